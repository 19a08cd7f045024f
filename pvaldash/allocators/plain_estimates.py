"""These are the p-values of plain counts, for methods that aim at the calls within a cap."""

import numpy as np

from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.notes import Note, Topic, warning
from pvaldash.posterior import BetaMixture, Posterior
from pvaldash.threshold import Threshold

# (x+1)/(n+1) is reported unless its calls are expected to be wrong this much more often.
_TOLERATED_RATIO, _TOLERATED_CALLS = 1.05, 0.1
_LEAST_MEDIAN = 0.25  # of (x+1)/(n+1): the other tests may lower an estimate only so far

ROUGH_NOTE = Note(
    "A test is dropped as soon as its call is clear, so large p-values are too rough for a QQ "
    "plot or a histogram.",
    Topic.ROUGH_P_VALUES,
)
_BY_MEDIANS = Note(
    "The p-values are posterior medians, under a prior fitted to all the tests. With so few "
    "permutations, (x+1)/(n+1) would miss significant tests. It is the more cautious, and the "
    "table has each x and n.",
    Topic.ROUGH_P_VALUES,
)
_UNFINISHED = warning("the run is not finished. These are its plain counts so far.")


def plus_one_or_medians(tally: Tally, threshold: Threshold, prior: BetaMixture) -> Estimates:
    """(x+1)/(n+1) calls no test before n = 1/p₀, which a tight cap may not allow. The posterior
    medians take its place where they can be expected to make clearly fewer wrong calls."""
    posterior, plus_one = Posterior.of(tally.x, tally.n, prior), tally.plus_one()
    medians = np.maximum(posterior.quantile(0.5), _LEAST_MEDIAN * plus_one)
    weights = tally.weights(tally.all_tests)
    chance = posterior.below(threshold.level(medians, weights))
    by_plus_one, by_medians = (
        weights @ np.where(threshold.calls(p, weights), 1 - chance, chance)
        for p in (plus_one, medians)
    )
    if by_plus_one <= _TOLERATED_RATIO * by_medians + _TOLERATED_CALLS:
        return Estimates(plus_one)
    return Estimates(medians, posterior, notes=(_BY_MEDIANS,))


def unfinished(tally: Tally) -> Estimates:
    return Estimates(tally.plus_one(), notes=(_UNFINISHED,), is_finished=False)
