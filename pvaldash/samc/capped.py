"""SAMC runs here within a fixed number of steps, which covers the pilots and every tail."""

from dataclasses import replace

import numpy as np

from pvaldash.parallel import serial_blas
from pvaldash.samc.chains import Chain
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


def estimate_within(chain: Chain, settings: ChainSettings, seed: tuple[int, ...]) -> TailEstimate:
    """Return the p-value from at most `settings.steps` scores. Every tail has its pilot first, and
    then the tails share what is left by their probabilities."""
    tails, steps = chain.tails(), settings.steps
    seeds = [seed, *((*seed, OTHER_TAILS_SEED + other) for other in range(len(tails) - 1))]
    with serial_blas():
        pilots = [ChainPilot(tail, settings, own) for tail, own in zip(tails, seeds, strict=True)]
        # A search of the extreme states would cost calls of a user's function.
        inhabited = [True] + [
            pilots[0].walkers[0].compiled and tail.tail_is_inhabited() for tail in tails[1:]
        ]
        found = [
            _explore(pilot, steps // len(tails), sure)
            for pilot, sure in zip(pilots, inhabited, strict=True)
        ]
        p, high = np.array([(one.p, one.high) for one in found]).T
        counts = high > NEGLIGIBLE / 10 * found[0].low
        shares = counts * np.maximum(p / p.max(), _LEAST_SHARE)
        # Each round of a pilot, and each chain, begins with a draw that is no step.
        starts = sum(pilot.rounds_begun + settings.chains for pilot in pilots)
        left = (steps - starts - sum(one.steps for one in found)) // settings.chains
        for tail in np.flatnonzero(counts):
            if (length := int(left * shares[tail] / shares.sum())) < _PILOT_STEPS[0]:
                continue
            stage = pilots[tail].main_stage(length, min(settings.t0, max(_FULL_GAIN * length, 10)))
            stage.advance(length, threads=1)
            found[tail] = stage.short_estimate()
    total = add_tails(found)
    # An unsound tail has a wide interval of its own, so a minor one does no harm.
    is_sound = found[int(np.argmax([one.p for one in found]))].converged
    is_sound = is_sound and total.high <= WIDEST_SHORT * total.p
    return chain.as_p_value(replace(total, converged=is_sound))


def _explore(pilot: ChainPilot, steps: int, inhabited: bool) -> TailEstimate:
    """Return a tail's rough probability. It is 0 if the pilot climbs no further, short of a tail
    that is not known to be inhabited."""
    length = int(np.clip(_PILOT_ROUND * steps, *_PILOT_STEPS))
    for stage in pilot.rounds(length):
        stage.advance(length, threads=1)
        is_stuck = stage.largest <= stage.baseline.largest and stage.baseline.steps > length
        if is_stuck and not (inhabited or stage.reached_tail):
            return TailEstimate(0.0, 0.0, 0.0, False, stage.spent)
        if stage.spent + length > _MOST_PILOT * steps:
            break
    if pilot.last is None:
        return TailEstimate(1.0, 0.0, 1.0, False, pilot.baseline.steps)
    return replace(pilot.last.estimate(), converged=False)
