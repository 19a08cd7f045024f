"""`pvaldash simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pvaldash.cli import console, options, outputs
from pvaldash.cli.options import assignments, text
from pvaldash.errors import InputError

if TYPE_CHECKING:
    from pvaldash.data.dataset import PValueList

_SCENARIOS = "uniform, jensen, mixture, borderline, dense, misleading or coarse."


def simulate(
    scenario: Annotated[str, Option(metavar="NAME", help=_SCENARIOS)] = "uniform",
    tests: Annotated[int, Option(metavar="K", help="How many tests to simulate.")] = 100_000,
    truth: Annotated[
        Path | None, text("FILE", "Take the true p-values from a list or an earlier result.")
    ] = None,
    method: options.Method = "optimal",
    p0: options.P0 = None,
    fdr: options.Fdr = None,
    settings: options.Set = None,
    replicates: Annotated[int, Option(metavar="R", help="Independent repeats.")] = 1,
    seed: options.Seed = 1,
    out: Annotated[Path | None, text("FILE", f"Write here: {options.TABLES}.")] = None,
) -> None:
    """A method's cost and errors on simulated tests, as CSV: one row a replicate."""
    import pandas as pd

    from pvaldash.analysis.simulation import Simulation, split_settings
    from pvaldash.threshold import Threshold

    scene, allocator = split_settings(scenario, method, assignments(settings))
    threshold = Threshold.choose(p0, fdr)
    outputs.check(out, filter(None, [truth]))
    listed = read_truth(truth) if truth else None
    simulation = Simulation(scene, tests, allocator, threshold, replicates, seed, listed)
    console.say([*(listed.notes if listed else ()), *simulation.notes()])
    rows: list[dict[str, object]] = []
    with console.progress_bar() as show:
        for row in simulation.rows(
            lambda round, _: show("Simulating", (len(rows) + round.progress) / replicates)
        ):
            rows.append(row)
    outputs.write_table(pd.DataFrame(rows), out)


def read_truth(path: Path) -> "PValueList":
    from pvaldash.data.dataset import PValueList
    from pvaldash.data.load import load

    listed = load(path, kind="p-values")
    if not isinstance(listed, PValueList):
        raise InputError(
            f"--truth: {listed.name} is a study, not p-values. Run it, and use the result."
        )
    return listed
