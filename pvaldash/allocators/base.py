"""An allocator is frozen settings, and a generator of rounds that returns its estimates."""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator
from typing import Any, ClassVar, Literal

from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.result import Estimates, Result
from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Floats, Ints
from pvaldash.parallel import serial_blas
from pvaldash.settings import Settings, ladder, setting
from pvaldash.sources.base import Source
from pvaldash.text import probability
from pvaldash.threshold import Threshold

Rounds = Generator[Round, None, Estimates]
Watcher = Callable[[Round, Tally], None]
Estimate = Literal["plus-one", "frequency"]

MOST_PERMUTATIONS = 10**12  # for one test


class Allocator(Settings):
    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    # The setting that makes it spend more or less, which the frontier and plans turn.
    dial: ClassVar[str | None] = None
    heeds_threshold: ClassVar[bool] = True
    uses_generator: ClassVar[bool] = False  # NumPy's, whose numbers may change between versions

    @abstractmethod
    def rounds(self, tally: Tally, threshold: Threshold) -> Rounds:
        """Draw through the tally, yielding often."""

    def finest(self, tests: float) -> float:
        """No estimate can be told from 0 below this."""
        return 0.0

    def region(self, p0: float, tests: int) -> Boundary | None:
        """Where it stops a test, if that depends on the test's own counts alone."""
        return None

    def least_cost(self) -> float:
        """The permutations per test that it is known beforehand to spend."""
        return getattr(self, "permutations", 0) or getattr(self, "budget", 0)

    def run(self, source: Source, threshold: Threshold, watch: Watcher | None = None) -> Result:
        """`watch` sees every round, and cancels the run by raising."""
        tally = Tally(source)
        if not source.size:
            return Result(self, threshold, tally, Estimates(tally.plus_one()))
        rounds = self.rounds(tally, threshold)
        with serial_blas():  # small products are slower on threads, and far slower on busy ones
            while True:
                try:
                    snapshot = next(rounds)
                except StopIteration as end:
                    return Result(self, threshold, tally, end.value)
                if watch:
                    watch(snapshot, tally)

    def cautions(self, threshold: Threshold, tests: float, smallest_p: float = 0) -> list[str]:
        """What to say before the run, if the threshold is out of reach."""
        said = []
        if smallest_p > threshold.value:
            said.append(
                f"This design cannot reach {threshold}: it allows no p-value below "
                f"{probability(smallest_p)}. Raise the threshold, or add samples."
            )
        if (finest := self.finest(tests)) > threshold.value:
            advice = "cap" if "cap" in type(self).model_fields else self.dial
            said.append(
                f"{self.title} cannot reach {threshold} with these settings: it resolves no "
                f"p-value below {probability(finest)}. Raise the threshold"
                + (f", or the setting '{advice}'." if advice else ".")
            )
        return said


def cap_setting(default: int, symbol: str = "N") -> Any:
    return setting(
        default, "Most permutations per test", "No test gets more permutations than this.",
        symbol=symbol, slider=ladder(100, 10**8), ge=1, le=MOST_PERMUTATIONS,
    )  # fmt: skip


def budget_setting(default: int) -> Any:
    return setting(
        default, "Budget per test", "The average number of permutations that a test may cost.",
        symbol="B", slider=ladder(10, 10_000), ge=1, le=10**9,
    )  # fmt: skip


def hits_setting(default: int) -> Any:
    return setting(
        default, "Exceedances to stop", "A test stops once this many permutations were at least "
        "as extreme as the data.",
        symbol="h", slider=(1, 2, 3, 6, 10, 15, 20, 30, 50, 100), ge=1, le=10**9,
    )  # fmt: skip


def estimate_setting() -> Any:
    return setting(
        "plus-one", "Estimate", "plus-one is (x+1)/(n+1), which is never 0; frequency is x/n, "
        "as Jensen et al. use.", rare=True,
    )  # fmt: skip


def estimated(tally: Tally, estimate: Estimate) -> Floats:
    return tally.frequency() if estimate == "frequency" else tally.plus_one()


def log_progress(n: float, cap: float) -> float:
    """Under a stopping rule each doubling of n costs about the same."""
    return math.log1p(n) / math.log1p(cap)


def stop_at_hits(
    tally: Tally, tests: Ints, hits: int, cap: int, budget: float = math.inf
) -> Generator[Round, None, Ints]:
    """Permute each test until its `hits`-th exceedance or the cap, within a total budget.

    Returns the tests that did not get there.
    """
    active = tests[tally.x[tests] < hits]
    reached = 0
    while len(active) and reached < cap:
        reached = max(reached, int(tally.n[active].min()))
        room = (budget - tally.spent) / tally.total(active)
        if room < 1:
            break
        reached += int(min(max(3 * reached, 8 * hits), tally.short(active), room))
        reached = min(reached, cap)
        behind = active[tally.n[active] < reached]
        tally.draw(behind, reached - tally.n[behind], hits - tally.x[behind])
        active = active[tally.x[active] < hits]
        yield tally.round(active, log_progress(reached, cap))
    return active
