"""QuickMMCTest (Gandy and Hahn 2017) permutes unstable calls, by Thompson sampling."""

import math
from typing import Any

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.common_settings import budget_setting
from pvaldash.allocators.entry import Citation
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Floats
from pvaldash.posterior import Posterior
from pvaldash.settings import setting
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold

_DRAWN_P_VALUES = 400_000  # in a round: the more tests, the less the cut varies between draws
_PLANNED_CUTS = 4  # in a round of a plan's trial, whose weighted tests vary the cut less
_P_VALUE_SECONDS = 2e-7  # to draw one, and find its test's mass below the cut


class QuickMmcTest(Allocator):
    name = "quickmmctest"
    title = "QuickMMCTest"
    summary = "Spend each round where posterior draws of the p-values disagree about the call."
    procedure = (
        "QuickMMCTest (Gandy and Hahn 2017) gave every test an equal first round, and the rest of "
        "an average of B permutations in proportion to the posterior instability of its call"
    )
    citation = Citation(
        "Gandy and Hahn 2017",
        "Gandy A, Hahn G (2017). QuickMMCTest: quick multiple Monte Carlo testing. Statistics and "
        "Computing. doi:10.1007/s11222-016-9656-z.",
    )
    colour, marker = "#C837AB", "star-diamond"
    gauge = ("How unstable are the calls?", "Sum of min(r, 1 − r)")
    in_play = "that the round permuted"
    dial = "budget"
    uses_generator = True

    budget: int = budget_setting(100)
    rounds: int = setting(
        10, "Rounds", "The budget is spent in this many equal rounds, the first of them evenly.",
        slider=(2, 3, 5, 10, 20, 30, 50, 100), ge=1, le=1000,
    )  # fmt: skip

    def finest(self, tests: float) -> float:
        return 1 / (self._first_round() + (self.budget - self._first_round()) * tests + 1)

    def _first_round(self) -> int:
        return max(self.budget // self.rounds, 1)

    def _cuts(self, tests: float) -> int:
        """Return how often a round draws all the p-values, under an FDR."""
        return int(np.clip(_DRAWN_P_VALUES // round(max(tests, 1)), 10, 200))

    def simplified(
        self, truth: Truth, threshold: Threshold, cache: dict[Any, Any]
    ) -> tuple["QuickMmcTest", float]:
        drawn = threshold.fdr * self.rounds * self._cuts(truth.tests) * truth.tests
        return _FewCuts(**self.model_dump()), drawn * _P_VALUE_SECONDS

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        rng, budget = tally.generator(), self.budget * tally.population
        counts = np.full(len(tally.x), self._first_round())
        left = budget - tally.total(tally.all_tests, counts)
        for rounds_left in reversed(range(self.rounds)):
            chosen = np.flatnonzero(counts)
            yield from tally.draw_gradually(chosen, counts[chosen], tally.spent / budget)
            rejected = rejection_probabilities(tally, threshold, rng, self._cuts(tally.population))
            instability = np.minimum(rejected, 1 - rejected) + 1e-200  # if all are sure, evenly
            gauge = tally.total(tally.all_tests, instability)
            yield tally.round(chosen, tally.spent / budget, gauge=gauge)
            if not rounds_left or left < 1:
                break
            size = math.ceil(left / rounds_left)
            counts, left = tally.share_out(size, instability, rng), left - size
        return Estimates(tally.plus_one())


class _FewCuts(QuickMmcTest):
    """This form is for plans, in which a small study's many cuts would take most of the time."""

    def _cuts(self, tests: float) -> int:
        return _PLANNED_CUTS


def rejection_probabilities(
    tally: Tally, threshold: Threshold, rng: np.random.Generator, draws: int
) -> Floats:
    """Return each test's posterior chance of being called. Draws of all the p-values say where
    Benjamini–Hochberg may cut, and a test's mass below each cut stands in for counting them."""
    x, n, cuts = tally.x, tally.n, [threshold.value]
    if threshold.fdr:
        weights = tally.source.weights
        cuts = [threshold.level(rng.beta(x + 1, n - x + 1), weights) for _ in range(draws)]
    posterior, (levels, repeats) = Posterior.of(x, n), np.unique(cuts, return_counts=True)
    below = [posterior.mixtures.below(level) for level in levels]
    return np.clip(np.average(below, axis=0, weights=repeats), 0, 1)[posterior.kinds]
