"""An allocator is frozen settings, and a generator of rounds that returns its estimates."""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator

import numpy as np

from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.cap import cut_short
from pvaldash.allocators.entry import Method
from pvaldash.allocators.result import Estimates, Result
from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Ints
from pvaldash.calls.meter import CapReachedError
from pvaldash.parallel import serial_blas
from pvaldash.sources.base import Source
from pvaldash.threshold import Threshold

Rounds = Generator[Round, None, Estimates]
Watcher = Callable[[Round, Tally], None]


class Allocator(Method):
    @abstractmethod
    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        """Draw through the tally, yielding often."""

    def region(self, p0: float, tests: int) -> Boundary | None:
        """Return where it stops a test, if that depends on the test's counts alone."""
        return None

    @classmethod
    def stops_early(cls) -> bool:
        return cls.region is not Allocator.region and not cls.equal_shares

    def run(
        self,
        source: Source,
        threshold: Threshold,
        watch: Watcher | None = None,
        earlier: Tally | None = None,
    ) -> Result:
        """`watch` sees every round, and cancels the run by raising."""
        return self.spend(Tally(source).going_on_from(earlier), threshold, watch)

    def spend(self, tally: Tally, threshold: Threshold, watch: Watcher | None = None) -> Result:
        """Run on this tally, whose cap ends any method that would go further."""
        if not tally.source.size:
            return Result(self, threshold, tally, Estimates(tally.plus_one()))
        rounds = self.allocate(tally, threshold.among(tally.population))
        with serial_blas():  # small products are slower on threads, and far slower on busy ones
            while True:
                try:
                    snapshot = next(rounds)
                except StopIteration as end:
                    return Result(self, threshold, tally, end.value)
                except CapReachedError:
                    notes = (cut_short(self.title),)
                    return Result(self, threshold, tally, Estimates(tally.plus_one(), notes=notes))
                if watch:
                    watch(snapshot, tally)


def most_extreme(tally: Tally, tests: Ints) -> Ints:
    """Return the tests from the smallest p-value up. The observed scores break ties."""
    observed = tally.source.observed
    scores = np.zeros(len(tests)) if observed is None else observed[tests]
    return tests[np.lexsort((-scores, tally.plus_one()[tests]))]


def stop_at_hits(
    tally: Tally, tests: Ints, hits: int, cap: int, budget: float = math.inf
) -> Generator[Round, None, Ints]:
    """Permute each test until its `hits`-th exceedance or the cap, within a total budget.

    Returns the tests that did not get there.
    """
    active = tests[tally.x[tests] < hits]
    reached, before = 0, tally.spent
    while len(active) and reached < cap:
        reached = max(reached, int(tally.n[active].min()))
        room = (budget - tally.spent) / tally.total(active)
        if room < 1:
            break
        reached += int(min(max(3 * reached, 8 * hits), tally.max_batch_size(active), room))
        reached = min(reached, cap)
        behind = active[tally.n[active] < reached]
        tally.draw(behind, reached - tally.n[behind], hits - tally.x[behind])
        active = active[tally.x[active] < hits]
        yield tally.round(active, tally.progress(active, reached, cap, before))
    return active
