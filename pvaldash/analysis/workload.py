"""Methods are compared on a workload, which is a simulation or the replay of a study."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvaldash import cache
from pvaldash.allocators.base import Allocator
from pvaldash.allocators.entry import design_cautions
from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.comparison import PROFILE_REACH
from pvaldash.analysis.loaded import Loaded
from pvaldash.analysis.simulation import replicate_seed
from pvaldash.arrays import Floats, Texts
from pvaldash.sources.representatives import represent_replay, represent_scenario
from pvaldash.sources.scenarios import Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.text import amount, counted
from pvaldash.threshold import Threshold

MOST_DRAWN = 10**6  # simulated tests, where each is run; expected curves take any number


@dataclass(frozen=True, eq=False)
class Workload:
    scenario: Scenario
    tests: int
    seed: int
    threshold: Threshold
    loaded: Loaded | None = None
    stands_for: int = 0  # the tests that were asked for, if they are too many to draw

    @property
    def key(self) -> Hashable:
        if self.loaded:
            return self.loaded.cache_key, self.scenario, self.seed
        aim = self.threshold if self.scenario.follows_threshold else None
        return self.scenario, self.tests, self.seed, aim

    @cached_property
    def truth(self) -> Truth:
        return cache.remember(("truth", self.key), self.draw)

    def draw(self) -> Truth:
        if not self.loaded:
            return Truth.draw(self.scenario, self.tests, self.threshold, self.seed)
        reference = self.loaded.reference
        known = (reference.posterior, reference.forest) if reference else ()
        truth = Truth.replay(self.loaded.listed.p, self.scenario, self.seed, *known)
        return replace(truth, smallest_p=self.smallest_p)

    def replicate(self, number: int) -> "Workload":
        return replace(self, seed=replicate_seed(self.seed, number))

    def drawable(self) -> "Workload":
        if self.loaded or self.tests <= MOST_DRAWN:
            return self
        return replace(self, tests=MOST_DRAWN, stands_for=self.tests)

    def representatives(self, strata: int, probes: Floats) -> Truth:
        def sample() -> Truth:
            shape = strata, probes, PROFILE_REACH
            if self.loaded:
                return represent_replay(self.truth, self.threshold, *shape)
            return represent_scenario(self.scenario, self.tests, self.threshold, self.seed, *shape)

        return cache.remember(("representatives", self.key, self.threshold, strata), sample)

    @property
    def names(self) -> Texts | None:
        return self.loaded.listed.tests if self.loaded else None

    def name_of(self, test: int) -> str:
        return f"test {test + 1}" if self.names is None else str(self.names[test])

    def find(self, name: str) -> int | None:
        """Return the first test of this name; a simulated one also goes by its number."""
        if self.names is not None:
            return next(iter(np.flatnonzero(self.names == name).tolist()), None)
        number = name.lower().removeprefix("test").strip()
        known = number.isdecimal() and len(number) < 10 and 1 <= int(number) <= self.tests
        return int(number) - 1 if known else None

    @property
    def simulates_predictions(self) -> bool:
        return not (self.loaded and self.loaded.reference)

    def label(self, method: str) -> str:
        """BUaP's label says what it was given, wherever it is shown."""
        assumed = METHODS[method].predicts and self.simulates_predictions
        title = METHODS[method].title
        return f"{title} (ρ = {self.scenario.rho:g})" if assumed else title

    def description(self) -> str:
        tests = counted(self.tests, "test")
        if self.stands_for:
            tests += f", the most that are run one by one, in place of {amount(self.stands_for)}"
        if not self.loaded:
            return f"Simulated: {tests}. {self.scenario.title}. Seed {self.seed}."
        reference = self.loaded.reference
        kind = "listed" if not reference else "exact" if reference.exact else "reference"
        return (
            f"{self.loaded.listed.name}: {tests}, replayed from their {kind} p-values. "
            "A replay ignores correlation between tests."
        )

    def cautions(self, methods: Iterable[Allocator] = ()) -> list[str]:
        """Return what is out of reach, for the design or for these methods."""
        cautions = design_cautions(self.threshold, self.tests, self.smallest_p)
        for method in methods:
            cautions += method.cautions(self.threshold, self.tests)
        return cautions

    @property
    def smallest_p(self) -> float:
        job = self.loaded and self.loaded.job
        return job.source.smallest_p if job else self.scenario.smallest_p()
