"""`pvaldash report` writes a report on saved runs, or on simulations."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from pvaldash.cli import console, outputs
from pvaldash.cli.options import given, text, with_flags
from pvaldash.cli.simulate import SimulationOptions
from pvaldash.errors import InputError
from pvaldash.options import flag
from pvaldash.runs.spec import METHOD_HELP, RunSpec
from pvaldash.sources.registry import SCENARIOS

if TYPE_CHECKING:
    from pvaldash.report.simulated_run import SimulatedRun


@with_flags(RunSpec, "p0", "fdr", "fwer", "settings", "seed")
@with_flags(SimulationOptions)
def report(
    runs: Annotated[
        list[Path] | None,
        Argument(metavar="[RUN.pvaldash]...", help="Saved runs, from pvaldash run --save."),
    ] = None,
    out: Annotated[Path | None, text("FILE", "Write here, not to standard output.")] = None,
    title: Annotated[str | None, text("TEXT", "The report's title.")] = None,
    note: Annotated[str | None, text("TEXT", "A note to put under the title.")] = None,
    method: Annotated[
        list[str] | None,
        text("NAME", f"With no runs, and repeated for each to simulate: {METHOD_HELP}"),
    ] = None,
    budget: Annotated[
        int | None,
        text("B", "Permutations per test that each simulated method is tuned to; 0 tunes none."),
    ] = None,
    **flags: Any,
) -> None:
    """One offline HTML file, on saved runs or on a simulated comparison of methods.

    --set NAME=VALUE changes a setting wherever it occurs, and METHOD.NAME=VALUE for one method.
    Methods are compared at one budget, by default one that suits the study. A method whose dial
    is set keeps it.
    """
    from pvaldash.report.document import findings, render, sections
    from pvaldash.report.pins import Pin
    from pvaldash.runs.storage import load_run

    simulating, running = given(SimulationOptions, flags), given(RunSpec, flags)
    own = {"method": method or None, "budget": budget}
    names = [*(name for name in own if own[name] is not None), *simulating, *running]
    _check_request(runs, ["--set" if name == "settings" else flag(name) for name in names], out)
    if not 0 <= (budget or 0) <= 10**9:
        raise InputError(f"--budget: {budget} is out of range. Give 1 to 1,000,000,000, or 0.")
    outputs.check(out, [*(runs or ()), *filter(None, [flags["truth"]])])
    pins = [Pin(load_run(path), file=path.name) for path in dict.fromkeys(runs or ())]
    if method:
        pins = list(map(Pin, _simulated(SimulationOptions(**simulating), running, method, budget)))
    page = render(pins, title or "", note or "")
    outputs.write(outputs.zipped_if_named(page, out), out, "report.html")
    console.say(findings(pins))
    console.say(f"{section.title}. {section.conclusion}" for section in sections(pins))


def _simulated(
    options: SimulationOptions, running: dict[str, Any], methods: list[str], budget: int | None
) -> list["SimulatedRun"]:
    """Return one real run of each method, as the Compare page pins them."""
    from pvaldash.analysis.experiment import experiment_on
    from pvaldash.analysis.loaded import Loaded
    from pvaldash.analysis.simulation import settings_by_method
    from pvaldash.analysis.workload import Workload
    from pvaldash.report.simulated_run import simulated_runs

    spec, kind = RunSpec(**running), SCENARIOS.choose(options.scenario)
    of_scenario, chosen = settings_by_method(spec.settings, methods, kind)
    scenario, listed = kind.build(of_scenario, kind.name), options.listed()
    tests, loaded = (len(listed.p), Loaded.from_list(listed)) if listed else (options.tests, None)
    workload = Workload(scenario, tests, spec.seed, spec.threshold, loaded)
    with console.progress_bar() as show:
        experiment = experiment_on(workload, chosen, budget, True, show)
        scores, refusals = experiment.scores()
    if refusals:
        raise InputError(" ".join(refusals))
    return simulated_runs(experiment, scores)


def _check_request(runs: Sequence[Path] | None, flags: Sequence[str], out: Path | None) -> None:
    if runs and flags:
        raise InputError(
            f"{flags[0]} is for a simulated comparison, and a saved run keeps its own settings. "
            f"Drop {flags[0]}, or give no runs."
        )
    if not runs and "--method" not in flags:
        raise InputError(
            "report: there is nothing to report. Name saved runs (pvaldash run --save writes "
            "them), or methods to simulate, such as --method besag --method jensen."
        )
    if out is None and sys.stdout.isatty():
        raise InputError(
            "--out: a report is megabytes of HTML, too much for a terminal. Name a file, such as "
            "--out report.html."
        )
