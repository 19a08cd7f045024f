"""The flags of `pvaldash plan` are declared here."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from pvaldash.cli.options import given, text, with_flags
from pvaldash.planning.options import PlanOptions
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.spec import RunSpec

_PILOT = "Some or all of the study's tests, or a list of p-values. Without it, a scenario."


@with_flags(ReadOptions)
@with_flags(
    RunSpec, "p0", "fdr", "fwer", "settings", "seed", "statistic", "alternative", "condition"
)
@with_flags(PlanOptions)
def plan(
    pilot: Annotated[list[Path] | None, Argument(metavar="[PILOT...]", help=_PILOT)] = None,
    sweep: Annotated[
        list[str] | None,
        text("NAME[=A,B]", "Vary a setting of --method, or p0, and write CSV; up to twice."),
    ] = None,
    data: Annotated[
        list[Path] | None, text("FILE", "The full study's file, for the plan; may be repeated.")
    ] = None,
    out: Annotated[Path | None, text("FILE", "Write the plan, or a sweep's CSV, here.")] = None,
    **flags: Any,
) -> None:
    """Recommend a method and its settings for a study, with the cost and errors to expect."""
    from pvaldash.cli.planning import PlanCommand
    from pvaldash.planning.request import PlanRequest

    options = PlanOptions(**given(PlanOptions, flags))
    inputs = ReadOptions(tuple(map(str, pilot or ())), **given(ReadOptions, flags))
    spec = RunSpec(**given(RunSpec, flags | {"permutations": None}))  # that flag is the goal
    request = PlanRequest(options, spec, inputs, bool(pilot), tuple(map(str, data or ())))
    command = PlanCommand(request, out)
    command.check(bool(sweep))
    if sweep:
        command.sweep(sweep)
    else:
        command.recommend()
