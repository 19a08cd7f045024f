"""Tilted draws for some tests of a statistic. They are a pure function of each test's key."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints, Words
from pvaldash.parallel import spans
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.chisquare import ChiSquare
from pvaldash.statistics.mantel_haenszel import MantelHaenszel
from pvaldash.statistics.regression import Regression
from pvaldash.statistics.sum_tests import SumTests
from pvaldash.tilting.genotypes import GenotypeTail
from pvaldash.tilting.kernels import draw_mixtures, weigh
from pvaldash.tilting.mixture import TiltMixture, mixture_for
from pvaldash.tilting.orders import order_weights
from pvaldash.tilting.weights import Weights, further_keys

_SUMS = 2**17  # held at once, where a test's draws allow
_MOST_DRAWS, _MOST_SUMS = 2**16, 2**22  # of one test, at once
_CELLS = 2**15  # of the rows that are prepared together


def tilted_weights(statistic: Statistic, tests: Ints, keys: Words, draws: int) -> Weights:
    logs, lopsided = np.empty((3, len(tests))), statistic.lopsided[tests]
    if not lopsided.all():
        logs[:, ~lopsided] = _shared_weights(statistic, tests[~lopsided], keys[~lopsided], draws)
    for places, part in statistic.parts(tests[lopsided]):
        own = np.flatnonzero(lopsided)[places]
        if part.scheme.enumerable() == 1:  # no label can move, so every draw is a tie
            logs[:, own] = np.log([[draws], [draws], [1]])
        else:
            logs[:, own] = _shared_weights(part, np.arange(len(own)), keys[own], draws)
    return Weights(*logs)


def _shared_weights(statistic: Statistic, tests: Ints, keys: Words, draws: int) -> Weights:
    if isinstance(statistic, Regression) and not statistic.is_sum:
        return order_weights(statistic, tests, keys, draws)
    logs, has_gaps = np.empty((3, len(tests))), statistic.missing[tests] > 0
    if isinstance(statistic, ChiSquare | MantelHaenszel) and not statistic.is_sum:
        for place, test in enumerate(tests):
            tail = GenotypeTail(statistic.design, statistic.genotype_table(test))
            found = _draw_weights(tail.sums, tail.mixture(), tail.in_tail, keys[[place]], draws)
            logs[:, [place]] = found.times(1 / _defined_shares(statistic, tests[[place]]))
        return Weights(*logs)
    for alike in (np.flatnonzero(has_gaps), np.flatnonzero(~has_gaps)):
        for span in spans(len(alike), _CELLS // len(statistic.design.first)):
            part = alike[span]
            logs[:, part] = _doubled_weights(statistic, tests[part], keys[part], draws)
    return Weights(*logs)


def _doubled_weights(statistic: Statistic, tests: Ints, keys: Words, draws: int) -> Weights:
    sums = statistic.sum_tests(tests)
    positive = sums.bound(np.arange(len(tests)), sums.observed[:, None])[:, 0] > 0
    doubled = positive & statistic.two_sided & statistic.mirrored
    weights = sum_weights(sums, ~doubled & statistic.two_sided, keys, draws)
    return weights.times(np.where(doubled, 2.0, 1.0) / _defined_shares(statistic, tests))


def _defined_shares(statistic: Statistic, tests: Ints) -> Floats:
    shares = np.ones(len(tests))
    if (doubtful := statistic.may_be_undefined[tests]).any():
        shares[doubtful] = statistic.gaps(tests[doubtful]).chances()[0]
    return shares


def sum_weights(sums: SumTests, both_signs: Bools, keys: Words, draws: int) -> Weights:
    in_tail = partial(_in_tail, sums, both_signs)
    return _draw_weights(sums, mixture_for(sums, both_signs), in_tail, keys, draws)


def _draw_weights(
    sums: SumTests, mixture: TiltMixture, in_tail: Callable[[Ints, Floats], Bools], keys: Words,
    draws: int,
) -> Weights:  # fmt: skip
    """`in_tail` is given some tests, and their sums: tests × S and the margins × draws."""
    layout, (starts, shares, slopes, tilt) = sums.layout, mixture
    with np.errstate(over="ignore"):
        takes, leaves = (1 / (1 + np.exp(sign * tilt.logits)) for sign in (-1, 1))
    absent = layout.totals(np.where(sums.present, 0.0, 1.0)).astype(np.int64)
    weights, columns = Weights.none(len(keys)), 1 + sums.margins
    for batch in spans(draws, min(_MOST_DRAWS, _MOST_SUMS // columns)):
        count, own_keys = batch.stop - batch.start, further_keys(keys, batch.start)
        totals = []
        for span in spans(len(keys), _SUMS // (count * columns)):
            tests, tilts = np.arange(len(keys))[span], slice(starts[span.start], starts[span.stop])
            firsts = starts[span.start : span.stop + 1] - tilts.start
            drawn = np.zeros((len(tests), columns, count))
            log_sized = draw_mixtures(
                firsts, shares[tilts], takes[tilts], leaves[tilts], sums.values[span], absent[span],
                layout.ends, layout.chosen, sums.pools, sums.squares, own_keys[span], drawn,
            )  # fmt: skip
            with np.errstate(divide="ignore"):
                offsets = np.log(shares[tilts]) - tilt.log_scale[tilts] - log_sized
            totals.append(np.empty((3, len(tests))))
            weigh(firsts, slopes[tilts], offsets, drawn, in_tail(tests, drawn), totals[-1])
        weights = weights.plus(Weights(*np.hstack(totals)))
    return weights


def _in_tail(sums: SumTests, both_signs: Bools, tests: Ints, drawn: Floats) -> Bools:
    bound = sums.bound(tests, drawn[:, 1:].swapaxes(1, 2))
    in_tail = drawn[:, 0] >= bound
    if both_signs.any():
        in_tail |= (drawn[:, 0] <= -bound) & both_signs[tests, None]
    return in_tail
