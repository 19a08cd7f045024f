"""What a statistic offers for its tails is completed here, for gaps and for two sides."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pvaldash.arrays import Floats, Ints, Words
from pvaldash.parallel import spans
from pvaldash.samc.chains import PermutationChain
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.floors import floors, is_mirrored
from pvaldash.statistics.optional import TiltOffer
from pvaldash.statistics.parts import PART_NANOSECONDS, parts
from pvaldash.tilting.sampler import sum_weights
from pvaldash.tilting.sum_tests import SumTests
from pvaldash.tilting.weights import Weights

USUAL_TILTED_DRAWS = 4000  # of a request, which share the cost of preparing for it
_CELLS = 2**15  # of the rows whose tilts are prepared together, so that they stay in a fast cache
_DEFINED_DRAWS = 10_000  # which give the share of defined labellings to 1%
_PROBE_BLOCK, MOST_PROBED = 1000, 200_000  # labellings, in looking for those


def chain_of(statistic: Statistic, test: int, most_probed: int = MOST_PROBED) -> PermutationChain:
    """Return the test as SAMC sees it."""
    tests, offers = np.array([test]), statistic.tails()
    if statistic.missing.lopsided[test]:
        return chain_of(next(parts(statistic, tests))[1], 0, most_probed)
    assert offers.chain
    defined, margin = _defined_share(statistic, tests, most_probed)
    return replace(
        offers.chain(test),
        sign=0 if statistic.alternative.two_sided and offers.has_sign else 1,
        mirrored=is_mirrored(statistic),
        defined=defined,
        defined_margin=margin,
        smallest_p=float(floors(statistic, tests)[0]),
    )


def _defined_share(statistic: Statistic, test: Ints, most_probed: int) -> tuple[float, float]:
    """Return the share of relabellings that leave one test defined, and its log's 95% margin."""
    if share := statistic.scheme.defined_share:
        return share
    if statistic.missing.only_cause:
        return float(statistic.missing.defined_shares(test)[0]), 0.0
    stream, defined = statistic.scheme.stream(0), 0
    size = min(_PROBE_BLOCK, most_probed // 4)
    for drawn in range(size, most_probed + 1, size):
        scores = statistic.scores(test, stream.block(drawn, size))
        defined += int(np.count_nonzero(~np.isnan(scores)))
        if defined == drawn or defined >= _DEFINED_DRAWS:
            break
    defined = max(defined, 1)
    return defined / drawn, 1.96 * math.sqrt(1 / defined - 1 / drawn)


def tilt_nanoseconds(statistic: Statistic, tests: Ints) -> Floats:
    """Return the nominal cost of one tilted draw for each test; infinite where there is none."""
    offer = statistic.tails().tilts
    preparing = statistic.missing.lopsided[tests] * (PART_NANOSECONDS / USUAL_TILTED_DRAWS)
    return (offer.nanoseconds(tests) if offer else math.inf) + preparing


def tilted_weights(statistic: Statistic, tests: Ints, keys: Words, draws: int) -> Weights:
    """Return the weights of so many tilted draws, which are a pure function of each test's key."""
    offer, lopsided = statistic.tails().tilts, statistic.missing.lopsided[tests]
    assert offer
    logs = np.empty((3, len(tests)))
    if not lopsided.all():
        logs[:, ~lopsided] = offer.weights(tests[~lopsided], keys[~lopsided], draws)
    for places, part in parts(statistic, tests[lopsided]):
        own = np.flatnonzero(lopsided)[places]
        if part.scheme.enumerable() == 1:  # no label can move, so every draw is a tie
            logs[:, own] = np.log([[draws], [draws], [1]])
        else:
            logs[:, own] = tilted_weights(part, np.arange(len(own)), keys[own], draws)
    return Weights(*logs)


def sum_tilts(statistic: Statistic, sums_of: Callable[[Ints], SumTests]) -> TiltOffer:
    """Return the offer of a statistic that rises with a sum over the first group."""
    nanoseconds = 10 + len(statistic.design.first) / 2
    return TiltOffer(lambda _: nanoseconds, partial(_sum_weights, statistic, sums_of), cheap=True)


def _sum_weights(
    statistic: Statistic, sums_of: Callable[[Ints], SumTests], tests: Ints, keys: Words, draws: int
) -> Weights:
    missing, two_sided = statistic.missing, statistic.alternative.two_sided
    logs, has_gaps = np.empty((3, len(tests))), missing.counts[tests] > 0
    for alike in (np.flatnonzero(has_gaps), np.flatnonzero(~has_gaps)):
        for span in spans(len(alike), _CELLS // len(statistic.design.first)):
            some = alike[span]
            sums = sums_of(tests[some])
            positive = sums.bound(np.arange(len(some)), sums.observed[:, None])[:, 0] > 0
            doubled = positive & two_sided & is_mirrored(statistic)  # one tail stands for both
            weights = sum_weights(sums, ~doubled & two_sided, keys[some], draws)
            factors = np.where(doubled, 2.0, 1.0) / missing.defined_shares(tests[some])
            logs[:, some] = weights.times(factors)
    return Weights(*logs)
