"""Run SAMC on one test: a pilot to cut the bins, then the chains, in short slices."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from pvaldash.parallel import serial_blas
from pvaldash.samc.chains import Chain
from pvaldash.samc.pilot import ChainPilot
from pvaldash.samc.results import ChainFrame, TailEstimate
from pvaldash.samc.settings import LONGEST_PILOTED, ChainSettings
from pvaldash.samc.stage import Stage
from pvaldash.samc.tails import NEGLIGIBLE, OTHER_TAILS_SEED, add_tails

_PILOT_ROUNDS = 8  # at their longest, these are the paper's 200,000 first steps
_SLICE_SECONDS = 0.05  # long beside a call's overhead, and short enough to animate and cancel
_ALMOST_DONE = 0.999  # a progress of 1 marks the last frame, so earlier ones stop here


def run_chains(
    chain: Chain,
    settings: ChainSettings,
    seed: tuple[int, ...],
    *,
    threads: int = 1,
    frames: int = 40,
    opening: bool = False,
) -> Iterator[ChainFrame]:
    """Yield the run as it goes; the last frame is the result, whatever `threads` and `frames`.

    There is a first frame at once, then `frames` evenly spaced ones, and more between them if
    the chains are slow. `opening` adds frames at 32, 64, 128, … steps, while the histogram is
    still changing fast.
    """
    stride = math.ceil(settings.steps / max(1, frames))
    shown = -math.inf
    early = [2**power for power in range(5, stride.bit_length())] if opening else []
    observed, *others = chain.tails()

    def finished(frame: ChainFrame, last: bool) -> ChainFrame:
        progress = frame.progress if last else min(frame.progress, _ALMOST_DONE)
        return replace(frame, estimate=chain.as_p_value(frame.estimate), progress=progress)

    for stage in _slices(observed, settings, seed, threads, stride, early):
        planned = not stage.pilot and (stage.done % stride == 0 or stage.done == stage.steps)
        planned |= stage.done in early
        if planned or time.perf_counter() - shown > 2 * _SLICE_SECONDS:
            with serial_blas():
                frame = stage.frame()
            yield finished(frame, last=not others)
            shown = time.perf_counter()
    for total, last in _with_other_tails(frame.estimate, others, settings, seed, threads):
        rest = max(1 - frame.estimate.p / total.p, 0)
        yield finished(replace(frame, steps=total.steps, estimate=total, other_tails=rest), last)


def estimate_tail(
    chain: Chain, settings: ChainSettings, seed: tuple[int, ...], threads: int = 1
) -> TailEstimate:
    """Return the p-value, which is the estimate in the last frame of `run_chains`."""
    observed, *others = chain.tails()
    with serial_blas():
        (stage,) = deque(_slices(observed, settings, seed, threads, settings.steps), maxlen=1)
        total = stage.estimate()
        if others:
            *_, (total, _) = _with_other_tails(total, others, settings, seed, threads)
    return chain.as_p_value(total)


def _with_other_tails(
    observed: TailEstimate,
    others: Sequence[Chain],
    settings: ChainSettings,
    seed: tuple[int, ...],
    threads: int,
) -> Iterator[tuple[TailEstimate, bool]]:
    """Yield the sum of the tails after each slice of steps, and whether it is the last.

    A tail's pilot may be enough. The tail is empty if neither that nor a search of the extreme
    states gets there, and negligible if it is surely far smaller than those already known.
    """
    tails = [observed]
    for number, chain in enumerate(others, OTHER_TAILS_SEED):
        known, pilot = add_tails(tails), None
        with serial_blas():
            inhabited = chain.tail_is_inhabited()
        for stage in _slices(chain, settings, (*seed, number), threads, settings.steps):
            if stage.pilot:
                pilot = stage
            elif pilot is not None:
                bound = pilot.estimate().high
                if not (inhabited or pilot.reached_tail) or bound <= NEGLIGIBLE / 10 * known.low:
                    stage = pilot
                    break
                pilot = None
            yield replace(known, steps=known.steps + stage.spent), False
        empty = TailEstimate(0.0, 0.0, 0.0, False, stage.spent)
        tails.append(stage.estimate() if inhabited or stage.reached_tail else empty)
    if others:
        yield add_tails(tails), True


def _slices(
    chain: Chain,
    settings: ChainSettings,
    seed: tuple[int, ...],
    threads: int,
    stride: int,
    early: Sequence[int] = (),
) -> Iterator[Stage]:
    """Take steps in short slices, and yield the current `Stage` after each. No slice passes a
    multiple of `stride`, or any of `early`."""
    size = 0
    for stage in _stages(chain, settings, seed):
        compiled = stage.walkers[0].compiled  # a user's function may not be safe in threads
        size = size or (4096 if compiled else 4)
        while stage.done < stage.steps:
            steps = min(math.ceil(size / len(stage.walkers)), stage.steps - stage.done)
            if not stage.pilot:
                steps = min(steps, stride - stage.done % stride)
            steps = min([steps, *(mark - stage.done for mark in early if mark > stage.done)])
            started = time.perf_counter()
            stage.advance(steps, threads if compiled else 1)
            seconds = max(time.perf_counter() - started, 1e-6)
            size = math.ceil(steps * len(stage.walkers) * _SLICE_SECONDS / seconds)
            yield stage


def _stages(chain: Chain, settings: ChainSettings, seed: tuple[int, ...]) -> Iterator[Stage]:
    """Yield the pilot's rounds, then the run itself. The caller finishes each before the next."""
    pilot = ChainPilot(chain, settings, seed)
    steps = max(min(settings.steps, LONGEST_PILOTED) // 10, 100)
    yield from islice(pilot.rounds(steps), _PILOT_ROUNDS)
    yield pilot.main_stage(settings.steps, settings.t0)
