"""Studies and results show themselves in a notebook as a card: a sentence, warnings and a table."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from pvaldash.analysis.results.sentences import what_was_spent, what_was_tested
from pvaldash.analysis.results.view import LONGEST_LABEL, RunView
from pvaldash.checks.registry import checked
from pvaldash.data.dataset import Dataset, Sets
from pvaldash.data.own_studies import OwnStudy
from pvaldash.notes import Topic, is_warning, topic_of
from pvaldash.report.templating import TEMPLATES
from pvaldash.runs.record import Run
from pvaldash.runs.tables import as_cells
from pvaldash.text import counted, listed, probability, signed

_ROWS_SHOWN = 10  # the top hits at a glance, since `table` has the rest
_FORMATS: dict[str, Callable[[Any], str]] = {
    "statistic": signed, "effect": signed, "permutations": "{:,.0f}".format,
    **dict.fromkeys(("p_value", "p_low", "p_high", "q_value", "p_adjusted"), probability),
}  # fmt: skip


def card(
    title: str, sentence: str, warnings: Sequence[str], rows: pd.DataFrame | None = None,
    notes: Sequence[str] = (),
) -> str:  # fmt: skip
    """Return the HTML. `rows` holds text."""
    parts = {"title": title, "sentence": sentence, "warnings": warnings, "notes": notes}
    return TEMPLATES.get_template("card.html").render(rows=rows, **parts)


def _sorted_out(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the notes that must not be missed, and then the others."""
    loud = [one for one in notes if is_warning(one) or topic_of(one) is Topic.OUT_OF_REACH]
    return loud, [one for one in notes if one not in loud]


def run_card(run: Run) -> str:
    view, (warnings, notes) = RunView(run), _sorted_out(run.notes)
    wanted = ["test", view.name_column, *_FORMATS, "significant", "status"]
    top = run.table.iloc[view.order[:_ROWS_SHOWN]]
    top = top[[name for name in wanted if name in top]].dropna(axis=1, how="all")
    texts = dict.fromkeys(top, lambda value: str(value)[:LONGEST_LABEL])
    if len(view.order) > _ROWS_SHOWN:
        notes.insert(0, f"These are the {_ROWS_SHOWN} smallest p-values; .table has every test.")
    title = f"{run.data}. {what_was_spent(view)}. {what_was_tested(run)}"
    return card(title, run.summary(), warnings, as_cells(top, texts | _FORMATS), notes)


def dataset_card(dataset: Dataset) -> str:
    warnings, notes = _sorted_out(checked(dataset).notes)
    tests = counted(len(dataset.tests), "set" if isinstance(dataset.data, Sets) else "test")
    columns = {
        ".tests": list(dataset.tests),
        ".samples": list(dict.fromkeys(one.name for one in dataset.sample_columns)),
        ".annotations": list(dataset.test_columns),
    }
    contents = [f"{name}: {listed(held, 5)}." for name, held in columns.items() if held]
    sentence = f"{tests} of {dataset.kind}: {dataset.design.summary()}."
    return card(dataset.name, sentence, warnings, None, [*contents, *notes])


def own_study_card(study: OwnStudy) -> str:
    warnings, notes = _sorted_out(study.notes)
    sentence = f"{counted(len(study.tests), 'test')}: {listed(list(study.tests), 5)}."
    return card(f"A study of the {study.kind} {study.name}", sentence, warnings, None, notes)
