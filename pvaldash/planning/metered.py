"""A simulated source that has a real statistic's costs, and counts what it is asked for."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.planning.costs import CostProfile, dealt
from pvaldash.planning.speed import FAR_POSITION
from pvaldash.samc.settings import LONGEST_PILOTED, ChainSettings
from pvaldash.sources.base import Draw, Enumerated, Tails
from pvaldash.sources.simulated import SimulatedSource, Truth
from pvaldash.tilting.weights import Weights

_CHAIN_MARGIN = 1.1  # the factor to either end of a usual chain's interval


class MeteredSource(SimulatedSource):
    """`used` holds fields of `Work`, and `seconds` the time that simulating them took.
    Without `real_chains`, a chain finds the true p-value at once."""

    weights: Floats

    def __init__(
        self, truth: Truth, costs: CostProfile, tilt_efficiency: float, real_chains: bool
    ) -> None:
        super().__init__(truth)
        self.round_work, self.drawing_work = costs.round_work, costs.drawing_work
        self.relabellings, self.tilts_sums = costs.relabellings, costs.tilts_sums
        self.slowdown = costs.slowdown
        self._tails, self._efficiency, self._real_chains = costs.tails, tilt_efficiency, real_chains
        self._tilt_work, self._table_work = (
            dealt(work, truth.ranking) if work else None
            for work in (costs.tilt_work, costs.table_work)
        )
        self.used: dict[str, float] = defaultdict(float)
        self.seconds = 0.0

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        with self._simulating():
            reply, weights = super().draw(tests, start, count, stop), self.weights[tests]
            self._count_request("", tests)
            if stop is not None or np.ptp(start) or np.ptp(count):
                lateness = np.minimum((start + reply.spent) / FAR_POSITION, 1)
                self.used["late_visits"] += float(weights @ lateness)
            # Cores take stretches of the stream.
            split = stop is None and count.min() >= 2 * FAR_POSITION
            kind = "shared_labellings" if split else "repeated_labellings"
            self.used[kind] += _covered(start, start + reply.spent, weights)
        return reply

    def plain_work(self, tests: Ints) -> Floats:
        return np.full(len(tests), self.slowdown)

    def enumerate(self, tests: Ints, start: int, count: int) -> Enumerated:
        self.used["shared_labellings"] += count * self._count_request("", tests)
        before, after = np.ceil(np.outer((start, start + count), self.truth.p[tests]))
        return Enumerated((after - before).astype(np.int64), np.zeros(len(tests), np.int64))

    def table_work(self, tests: Ints, instead_of_chains: bool = False) -> Floats | None:
        return None if instead_of_chains or self._table_work is None else self._table_work[tests]

    def table_p(self, tests: Ints) -> Floats:
        self.used["table_work"] += self.total(tests, self.table_work(tests))
        return self.truth.p[tests]

    def tilt_work(self, tests: Ints) -> Floats:
        return super().tilt_work(tests) if self._tilt_work is None else self._tilt_work[tests]

    def tilts(self, tests: Ints, start: Ints, draws: int, numbers: Ints | None = None) -> Weights:
        with self._simulating():
            self._count_request("tilt_", tests)
            self.used["tilted_draws"] += draws * self.total(tests)
            self.used["tilt_work"] += draws * self.total(tests, self.tilt_work(tests))
            worth = math.ceil(draws * self._efficiency)
            return super().tilts(tests, start, worth).times(np.full(len(tests), draws / worth))

    def tails(self, tests: Ints, settings: ChainSettings, numbers: Ints | None = None) -> Tails:
        with self._simulating():
            if self._real_chains:
                tails = super().tails(tests, settings, numbers)
            else:
                p, pilot = self.truth.p[tests], min(settings.steps, LONGEST_PILOTED) // 4
                steps = np.full(len(p), settings.steps * settings.chains + pilot)
                tails = Tails(p, p / _CHAIN_MARGIN, p * _CHAIN_MARGIN, p > 0, steps)
            self.used["chains"] += self._tails * self.total(tests)
            self.used["steps"] += self._tails * self.total(tests, tails.steps)
        return tails._replace(steps=self._tails * tails.steps)

    def _count_request(self, stage: str, tests: Ints) -> float:
        """Returns the chance that a study has any such test."""
        visits = self.total(tests)
        chance = float(-np.expm1(-visits))
        self.used[f"{stage}requests"] += chance
        self.used[f"{stage}visits"] += visits
        return chance

    @contextmanager
    def _simulating(self) -> Iterator[None]:
        started = time.thread_time()
        yield
        self.seconds += time.thread_time() - started


def _covered(start: Ints, end: Ints, weights: Floats) -> float:
    """The expected length of the stream that some test needs."""
    places = np.concatenate([start, end])
    order = np.argsort(places)
    present = np.cumsum(np.concatenate([weights, -weights])[order])[:-1]
    return float(np.diff(places[order]) @ -np.expm1(-np.maximum(present, 0)))
