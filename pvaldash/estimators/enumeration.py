"""Exact p-values come from every labelling, or from every table."""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterable

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.estimators.base import Refining, Request, Responder, Role, TailEstimator, in_role
from pvaldash.estimators.counts import Round, RunCounts
from pvaldash.estimators.estimates import EXACT, TailEstimates
from pvaldash.estimators.progress import RunProgress

_LISTING_WORK = 150  # writing out a labelling costs about as much as scoring it for so many tests
_ORDER_DRAWS = 12  # and enumerating an order as much as drawing so many
_INSTANT = 0.1  # of a round: below it, nobody would notice which way was the cheaper


class ExactEstimator(TailEstimator):
    stage, role = EXACT, Role.EXACT

    @abstractmethod
    def _p_values(self, tests: Ints) -> Generator[Round, None, Floats]: ...

    def enumerate(self, tests: Ints) -> Generator[Round, None, TailEstimates]:
        p = yield from self._p_values(tests)
        return TailEstimates(tests, p, p, p, np.ones(len(tests), bool), EXACT)

    def refine(self, tests: Ints, error: float, work: float, progress: RunProgress) -> Refining:
        self._keep((yield from progress.of(self.enumerate(tests), self.total_cost(tests, error))))
        return tests[:0]

    def spend(self, tests: Ints, draws: int) -> Refining:
        self._keep((yield from self.enumerate(tests)))
        return tests[:0]


class Labellings(ExactEstimator):
    """The tests share all `total` labellings, whose counts replace their own. A reply has the
    exceedances in a stretch of them, and the labellings that leave each test undefined."""

    is_shared = True

    def __init__(self, counts: RunCounts, respond: Responder, total: int) -> None:
        super().__init__(counts, respond, lambda tests: np.full(len(tests), float(total)))
        self.total = total

    def cost(self, tests: Ints, error: float) -> Floats:
        return np.full(len(tests), self.total_cost(tests, error) / self.counts.total(tests))

    def least_draws(self, tests: Ints, level: float) -> Floats:
        return self.unit_work(tests)

    def total_cost(self, tests: Ints, error: float) -> float:
        ordering = _ORDER_DRAWS * self.counts.costs.drawing_work
        return self.total * (self.counts.total(tests) + _LISTING_WORK + ordering)

    def _p_values(self, tests: Ints) -> Generator[Round, None, Floats]:
        counts, done = self.counts, 0
        counts.x[tests] = counts.n[tests] = 0
        while done < self.total:
            size = min(counts.max_batch_size(tests), self.total - done)
            request = Request("enumerate", (tests,), (done, size), size * len(tests), True)
            hits, undefined = self.respond(request)
            done += size
            counts.x[tests] += hits
            counts.n[tests] += size - undefined
            counts.spent += counts.total(tests, size - undefined)
            yield counts.round(tests, done / self.total, "Enumerating")
        return counts.x[tests] / counts.n[tests]


class Tables(ExactEstimator):
    """Each test has tables of its own, and keeps its counts. A reply has the p-values."""

    def __init__(
        self, counts: RunCounts, respond: Responder, work: Callable[[Ints], Floats], role: Role
    ) -> None:
        super().__init__(counts, respond, work)
        self.role = role

    def least_draws(self, tests: Ints, level: float) -> Floats:
        """Tables take no permutations. A user's function has none, and its work is in calls."""
        work = self.unit_work(tests)
        return work if self.counts.costs.meter else np.where(np.isinf(work), np.inf, 0)

    def p_values(self, tests: Ints) -> Floats:
        return self.respond(Request("tables", (tests,)))[0]

    def _p_values(self, tests: Ints) -> Generator[Round, None, Floats]:
        p, counts = np.empty(len(tests)), self.counts
        rounds = np.cumsum(self.unit_work(tests)) // counts.costs.round_work
        for batch in np.split(np.arange(len(tests)), np.flatnonzero(np.diff(rounds)) + 1):
            p[batch], done = self.p_values(tests[batch]), batch[-1] + 1
            yield counts.round(tests[done:], done / len(tests), "Enumerating")
        return p


def within_cap(estimators: Iterable[TailEstimator], tests: Ints) -> list[TailEstimator]:
    """Return the exact estimators that the cap allows for all these tests."""
    return [
        one for one in in_role(Role.EXACT, estimators)
        if one.counts.cap == math.inf or one.least_draws(tests, 0).sum() <= one.counts.left
    ]  # fmt: skip


def exact_work(estimators: Iterable[TailEstimator], tests: Ints) -> float:
    """Return the least work of exact p-values for all these tests; infinite if there is no way."""
    exact = in_role(Role.EXACT, estimators)
    return min((one.total_cost(tests, 0) for one in exact), default=math.inf)


def best_exact(estimators: Iterable[TailEstimator], tests: Ints) -> ExactEstimator:
    """Return the cheapest, or the first on offer that is instant. Sources offer labellings first,
    since those give counts as well as p-values."""
    best = min(
        in_role(Role.EXACT, estimators),
        key=lambda one: max(one.total_cost(tests, 0), _INSTANT * one.counts.costs.round_work),
    )
    assert isinstance(best, ExactEstimator)
    return best
