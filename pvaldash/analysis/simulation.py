"""A simulation runs replicates of a method on simulated tests."""

import time
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.prediction import TRAINING_PERMUTATIONS
from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.scoring import score
from pvaldash.data.dataset import PValueList
from pvaldash.errors import InputError
from pvaldash.settings import check_seed
from pvaldash.sources.registry import SCENARIOS
from pvaldash.sources.scenarios import Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.text import amount
from pvaldash.threshold import Threshold

MOST_REPLICATES = 100_000  # a guard against a slip in the flag, since each is a whole run


def replicate_seed(seed: int, replicate: int) -> int:
    """Return a replicate's seed. The first has the seed itself; no two seeds share a later one."""
    return seed + (replicate << 64)


def split_off(settings: Mapping[str, Any], names: Container[str]) -> tuple[dict, dict]:
    """Return the settings that lack these names, and then those that have them."""
    taken = {name: value for name, value in settings.items() if name in names}
    return {name: value for name, value in settings.items() if name not in taken}, taken


def split_settings(
    scenario: str, method: str, settings: Mapping[str, Any]
) -> tuple[Scenario, Allocator]:
    """Build the scenario and the method from `--set`, which takes the settings of both."""
    scene = SCENARIOS.choose(scenario)
    of_scenario, by_method = settings_by_method(settings, [method], scene)
    return scene.build(of_scenario, scenario), METHODS[method].build(by_method[method], method)


def settings_by_method(
    settings: Mapping[str, Any], methods: Sequence[str], scenario: type[Scenario]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return the scenario's settings, and then each method's. METHOD.NAME outranks a bare NAME."""
    known = {name: list(METHODS.choose(name).model_fields) for name in methods}
    rest, of_scenario = split_off(settings, scenario.model_fields)
    by_method: dict[str, dict[str, Any]] = {name: {} for name in methods}
    for key in sorted(rest, key=lambda key: "." in key):
        owner, _, name = key.rpartition(".")
        takers = [one for one, names in known.items() if name in names and owner in ("", one)]
        if not takers:
            offers = "; ".join(
                f"{one} has {', '.join(names) or 'none'}" for one, names in known.items()
            )
            raise InputError(
                f"--set: there is no setting '{key}' here. {offers}; the scenario has "
                f"{', '.join(scenario.model_fields)}."
            )
        for method in takers:
            by_method[method][name] = settings[key]
    return of_scenario, by_method


@dataclass(frozen=True, eq=False)
class Simulation:
    scenario: Scenario
    tests: int
    method: Allocator
    threshold: Threshold
    replicates: int = 1
    seed: int = 1
    listed: PValueList | None = None  # true p-values to use in place of the scenario's

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if not 1 <= self.replicates <= MOST_REPLICATES:
            raise InputError(
                f"--replicates: {self.replicates} is out of range. Give 1 to {MOST_REPLICATES:,}."
            )

    def truth(self, replicate: int) -> Truth:
        seed = replicate_seed(self.seed, replicate)
        if self.listed is not None:
            return Truth.replay(self.listed.p, self.scenario, seed)
        return Truth.draw(self.scenario, self.tests, self.threshold, seed)

    def notes(self) -> list[str]:
        truth = self.truth(0)
        notes = self.method.cautions(self.threshold, len(truth.p))
        if training := self.method.training_size(len(truth.p)) * TRAINING_PERMUTATIONS:
            notes.append(
                f"Predictions are simulated, with ρ = {self.scenario.rho:g}: information that "
                f"other methods do not get. Training would cost {amount(training)} permutations "
                "more than the column shows."
            )
        return notes

    def table(self, progress: Callable[[float], None] = lambda done: None) -> pd.DataFrame:
        """Return a row of figures for each replicate. `progress` hears the share that is done."""
        rows: list[dict[str, Any]] = []
        for replicate in range(self.replicates):
            truth = self.truth(replicate)
            started = time.perf_counter()
            result = self.method.run(
                truth.source(),
                self.threshold,
                lambda round, _: progress((len(rows) + round.progress) / self.replicates),
            )
            seconds = round(time.perf_counter() - started, 4)
            figures = asdict(score(result, truth)) | {"permutations": int(result.permutations)}
            rows.append({"replicate": replicate + 1, **figures, "seconds": seconds})
        return pd.DataFrame(rows)
