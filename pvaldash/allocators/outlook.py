"""A capped run says what more permutations would buy."""

import math

import numpy as np

from pvaldash.allocators.optimal import fit_population
from pvaldash.allocators.result import Result
from pvaldash.posterior import Posterior
from pvaldash.settings import rounded
from pvaldash.text import about, counted

_MORE = 4  # times the cap: a step that is plainly felt
_CLEARING_HITS = 3.7  # that a test at the level would have had, before none at all is convincing
_DECAY = 0.8  # the optimal policy's wrong calls fell as this power of budgets from 20 to 2,000
_FEW_WRONG = 0.02  # expected wrong calls, too few to be worth a figure
_SPENT = 0.9  # of a cap: a method that took less was not held back by it


def what_more_buys(result: Result) -> str:
    """Return a sentence for the summary, or none if the cap held nothing back."""
    tally = result.capped
    if not tally or tally.used < _SPENT * tally.cap or result.method.adjusts_family:
        return ""
    if not result.estimates.is_finished:
        return ""
    level, is_plain = result.level, np.ones(len(result.x), bool)
    for settled in result.estimates.settled:
        is_plain[settled.tests] = False
    unbeaten = is_plain & (result.x == 0)
    undecided = result.status(*result.interval()) == "undecided"
    # Under an FDR, the cut would move up if all of those were called.
    hopeful = result.threshold.level(np.where(unbeaten & undecided, 0, result.counted_p))
    if hopeful >= tally.source.smallest_p and len(
        short := np.flatnonzero(unbeaten & undecided & ((result.n + 1) * hopeful < 1))
    ):
        draws = [one.least_draws(short, hopeful).max() for one in tally.estimators()]
        each = min([_CLEARING_HITS / hopeful, *(2 * one for one in draws if one)])
        more = rounded(tally.cap + each * len(short), 1, math.ceil)
        return (
            f"No exceedance was seen in {counted(len(short), 'test')} that had too few "
            f"permutations to be called. Well spent, a cap of about {more:,} would settle most."
        )
    if undecided.any():
        prior = fit_population(
            result.x[is_plain], result.n[is_plain], np.ones(is_plain.sum()), level / 100
        )
        below = np.where(is_plain, Posterior.of(result.x, result.n, prior).below(level), 0)
        below = np.where(is_plain, below * (result.floor <= level), result.below(level))
        wrong = float(np.where(result.significant, 1 - below, below).sum())
        if wrong < _FEW_WRONG:
            return "More permutations would narrow the intervals, but hardly change a call."
        left = wrong * _MORE**-_DECAY
        return (
            f"About {about(wrong)} calls are expected to differ from those of exact p-values. "
            f"Well spent, {_MORE} times the cap ({_MORE * tally.cap:,.0f}) would leave about "
            f"{about(left)}."
        )
    bounds = int(np.count_nonzero(unbeaten & result.significant))
    only = f": {bounds:,} of the significant ones had no exceedance, and are only upper bounds"
    return (
        f"The calls are settled, so more would only sharpen the p-values{only if bounds else ''}."
    )
