"""A method's result becomes a run, whatever its draws came from."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pvaldash.allocators.outlook import what_more_buys
from pvaldash.allocators.result import Result
from pvaldash.runs.columns import ResultRows, result_details, result_table
from pvaldash.runs.corrections import CORRECTIONS
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec
from pvaldash.threshold import RULES

if TYPE_CHECKING:
    from pvaldash.statistics.textbook import Textbook


def recorded(
    result: Result, spec: RunSpec, rows: ResultRows, notes: Iterable[str],
    textbook: "Textbook | None" = None, **facts: Any,
) -> Run:  # fmt: skip
    """Return the run. `facts` are its other fields: at least statistic, data, digest, kind and
    seconds."""
    asked = vars(spec.using(result.method, result.threshold))
    return Run(
        result_table(result, rows),
        details=result_details(result, rows.testable, textbook.p if textbook else None),
        textbook=textbook.law if textbook else "",
        **{name: asked[name] for name in asked.keys() - {*RULES, "statistic", "permutations"}},
        threshold=result.threshold, cap=spec.permutations and int(spec.permutations),
        permutations=int(result.permutations), training_permutations=int(result.training),
        notes=tuple(dict.fromkeys([*notes, *result.estimates.notes])),
        remedy=result.estimates.remedy or what_more_buys(result), corrections=CORRECTIONS, **facts,
    )  # fmt: skip
