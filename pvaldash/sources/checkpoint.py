"""A checkpoint's source remembers its replies.

A method is a pure function of the replies that it gets. So a run resumes by starting again: the
method asks what it asked before, and gets the stored answers at once."""

import hashlib
from collections.abc import Callable, Generator
from functools import partial
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.meter import CallMeter
from pvaldash.estimators.base import Reply, Request, Responder, TailEstimator
from pvaldash.estimators.counts import RunCounts
from pvaldash.sources.base import Draw, Prediction, Source


class Replies(Protocol):
    def get(self, key: str) -> Reply | None: ...

    def put(self, key: str, reply: Reply, *, rewritten: bool = False) -> None: ...


class MeteredReplies:
    """Each reply is kept with the calls made until then, since a cap covers more than its draws."""

    def __init__(self, replies: Replies, meter: CallMeter) -> None:
        self._replies, self._meter = replies, meter

    def get(self, key: str) -> Reply | None:
        if (reply := self._replies.get(key)) is None:
            return None
        self._meter.calls = max(self._meter.calls, int(reply[-1][0]))
        return reply[:-1]

    def put(self, key: str, reply: Reply, *, rewritten: bool = False) -> None:
        self._replies.put(key, [*reply, np.array([self._meter.calls])], rewritten=rewritten)


class NotStoredError(LookupError):
    """A source that only recalls was asked for something new."""


class JournalledSource(Source):
    """`identity` stands for the data and settings. With `totals_only`, the method promises to
    draw the same stretches for all tests and to look at nothing but their sum."""

    def __init__(
        self,
        source: Source,
        replies: Replies,
        identity: str,
        *,
        totals_only: bool = False,
        recalls_only: bool = False,
    ) -> None:
        self._source, self._replies, self._identity = source, replies, identity
        self._totals_only, self._recalls_only = totals_only, recalls_only
        self.size, self.seed, self.observed = source.size, source.seed, source.observed
        self.smallest_p, self.costs = source.smallest_p, source.costs

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        def stretch(first: int, length: int) -> Reply:
            ends = np.full_like(tests, first), np.full_like(tests, length)
            return [self._source.draw(tests, *ends).hits]

        def compute() -> Reply:
            spent, hits = self._source.draw(tests, start, count, stop)
            return count - spent, hits  # mostly zeros, which take no room

        if self._totals_only:
            key = self._key("total", tests)
            return Draw(count, *self._summed(key, (1, len(tests)), start[0], count[0], stretch))
        key = self._key("draw", tests, start, count, [] if stop is None else stop)
        unspent, hits = self._recall(key, compute)
        return Draw(count - unspent, hits)

    def estimators(self, counts: RunCounts) -> list[TailEstimator]:
        estimators = self._source.estimators(counts)
        for estimator in estimators:
            estimator.respond = partial(self._respond, estimator.respond)
        return estimators

    def floors(self) -> Floats | float:
        return self._source.floors()

    def maxima(self, start: int, count: int, step_down: bool) -> Ints:
        return self._summed(
            self._key("maxima", [step_down]), (1, self.size), start, count,
            lambda first, length: [self._source.maxima(first, length, step_down)],
        )[0]  # fmt: skip

    def predict(
        self, training: int, permutations: int, neighbours: int
    ) -> Generator[float, None, Prediction]:
        key = self._key("predict", [training, permutations, neighbours])
        if (reply := self._replies.get(key)) is None:
            reply = yield from self._source.predict(training, permutations, neighbours)
            self._replies.put(key, reply)
        return Prediction(*reply)

    def _respond(self, compute: Responder, request: Request) -> Reply:
        if not request.is_stretch:
            numbers = ([one] for one in request.shared if isinstance(one, Integral))
            key = self._key(request.name, *request.columns, *numbers)
            return self._recall(key, lambda: compute(request))
        start, count = request.shared
        totals = self._summed(
            self._key(request.name, *request.columns), (2, len(request.columns[0])), start, count,
            lambda first, length: compute(request._replace(shared=(first, length))),
        )  # fmt: skip
        return tuple(totals)

    def _key(self, request: str, *arguments: Ints | list[Any]) -> str:
        digest = hashlib.sha256(f"{self._identity} {request}".encode())
        for numbers in arguments:
            digest.update(f" {len(numbers)} ".encode())
            digest.update(np.ascontiguousarray(numbers, "<i8").data)
        return digest.hexdigest()[:32]

    def _recall(self, key: str, compute: Callable[[], Reply]) -> Reply:
        if (reply := self._replies.get(key)) is None:
            if self._recalls_only:
                raise NotStoredError
            self._replies.put(key, reply := compute())
        return reply

    def _summed(
        self, key: str, shape: tuple[int, int], start: int, count: int,
        compute: Callable[[int, int], Reply],
    ) -> Ints:  # fmt: skip
        """For consecutive stretches from 0 whose counts are only added up, one running total is
        kept, however long the run. On resuming, it all comes with the stretch that it ends in."""
        nothing, end = np.zeros(shape, np.int64), int(start + count)
        (reached,), *stored = self._replies.get(key) or (np.zeros(1, np.int64), *nothing)
        total = nothing.copy()
        total[: len(stored)] = stored  # the first release kept no count of undefined labellings
        if end <= reached:
            return total if end == reached else nothing
        fresh = np.array(compute(int(reached), end - int(reached)))
        self._replies.put(key, (np.array([end]), *(total + fresh)), rewritten=True)
        return total + fresh if start < reached else fresh
