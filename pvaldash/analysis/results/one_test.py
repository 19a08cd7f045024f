"""The Results page shows a sample of one test's permutation null."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvaldash.arrays import Floats
from pvaldash.parallel import serial_blas, spans
from pvaldash.progress import Progress

if TYPE_CHECKING:
    from pvaldash.statistics.base import Statistic

_FEWEST_SHOWN, MOST_SHOWN = 200, 5000  # draws that make a histogram, and as many as it can use
_NANOSECONDS = 5e7  # for them all
_BLOCK_CELLS = 2**20  # samples × labellings, which bounds the memory of a large cohort


class Null(NamedTuple):
    scores: Floats
    observed: float  # as a score
    threshold: float  # from which a score is an exceedance


def histogram_draws(statistic: "Statistic") -> int:
    nanoseconds = statistic.costs.nanoseconds + statistic.scheme.nanoseconds
    return int(np.clip(_NANOSECONDS / nanoseconds, _FEWEST_SHOWN, MOST_SHOWN)) // 100 * 100


def draw_scores(
    statistic: "Statistic", row: int, seed: int, count: int, progress: Progress = lambda *_: None
) -> Floats:
    """Return the scores of the first permutations of a run with this seed."""
    from pvaldash.statistics.null_draws import null_scores  # which loads the compiler

    scheme, tests, scores = statistic.scheme, np.array([row]), np.empty(count)
    stream = scheme.stream(seed)
    with serial_blas():
        for span in spans(count, max(_BLOCK_CELLS // scheme.cells // 64, 1) * 64):
            block = stream.block(span.start, span.stop - span.start)
            scores[span] = null_scores(statistic, tests, block)[0]
            progress("Permuting", span.stop / count)
    return scores


def sample_null(statistic: "Statistic", row: int, seed: int) -> Null:
    scores = draw_scores(statistic, row, seed, histogram_draws(statistic))
    observed = statistic.alternative.score(statistic.observed[[row]])[0]
    return Null(scores, float(observed), float(statistic.threshold[row]))
