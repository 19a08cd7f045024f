"""A simulated run is one method's run on simulated or replayed tests, which a command repeats."""

import gzip
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from pvaldash.analysis.comparison import Outcome
from pvaldash.analysis.experiment import Experiment, ScoredMethod
from pvaldash.analysis.limit import Limit
from pvaldash.analysis.simulation import Simulation
from pvaldash.options import flag_words
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.simulated import MOST_SIMULATED, Truth
from pvaldash.text import counted
from pvaldash.threshold import Threshold


@dataclass(frozen=True, eq=False)
class SimulatedRun:
    """What a report asks of both this and a `Run` has the same name in each."""

    simulation: Simulation
    outcome: Outcome
    limit: Limit
    level: float  # p0, or where Benjamini–Hochberg cuts the true p-values
    digest: str  # of the true p-values
    uncertain: bool  # the truth is a reference run's estimate
    forest: bool  # the method used predictions that were learnt from the study itself
    smallest_p: float  # that the design allows
    off_budget: str  # why it could not be tuned to the budget
    cautions: tuple[str, ...] = ()  # of the comparison that it belongs to

    @classmethod
    def of(
        cls, simulation: Simulation, truth: Truth, outcome: Outcome, limit: Limit, off_budget: str
    ) -> Self:
        predicts = simulation.method.predicts
        forest, label = predicts and truth.forest is not None, simulation.method.title
        if predicts and not forest:
            label += f" (ρ = {simulation.scenario.rho:g})"
        return cls(
            simulation, replace(outcome, label=label), limit, truth.level(simulation.threshold),
            hashlib.sha256(truth.p.tobytes()).hexdigest(), truth.reference_posterior is not None,
            forest, truth.smallest_p, off_budget,
        )  # fmt: skip

    @property
    def spec(self) -> RunSpec:
        return RunSpec(seed=self.simulation.seed).using(self.simulation.method, self.threshold)

    @property
    def title(self) -> str:
        return self.outcome.label

    @property
    def threshold(self) -> Threshold:
        return self.simulation.threshold

    @property
    def is_expected(self) -> bool:
        """Return whether its figures are means over all such studies, and not of one run."""
        return self.outcome.standard_error is not None

    def description(self) -> str:
        simulation, tests = self.simulation, counted(self.outcome.tests, "test")
        tests += " (expected results)" if self.is_expected and simulation.listed else ""
        if simulation.listed is not None:
            return f"{simulation.listed.name}: {tests}, replayed from their p-values"
        scenario = simulation.scenario
        shape = [f"{name} {value:g}" for name, value in scenario if name != "rho"]
        draw = "expected results" if self.is_expected else f"seed {simulation.seed}"
        details = ", ".join([scenario.name, *shape, draw])
        return f"Simulated: {tests} ({details})"

    @property
    def notes(self) -> list[str]:
        simulation = self.simulation
        notes = simulation.method.cautions(self.threshold, self.outcome.tests, self.smallest_p)
        if simulation.listed is not None and self.smallest_p > self.level:
            notes.append(
                "No estimate here lies below the least p-value of the study's design. A list of "
                "p-values does not carry that, so a command that replays one may make more calls."
            )
        if self.is_expected:
            notes.append("These are expected results. One real run differs from them by chance.")
        if self.forest:
            notes.append(
                "No command repeats this replay, since its predictions came from a forest that "
                "was trained on the study. To get one, run the method on the study itself, and "
                "report that run."
            )
        elif self.uncertain and not self.is_expected:
            notes.append(
                "The command gives the same permutations and wrong calls. Its sensitivity and "
                "specificity differ a little, since it takes the reference p-values as exact."
            )
        return notes

    @property
    def truth_name(self) -> str:
        return f"truth-{self.digest[:8]}.csv.gz"

    def truth_file(self) -> bytes:
        """Return a replay's p-values as its command reads them: gzipped, with no identifiers."""
        assert self.simulation.listed is not None
        lines = ["p_value", *map(repr, self.simulation.listed.p.tolist()), ""]
        return gzip.compress("\n".join(lines).encode(), compresslevel=3, mtime=0)

    def command(self) -> str:
        if self.forest or (self.simulation.tests > MOST_SIMULATED and not self.simulation.listed):
            return ""
        simulation, scenario = self.simulation, self.simulation.scenario
        tests = {"truth": self.truth_name} if simulation.listed else {"tests": simulation.tests}
        start = ["simulate", *flag_words({"scenario": scenario.name, **tests})]
        return self.spec.overruled(settings=scenario.model_dump()).shell_command(start)


def simulated_runs(experiment: Experiment, scores: Sequence[ScoredMethod]) -> list[SimulatedRun]:
    """Return each of the experiment's scored methods as a report takes it."""
    workload, limit, runs = experiment.workload, experiment.limit(), []
    for scored in scores:
        simulation = Simulation(
            workload.scenario, workload.tests, scored.tuned.method, workload.threshold,
            seed=workload.seed, listed=workload.loaded.listed if workload.loaded else None,
        )  # fmt: skip
        figures = scored.outcome.held_to(limit), limit, experiment.off_budget(scored)
        runs.append(SimulatedRun.of(simulation, experiment.truth, *figures))
    return runs
