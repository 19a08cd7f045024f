"""`pvaldash simulate` runs one method on simulated tests."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pvaldash.cli import console, outputs
from pvaldash.cli.options import TABLES, given, text, with_flags
from pvaldash.errors import InputError
from pvaldash.options import Options, option
from pvaldash.runs.spec import METHOD_HELP, RunSpec
from pvaldash.sources.registry import SCENARIOS

if TYPE_CHECKING:
    from pvaldash.data.dataset import PValueList


@dataclass(frozen=True)
class SimulationOptions(Options):
    scenario: str = option("uniform", "NAME", f"One of {', '.join(SCENARIOS)}.")
    tests: int = option(100_000, "K", "How many tests to simulate.", parse=int)
    truth: str | None = option(
        None, "FILE", "Take the true p-values from a list or an earlier result.", parse=Path
    )

    def listed(self) -> "PValueList | None":
        from pvaldash.data.dataset import Dataset
        from pvaldash.readers.load import load

        listed = load(self.truth, kind="p-values") if self.truth else None
        if isinstance(listed, Dataset):
            raise InputError(
                f"--truth: {listed.name} is a study, not p-values. Run it, and use the result."
            )
        console.say(listed.notes if listed else ())
        return listed


@with_flags(RunSpec, "p0", "fdr", "fwer", "settings", "seed")
@with_flags(SimulationOptions)
def simulate(
    method: Annotated[str, Option(metavar="NAME", help=METHOD_HELP)] = "optimal",
    replicates: Annotated[int, Option(metavar="R", help="Independent repeats.")] = 1,
    out: Annotated[Path | None, text("FILE", f"Write here: {TABLES}.")] = None,
    **flags: Any,
) -> None:
    """A method's cost and errors on simulated tests, as CSV: one row a replicate."""
    from pvaldash.analysis.simulation import Simulation, split_settings

    options = SimulationOptions(**given(SimulationOptions, flags))
    spec = RunSpec(**given(RunSpec, flags))
    outputs.check(out, filter(None, [flags["truth"]]))
    scenario, allocator = split_settings(options.scenario, method, spec.settings)
    simulation = Simulation(
        scenario, options.tests, allocator, spec.threshold, replicates, spec.seed, options.listed()
    )
    console.say(simulation.notes())
    with console.progress_bar() as show:
        table = simulation.table(lambda done: show("Simulating", done))
    outputs.write_table(table, out)
