"""A test takes a stand-in for each labelling that it cannot use: see `resampling/gaps.py`."""

import math

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.parallel import spans
from pvaldash.resampling.stream import RandomBlock, redraw_key
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.lopsided import same_gaps

MOST_REDRAWS = 1000  # a permutation still undefined after these counts as an exceedance
_CALL_NANOSECONDS = 1e5  # rows are scored together while that wastes less than another call
_SHARING_ROWS = 8  # lopsided rows with the same gaps, from which one block for them all is quicker
_FEW_DOUBTFUL = 1 / 32  # of a tile: counting so few twice costs less than moving the rest


def null_scores(statistic: Statistic, tests: Ints, block: RandomBlock) -> Floats:
    """Return the scores of the draws from each test's null distribution, as tests × draws."""
    if not statistic.missing.may_be_undefined[tests].any():
        return statistic.scores(tests, block)
    scores, lopsided = np.empty((len(tests), block.size)), statistic.missing.lopsided[tests]
    if not lopsided.all():
        scores[~lopsided] = statistic.scores(tests[~lopsided], block)
    if lopsided.any():
        positions = np.arange(block.start, block.start + block.size)
        scores[lopsided] = _lopsided_scores(statistic, tests[lopsided], positions, block.stream.key)
    rows, columns = np.nonzero(np.isnan(scores))
    for attempt in range(MOST_REDRAWS):
        if not len(rows):
            break
        key = redraw_key(block.stream.key, attempt)
        again = _redrawn_scores(statistic, tests[rows], block.start + columns, key)
        scores[rows, columns] = again
        rows, columns = rows[np.isnan(again)], columns[np.isnan(again)]
    scores[rows, columns] = statistic.threshold[tests[rows]]
    return scores


def null_exceeds(statistic: Statistic, tests: Ints, block: RandomBlock) -> Bools:
    """Return which of those draws are exceedances."""
    doubtful = statistic.missing.may_be_undefined[tests]
    count = np.count_nonzero(doubtful)
    if count <= _FEW_DOUBTFUL * len(tests):
        flags = statistic.exceeds(tests, block)
    else:
        flags = np.empty((len(tests), block.size), bool)
        if count < len(tests):
            flags[~doubtful] = statistic.exceeds(tests[~doubtful], block)
    if count:
        scores = null_scores(statistic, tests[doubtful], block)
        flags[doubtful] = scores >= statistic.threshold[tests[doubtful], None]
    return flags


def redraw_nanoseconds(statistic: Statistic, tests: Ints) -> Floats:
    """Return the nominal cost that stand-ins add to an average permutation of each test."""
    missing, samples = statistic.missing, len(statistic.design.first)
    undefined = (missing.counts[tests] / samples) ** max(min(statistic.design.sizes) - 1, 1)
    redrawn = missing.may_be_undefined[tests] * undefined * (300 + 2 * samples)
    relabelled = 200 + samples / 2 + 10 * statistic.costs.nanoseconds
    own = missing.lopsided_draws
    return np.where(missing.lopsided[tests], own.nanoseconds if own else relabelled, redrawn)


def _lopsided_scores(statistic: Statistic, tests: Ints, positions: Ints, key: np.uint64) -> Floats:
    """Return tests × positions of the stream, permuted among each test's present samples."""
    missing = statistic.missing
    if missing.lopsided_draws:
        return missing.lopsided_draws.scores(tests, positions, key)
    scores, alone = np.empty((len(tests), len(positions))), np.ones(len(tests), bool)
    for places in same_gaps(missing.gaps(tests).present) if len(tests) >= _SHARING_ROWS else ():
        if len(places) >= _SHARING_ROWS:
            gaps, first_row = missing.gaps(tests[places[:1]]), np.zeros_like(positions)
            block = statistic.scheme.redraw(key, gaps, first_row, positions)
            scores[places], alone[places] = statistic.scores(tests[places], block), False
    if count := np.count_nonzero(alone):
        cells = tests[alone].repeat(len(positions)), np.tile(positions, count)
        scores[alone] = _redrawn_scores(statistic, *cells, key).reshape(count, -1)
    return scores


def _redrawn_scores(statistic: Statistic, tests: Ints, positions: Ints, key: np.uint64) -> Floats:
    """Return a score for each pair of a test and a position. A test's pairs stand together."""
    starts = np.flatnonzero(np.diff(tests, prepend=-1, append=-1))
    distinct, each = tests[starts[:-1]], len(tests) / (len(starts) - 1)
    together = int(math.sqrt(_CALL_NANOSECONDS / (statistic.costs.nanoseconds * each)))
    scores = np.empty(len(tests))
    for span in spans(len(distinct), together):
        cells = slice(starts[span.start], starts[span.stop])
        rows = np.repeat(np.arange(len(distinct[span])), np.diff(starts)[span])
        gaps = statistic.missing.gaps(distinct[span])
        block = statistic.scheme.redraw(key, gaps, rows, positions[cells])
        scores[cells] = statistic.scores(distinct[span], block)[rows, np.arange(len(rows))]
    return scores
