"""`pvaldash report`."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from pvaldash.cli import console, options, outputs
from pvaldash.cli.options import assignments, text
from pvaldash.cli.simulate import read_truth
from pvaldash.errors import InputError

if TYPE_CHECKING:
    from pvaldash.analysis.simulation import Simulation
    from pvaldash.report.pins import Pin


def report(
    runs: Annotated[
        list[Path] | None,
        Argument(metavar="[RUN.pvaldash]...", help="Saved runs, from pvaldash run --save."),
    ] = None,
    out: Annotated[Path | None, text("FILE", "Write here, not to standard output.")] = None,
    title: Annotated[str | None, text("TEXT", "The report's title.")] = None,
    note: Annotated[str | None, text("TEXT", "A note to put under the title.")] = None,
    method: Annotated[
        list[str] | None, text("NAME", "With no runs: a method to simulate; may be repeated.")
    ] = None,
    scenario: Annotated[str | None, text("NAME", "As for simulate.  [default: uniform]")] = None,
    tests: Annotated[
        int | None, text("K", "How many tests to simulate.  [default: 100000]")
    ] = None,
    truth: Annotated[
        Path | None, text("FILE", "Take the true p-values from a list or an earlier result.")
    ] = None,
    p0: options.P0 = None,
    fdr: options.Fdr = None,
    settings: Annotated[
        list[str] | None,
        text(
            "[METHOD.]NAME=VALUE",
            "Change a setting wherever it occurs, or for one method; may be repeated.",
            "--set",
        ),
    ] = None,
    seed: Annotated[int | None, text("N", "The simulation's seed.  [default: 1]")] = None,
) -> None:
    """One offline HTML file, on saved runs or on a simulated comparison of methods."""
    from pvaldash.analysis.simulation import Simulation, split_settings
    from pvaldash.report.document import render, sections
    from pvaldash.threshold import Threshold

    simulating = {
        "--method": method or None, "--scenario": scenario, "--tests": tests, "--truth": truth,
        "--p0": p0, "--fdr": fdr, "--set": settings or None, "--seed": seed,
    }  # fmt: skip
    _check_request(runs, [flag for flag, value in simulating.items() if value is not None], out)
    outputs.check(out, [*(runs or ()), *filter(None, [truth])])
    if runs:
        pins = _saved(runs)
    else:
        scenario, threshold = scenario or "uniform", Threshold.choose(p0, fdr)
        shared_out = _share_out(assignments(settings), method or [], scenario)
        parts = [split_settings(scenario, name, own) for name, own in shared_out.items()]
        listed = read_truth(truth) if truth else None
        console.say(listed.notes if listed else ())
        size, seed = 100_000 if tests is None else tests, 1 if seed is None else seed
        pins = _simulated(
            [Simulation(scene, size, one, threshold, 1, seed, listed) for scene, one in parts]
        )
    page = render(pins, title or "", note or "")
    outputs.write(outputs.zipped_if_named(page, out), out, "report.html")
    console.say(f"{section.title}. {section.conclusion}" for section in sections(pins))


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


def _saved(paths: Sequence[Path]) -> list["Pin"]:
    from pvaldash.report.pins import Pin
    from pvaldash.runs.storage import load_run

    return [Pin(load_run(path), file=path.name) for path in dict.fromkeys(paths)]


def _share_out(
    settings: Mapping[str, str], methods: Sequence[str], scenario: str
) -> dict[str, dict[str, str]]:
    """Each method's settings, with the scenario's. METHOD.NAME outranks a bare NAME."""
    from pvaldash.allocators.registry import method_class
    from pvaldash.sources.scenarios import scenario_class

    known = {name: list(method_class(name).model_fields) for name in methods}
    common = list(scenario_class(scenario).model_fields)
    shared_out: dict[str, dict[str, str]] = {name: {} for name in methods}
    for key in sorted(settings, key=lambda key: "." in key):
        owner, _, name = key.rpartition(".")
        takers = [
            method
            for method, own in known.items()
            if (name in own and owner in ("", method)) or key in common
        ]
        if not takers:
            offers = "; ".join(
                f"{one} has {', '.join(own) or 'none'}" for one, own in known.items()
            )
            raise InputError(
                f"--set: there is no setting '{key}' here. {offers}; the scenario has "
                f"{', '.join(common)}."
            )
        for method in takers:
            shared_out[method][name] = settings[key]
    return shared_out


def _simulated(simulations: Sequence["Simulation"]) -> list["Pin"]:
    from pvaldash.report.pins import Pin
    from pvaldash.report.trial import run_trials

    pins: list[Pin] = []
    with console.progress_bar() as show:
        for trial in run_trials(
            simulations, lambda round, _: show(simulations[len(pins)].method.title, round.progress)
        ):
            pins.append(Pin(trial))
    return pins
