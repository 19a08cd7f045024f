"""A population gives a study's expected p-values, and a few thousand tests that stand for all."""

from abc import ABC, abstractmethod

import numpy as np

from pvaldash.sources.representatives import expected_level, scenario_cdf, stratified
from pvaldash.sources.scenarios import Scenario
from pvaldash.sources.simulated import Cdf, Truth
from pvaldash.threshold import Threshold

# A small study's own luck is large beside a simulation's, so fewer tests can stand for it.
_TESTS_A_STRATUM, _FEWEST_STRATA = 2, 500


class Population(ABC):
    name: str
    testable: float = 1.0  # the share of the tests that get permutations
    smallest_p: float = 0.0
    tilt_efficiency: float = 1.0  # the simulated tilted draws that a real one is worth
    strata: int = 1500  # a third of the most tests that stand for it
    is_known: bool = False  # then its replicates differ only in their draws
    scenario: Scenario = Scenario()  # which says how BUaP's predictions are simulated

    @abstractmethod
    def cdf(self, tests: int, threshold: Threshold, replicate: int | None = None) -> Cdf:
        """Return the best guess at the distribution, or a replicate's, which errs as it might."""

    def cautions(self, tests: int, level: float) -> list[str]:
        return []

    def representatives(
        self, tests: int, threshold: Threshold, seed: int, replicate: int | None
    ) -> Truth:
        cdf = self.cdf(tests, threshold, replicate)
        rng = np.random.default_rng([seed, replicate or 0])
        level = expected_level(cdf, tests, threshold)
        strata = min(max(tests // _TESTS_A_STRATUM, _FEWEST_STRATA), self.strata)
        p, _, weights = stratified(cdf, tests, level, strata, rng)
        return Truth(
            p, self.scenario, int(rng.integers(2**63)), cdf, replayed=True,
            weights=weights * self.testable, smallest_p=self.smallest_p,
        )  # fmt: skip


class Assumed(Population):
    is_known = True

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.name = scenario, f"the simulated scenario '{scenario.name}'"

    def cdf(self, tests: int, threshold: Threshold, replicate: int | None = None) -> Cdf:
        return scenario_cdf(self.scenario, tests, threshold)
