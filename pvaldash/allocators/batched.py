"""This method spends a budget in a few large rounds, for work that waits in a queue."""

import math
from dataclasses import replace

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.batch_policy import offers
from pvaldash.allocators.common_settings import MOST_PERMUTATIONS, budget_setting
from pvaldash.allocators.optimal import fit_population
from pvaldash.allocators.plain_estimates import ROUGH_NOTE, plus_one_or_medians
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally, levelled
from pvaldash.arrays import Floats, Ints
from pvaldash.posterior import BetaMixture, clopper_pearson, distinct
from pvaldash.settings import setting
from pvaldash.threshold import Threshold

MOST_ROUNDS = 12  # each may wait hours in a queue, and more of them gain little
_PRECISE_HITS = 100  # exceedances, which give a p-value a standard error of 10%
_DOUBT = 0.002  # a call is in doubt until an interval that misses this often decides it
_MOST_GROWTH = 8  # of a doubtful test's n in a round, so that it stops soon after it is clear


class Batched(Allocator):
    name = "batched"
    title = "Batched"
    summary = "Nearly the fewest wrong calls for the budget, in a few large rounds."
    procedure = (
        "A policy found by backward induction shared out an average of B permutations in at most "
        "R rounds, so as to make the fewest expected wrong calls"
    )
    dial = "budget"
    needs_data = True  # it solves for a policy each round, which is too slow for a slider
    is_planned = False  # where rounds cost nothing, optimal does the same a little better

    budget: int = budget_setting(100)
    rounds: int = setting(
        MOST_ROUNDS, "Most rounds", "The counts are looked at no more often than this.",
        symbol="R", slider=(2, 3, 4, 6, 8, 12, 20), ge=2, le=100,
    )  # fmt: skip

    def finest(self, tests: float) -> float:
        return 1 / (self.budget * tests + 1)

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        budget = min(self.budget * tally.population, tally.spent + tally.left)
        weights = tally.weights(tally.all_tests)
        for rounds in range(self.rounds, 0, -1):
            counts = next_round(tally.x, tally.n, weights, threshold, rounds, budget - tally.spent)
            if not len(going := np.flatnonzero(counts)):
                break
            yield from tally.draw_gradually(going, counts[going], tally.spent / budget)
            yield tally.round(going, tally.spent / budget)
        return final_estimates(tally, threshold)


def next_round(
    x: Ints, n: Ints, weights: Floats, threshold: Threshold, rounds: int, left: float
) -> Ints:
    """Return each test's permutations in the next round, with so many rounds and permutations
    left. All are 0 once the work is finished. A family-wise rate must be given as its p0."""
    if rounds < 1 or left < 1:
        return np.zeros(len(x), np.int64)
    examples, kinds = distinct(n, x)
    order = np.lexsort((x[examples], n[examples]))
    examples, kinds = examples[order], np.argsort(order)[kinds]
    x, n, tests = x[examples], n[examples], np.bincount(kinds, weights).astype(float)
    prior = _fitted_prior(x, n, tests, threshold)
    level = _expected_level(prior.updated(x, n), tests, threshold)
    wanted, spare = _for_calls(prior, level, x, n, tests, rounds, left)
    wanted = np.maximum(wanted, n == 0)
    if spare >= 1:
        doubtful = _for_doubts(x, n, tests, threshold, wanted)
        wanted += levelled(doubtful, tests, spare / 2 if rounds > 1 else spare)
        if rounds == 1 or not wanted.any():
            precise = _for_precision(x, n, level, wanted)
            wanted += levelled(precise, tests, left - tests @ wanted)
    wanted = levelled(np.minimum(wanted, MOST_PERMUTATIONS - n), tests, left)
    return _rounded(wanted[kinds], weights, left)


def final_estimates(tally: Tally, threshold: Threshold) -> Estimates:
    prior = _fitted_prior(tally.x, tally.n, tally.weights(tally.all_tests), threshold)
    estimates = plus_one_or_medians(tally, threshold, prior)
    return replace(estimates, notes=(ROUGH_NOTE, *estimates.notes))


def _fitted_prior(x: Ints, n: Ints, tests: Floats, threshold: Threshold) -> BetaMixture:
    lowest = threshold.value / (max(10 * tests.sum(), 100) if threshold.fdr else 100)
    return fit_population(x, n, tests, lowest)


def _expected_level(posteriors: BetaMixture, tests: Floats, threshold: Threshold) -> float:
    """Return p0, or where Benjamini–Hochberg cuts the expected numbers of small p-values."""
    level = threshold.value
    if not threshold.fdr:
        return level
    # From above, this comes down to the largest level that its own discoveries justify. The test
    # that is next in line would be one more, so the cut that matters lies half a test higher.
    for _ in range(50):
        found = max(float(tests @ posteriors.below(level)) + 0.5, 1)
        level, before = threshold.value * min(found / tests.sum(), 1), level
        if level > 0.999 * before:
            break
    return level


def _for_calls(
    prior: BetaMixture, level: float, x: Ints, n: Ints, tests: Floats, rounds: int, left: float
) -> tuple[Floats, float]:
    """Return this round's permutations at the price at which all rounds are expected to take what
    is left, and what even the lowest price leaves to spare."""
    now, in_all = offers(prior.below, level, x, n, tests, rounds, left)
    due = tests @ in_all
    if due.max() <= left:
        return now[:, -1].astype(float), left - due[-1]
    over = int(np.argmax(due > left))
    fitting, fitting_due = (now[:, over - 1], due[over - 1]) if over else (0, 0)
    share = (left - fitting_due) / (due[over] - fitting_due)
    return fitting + share * (now[:, over] - fitting), 0


def _for_doubts(x: Ints, n: Ints, tests: Floats, threshold: Threshold, given: Floats) -> Floats:
    """Return further permutations for the calls that their intervals leave open. The policy
    misses those beyond its grid, and those that depend on where an FDR cuts."""
    is_open = threshold.leaves_open(*clopper_pearson(x, n, _DOUBT), tests)
    return np.where(is_open & (given == 0), (_MOST_GROWTH - 1.0) * n, 0)


def _for_precision(x: Ints, n: Ints, level: float, given: Floats) -> Floats:
    """Return the further permutations that would make the significant p-values precise."""
    is_rough = (x <= level * n) & (x < _PRECISE_HITS)
    # Aiming a third higher mostly saves a further round. With no exceedance, p may be anything.
    enough = np.where(x > 0, 4 / 3 * _PRECISE_HITS * n / np.maximum(x, 1), MOST_PERMUTATIONS)
    return np.where(is_rough, np.maximum(enough - n - given, 0), 0)


def _rounded(wanted: Floats, weights: Floats, left: float) -> Ints:
    """Return whole numbers with about the same total, and never more than is left."""
    counts = np.floor(wanted).astype(np.int64)
    order = np.argsort(counts - wanted, kind="stable")[: np.count_nonzero(wanted > counts)]
    room = min(left, math.ceil(weights @ wanted)) - float(weights @ counts)
    counts[order[np.cumsum(weights[order]) <= room]] += 1
    return counts
