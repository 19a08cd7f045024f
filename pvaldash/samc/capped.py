"""SAMC runs here within a fixed number of steps, which covers the pilots and every tail.

A tail that is too deep for those steps is replaced by a wider one that they can reach, before the
run or after it. The estimate is then an upper bound, which can still settle a call.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvaldash.parallel import serial_blas
from pvaldash.samc.chains import Chain
from pvaldash.samc.partition import Survey
from pvaldash.samc.pilot import ChainPilot
from pvaldash.samc.results import TailEstimate
from pvaldash.samc.settings import ChainSettings
from pvaldash.samc.stage import WIDEST_SHORT
from pvaldash.samc.tails import NEGLIGIBLE, OTHER_TAILS_SEED, add_tails

_PILOT_ROUND = 1 / 40  # of a tail's steps
_PILOT_STEPS = 100, 25_000  # the ends of a round's length
_MOST_PILOT = 0.4  # of a tail's steps
_FULL_GAIN = 1 / 500  # of a chain's steps
_LEAST_SHARE = 0.2  # of the likeliest tail's steps, for any tail that counts
# Two tails of so many decades, by a pilot's reckoning, had sound estimates from so many steps. The
# depth grew by this power of the steps. A pilot makes a tail about a quarter too deep.
_DECADES, _DECADES_STEPS, _DECADES_POWER = 11, 80_000, 0.3
_TOO_DEEP = 1.1  # times that depth: a tail just beyond it is tried as it is
_OUT_OF_SIGHT = 0.5  # of the way that a stuck pilot has climbed: a threshold so far on is not met


class _Explored(NamedTuple):
    rough: TailEstimate
    bounding: Survey | None = None  # of the wider tail that stands in


def estimate_within(chain: Chain, settings: ChainSettings, seed: tuple[int, ...]) -> TailEstimate:
    """Return the p-value from at most `settings.steps` scores. Every tail has its pilot first, and
    then the tails share what is left by their probabilities."""
    tails, steps = chain.tails(), settings.steps
    seeds = [seed, *((*seed, OTHER_TAILS_SEED + other) for other in range(len(tails) - 1))]
    deepest = math.log(10) * _DECADES * (steps / _DECADES_STEPS) ** _DECADES_POWER
    with serial_blas():
        pilots = [ChainPilot(tail, settings, own) for tail, own in zip(tails, seeds, strict=True)]
        # A search of the extreme states would cost calls of a user's function.
        inhabited = [True] + [
            pilots[0].walkers[0].compiled and tail.tail_is_inhabited() for tail in tails[1:]
        ]
        explored = [_explore(pilots[0], steps // len(tails), True, deepest)]
        # A bound on another tail must not spoil the estimate of the observed one.
        deepest = deepest if explored[0].bounding else math.inf
        explored += [
            _explore(pilot, steps // len(tails), sure, deepest)
            for pilot, sure in zip(pilots[1:], inhabited[1:], strict=True)
        ]
        found = [one.rough for one in explored]
        p, high = np.array([(one.p, one.high) for one in found]).T
        counts = high > NEGLIGIBLE / 10 * found[0].low
        shares = counts * np.maximum(p / p.max(), _LEAST_SHARE)
        # Each round of a pilot, and each chain, begins with a draw that is no step.
        starts = sum(pilot.rounds_begun + settings.chains for pilot in pilots)
        left = (steps - starts - sum(one.steps for one in found)) // settings.chains
        stages = {}
        for tail in np.flatnonzero(counts):
            if (length := int(left * shares[tail] / shares.sum())) < _PILOT_STEPS[0]:
                continue
            t0, bounding = min(settings.t0, max(_FULL_GAIN * length, 10)), explored[tail].bounding
            stage = stages[tail] = pilots[tail].main_stage(length, t0, bounding)
            stage.advance(length, threads=1)
            estimate = stage.short_estimate()
            if not (inhabited[tail] or stage.reached_tail):  # empty, or too narrow to be found
                estimate = replace(estimate, p=0.0, low=0.0, high=min(estimate.high, found[0].p))
            found[tail] = replace(estimate, low=0.0) if bounding else estimate
    for tail, stage in stages.items() if not _total(found).converged else ():
        if found[tail].p and not found[tail].converged:
            found[tail] = stage.upper_bound() or found[tail]
    return chain.as_p_value(_total(found))


def _total(tails: list[TailEstimate]) -> TailEstimate:
    """An unsound tail has a wide interval of its own, so a minor one does no harm."""
    total = add_tails(tails)
    is_sound = any(one.converged for one in tails) and total.high <= WIDEST_SHORT * total.p
    return replace(total, converged=is_sound)


def _explore(pilot: ChainPilot, steps: int, inhabited: bool, deepest: float) -> _Explored:
    """Find a tail's rough probability. It is 0 if the pilot climbs no further, far short of a
    tail that is not known to be inhabited."""
    length = int(np.clip(_PILOT_ROUND * steps, *_PILOT_STEPS))
    for stage in pilot.rounds(length):
        stage.advance(length, threads=1)
        is_stuck = stage.largest <= stage.baseline.largest and stage.baseline.steps > length
        climbed, ahead = (
            stage.largest - np.median(stage.baseline.null),
            stage.edges[-1] - stage.largest,
        )
        if is_stuck and not inhabited and ahead > _OUT_OF_SIGHT * climbed:
            return _Explored(TailEstimate(0.0, 0.0, 0.0, False, stage.spent))
        if (survey := stage.survey()).depth > _TOO_DEEP * deepest and len(survey.cuts):
            survey.lower_threshold(deepest)
            p = math.exp(-survey.depth)
            return _Explored(TailEstimate(p, 0.0, 10 * p, False, stage.spent), survey)
        if stage.spent + length > _MOST_PILOT * steps:
            break
    if pilot.last is None:
        return _Explored(TailEstimate(1.0, 0.0, 1.0, False, pilot.baseline.steps))
    return _Explored(replace(pilot.last.estimate(), converged=False))
