"""One simulated run on weighted tests: its work and its wrong calls, scaled to the study."""

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.tally import Round, Tally
from pvaldash.analysis.scoring import call_counts
from pvaldash.arrays import Floats, Ints
from pvaldash.errors import InputError
from pvaldash.planning.speed import FAR_POSITION, Work
from pvaldash.sources.base import Draw
from pvaldash.sources.simulated import SimulatedSource, Truth
from pvaldash.text import amount
from pvaldash.threshold import Threshold

_BY_RANK = sorted(METHODS.values(), key=lambda method: method.plan_rank)
PLANNED = tuple(method.name for method in _BY_RANK if method.dial and method.in_plans)
LEFT_OUT = (
    "Plans leave out BUaP, whose cost depends on how well a forest trained on the full study "
    "predicts, and SAMC, which estimates single tails. The method 'auto' is 'exact' where that is "
    "quick, and otherwise 'optimal' with sharper small p-values at extra cost."
)

_MOST_ROUNDS = 5000
_MOST_CHECKS = 3_000_000  # of one test by the interval rule


class TooManyRoundsError(InputError):
    """The settings would keep a real run, too, busy with bookkeeping."""


@dataclass(frozen=True)
class Trial:
    work: Work
    variance: float  # of the permutations, between studies drawn from one population
    significant: float  # truly
    false_positives: float
    false_negatives: float

    @property
    def wrong(self) -> float:
        return self.false_positives + self.false_negatives


def require_planned(name: str) -> None:
    if METHODS.choose(name).name not in PLANNED:
        raise InputError(f"--method: choose {', '.join(PLANNED)}. {LEFT_OUT}")


def run_trial(method: Allocator, truth: Truth, threshold: Threshold) -> Trial:
    source, weights = _MeteredSource(truth), truth.weights
    assert weights is not None
    step = method.check_interval()

    def count_round(_: Round, tally: Tally) -> None:
        source.used["rounds"] += 1
        if source.used["rounds"] > _MOST_ROUNDS or tally.n.max() > _MOST_CHECKS * step:
            raise TooManyRoundsError(
                f"{method.title} takes steps too small for this study: a test would be looked at "
                f"over {amount(_MOST_ROUNDS if np.isinf(step) else _MOST_CHECKS)} times. Choose "
                "another method, or larger rounds."
            )

    started = time.thread_time()
    result = method.run(source, threshold, count_round)
    thinking = time.thread_time() - started - source.seconds
    mean = result.permutations / weights.sum()
    return Trial(
        Work(**source.used, permutations=result.permutations, thinking=max(thinking, 0)),
        float(weights @ (result.n - mean) ** 2),
        *call_counts(result, truth),
    )


class _MeteredSource(SimulatedSource):
    """Counts what real permutations would have cost."""

    weights: Floats

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self.used: dict[str, float] = defaultdict(float)
        self.seconds = 0.0

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        started = time.thread_time()
        reply, weights = super().draw(tests, start, count, stop), self.weights[tests]
        self.used["requests"] -= np.expm1(-weights.sum())  # the chance that any such test exists
        self.used["visits"] += weights.sum()
        if stop is not None or np.ptp(start) or np.ptp(count):
            self.used["late_visits"] += float(
                weights @ np.minimum((start + reply.spent) / FAR_POSITION, 1)
            )
        split = (
            stop is None and count.min() >= 2 * FAR_POSITION
        )  # cores take stretches of the stream
        kind = "shared_labellings" if split else "repeated_labellings"
        self.used[kind] += _covered(start, start + reply.spent, weights)
        self.seconds += time.thread_time() - started
        return reply


def _covered(start: Ints, end: Ints, weights: Floats) -> float:
    """The expected length of the stream that some test needs."""
    places = np.concatenate([start, end])
    order = np.argsort(places)
    present = np.cumsum(np.concatenate([weights, -weights])[order])[:-1]
    return float(np.diff(places[order]) @ -np.expm1(-np.maximum(present, 0)))
