"""Every call of a user's code goes through a `Caller`, which counts it and keeps its value."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.batch import BATCH_SECONDS, BatchReply, call_batch
from pvaldash.calls.code import MisuseError, UserCode, runs_of
from pvaldash.calls.ledger import Ledger, Values
from pvaldash.calls.meter import CallMeter, CapReachedError
from pvaldash.calls.pools import CallPool
from pvaldash.calls.tracebacks import with_source_lines
from pvaldash.errors import InputError
from pvaldash.parallel import check_cancelled

_HEARTBEAT_SECONDS = 0.25  # between reports of progress
_WORTH_SENDING = 0.003  # seconds: a few times a message's way to a worker and back
_SHORTEST_BATCH = 0.015  # seconds, so that the messages take little of any core
_QUICK_SECONDS = 2e-5  # for a value of a vectorised function: keeping one costs a tenth of that

Place = Callable[[int], str]  # names the i-th call in an error, as "test 'a', draw 17"


class UserCodeError(InputError):
    """A user's code failed. Its own exception is the cause."""


class _Wanted(NamedTuple):
    tests: Ints
    states: np.ndarray
    place: Place
    counted: bool
    values: Floats  # filled in as they come


class Caller:
    """Without a `pool`, calls are made in this process. Several threads may use one caller."""

    def __init__(self, code: UserCode) -> None:
        self.code, self.meter = code, CallMeter()
        self.pool: CallPool | None = None
        self.ledger: Ledger | None = None
        self.heartbeat: Callable[[], None] = lambda: None  # it cancels the run by raising
        self.inspect: Callable[[Ints, Floats], None] | None = None  # sees each new draw
        self.made = self.recalled = 0  # calls, observed ones too
        self.may_call = True  # or else it gives only what the ledger has
        self.has_observed = False  # only the first time are the observed values free
        self.seconds = 0.0  # inside the code, over all workers
        self._lock, self._next_beat = threading.RLock(), 0.0

    @property
    def seconds_each(self) -> float:
        return self.seconds / self.made if self.made else math.inf

    @property
    def parallel_calls(self) -> int:
        """Return how many threads can usefully make one call at a time."""
        return self.pool.workers() if self.pool and self.seconds_each > _WORTH_SENDING else 1

    @property
    def is_quick(self) -> bool:
        """Return whether calls are too cheap to be worth counting out and keeping one by one."""
        is_free = self.code.vectorized and not (self.pool or self.meter.is_capped)
        return is_free and self.seconds_each < _QUICK_SECONDS

    @contextmanager
    def directly(self, calls: int, place: str) -> Iterator[None]:
        """Account for so many calls that the block makes by itself."""
        started = time.perf_counter()
        try:
            yield
        except Exception as error:
            raise self._explained(error, place)  # noqa: B904
        self.made, self.meter.calls = self.made + calls, self.meter.calls + calls
        self.seconds += time.perf_counter() - started
        self._beat()

    def values(
        self, tests: Ints, states: np.ndarray, place: Place, *, counted: bool = True,
        out: Floats | None = None,
    ) -> Floats:  # fmt: skip
        """Return the code's value for each test and state. `counted` is False for the observed
        values. After an exception, `out` has the values that came before it."""
        wanted = _Wanted(
            tests, states, place, counted, np.empty(len(tests)) if out is None else out
        )
        check_cancelled()
        if counted and len(tests) > self.meter.left:
            raise CapReachedError
        lacking = self._recall(wanted)
        if len(lacking) and not self.may_call:
            raise CapReachedError
        if self.pool and len(lacking) and len(lacking) * self.seconds_each > _WORTH_SENDING:
            self._spread(wanted, lacking, self.pool)
        else:
            self._call_here(wanted, lacking)
        self._beat()
        return wanted.values

    def step(self, tests: Ints, states: np.ndarray, place: Place) -> float:
        """Return the value of a single test and state, as `values` would. A chain asks for them
        one at a time, and this spares it the batching."""
        is_sent = self.pool and self.seconds_each > _WORTH_SENDING
        if is_sent or (self.ledger and self.ledger.earlier):
            return self.values(tests, states, place)[0]
        check_cancelled()
        if self.meter.left < 1:
            raise CapReachedError
        started = time.perf_counter()
        try:
            value = self.code.one(tests.item(), states[0])
        except Exception as error:
            raise self._explained(error, place(0))  # noqa: B904
        self._account(tests, states, [value], time.perf_counter() - started, True)
        self._beat()
        return value

    def _recall(self, wanted: _Wanted) -> Ints:
        """Fill in the values that the ledger has, and return the places of the others."""
        if not (self.ledger and self.ledger.earlier and len(wanted.tests)):
            return np.arange(len(wanted.tests))
        known, values = self.ledger.recall(wanted.tests, wanted.states)
        wanted.values[known] = values
        with self._lock:
            self.recalled += len(values)
            self.meter.calls += wanted.counted * len(values)
        return np.flatnonzero(~known)

    def _batch_size(self) -> int:
        return max(int(BATCH_SECONDS / max(self.seconds_each, 1e-6)), 1)

    def _call_here(self, wanted: _Wanted, lacking: Ints) -> None:
        while len(lacking):
            size = min(self._batch_size(), len(lacking))
            if self.code.vectorized:  # a call's own cost may be most of the time, so none is split
                size += runs_of(wanted.tests[lacking[size - 1 :]])[0].stop - 1
            batch = lacking[:size]
            tests, states = wanted.tests[batch], wanted.states[batch]
            reply = call_batch(self.code, tests, states)
            self._take(wanted, batch, reply)
            lacking = lacking[len(reply.values) :]
            if len(lacking):
                self._beat()

    def _spread(self, wanted: _Wanted, lacking: Ints, pool: CallPool) -> None:
        """Keep every worker busy, with batches that shrink towards the end."""
        queue, left = deque([lacking]), len(lacking)
        running: dict[Future[BatchReply], Ints] = {}
        try:
            while queue or running:
                workers, each = pool.workers(), self.seconds_each
                # A quick batch has another waiting behind it; a slow one would delay a Ctrl-C.
                while queue and len(running) < workers * (1 + (each < BATCH_SECONDS)):
                    size = math.ceil(len(lacking) / workers)
                    if not self.code.vectorized:
                        tapered = max(left / (2 * workers), _SHORTEST_BATCH / max(each, 1e-6))
                        size = min(size, self._batch_size(), math.ceil(tapered))
                    batch, rest = np.split(queue.popleft(), [size])
                    queue.extendleft([rest] if len(rest) else [])
                    running[pool.submit(wanted.tests[batch], wanted.states[batch])] = batch
                    left -= len(batch)
                for future in wait(running, _HEARTBEAT_SECONDS, FIRST_COMPLETED).done:
                    batch = running.pop(future)
                    self._take(wanted, batch, reply := self._reply(future))
                    if len(rest := batch[len(reply.values) :]):
                        queue.appendleft(rest)
                        left += len(rest)
                self._beat()
        except BaseException:
            self._collect(wanted, running)
            raise

    def _collect(self, wanted: _Wanted, running: dict[Future[BatchReply], Ints]) -> None:
        """Wait for the calls in progress, which are paid for. Another Ctrl-C ends the wait."""
        self.inspect = None
        if self.ledger:
            with self._lock:
                self.ledger.flush()
        while running:
            for future in wait(running, _HEARTBEAT_SECONDS, FIRST_COMPLETED).done:
                batch = running.pop(future)
                if not (future.cancelled() or future.exception()):
                    self._take(wanted, batch, future.result()._replace(failure=None))

    def _reply(self, future: Future[BatchReply]) -> BatchReply:
        try:
            return future.result()
        except Exception as error:
            raise UserCodeError(
                f"A worker died, or could not load the {self.code.noun} {self.code.name} "
                f"({type(error).__name__}). Check its memory and its imports, or run without "
                "processes and scheduler to see why."
            ) from error

    def _take(self, wanted: _Wanted, batch: Ints, reply: BatchReply) -> None:
        done, values = batch[: len(reply.values)], reply.values
        wanted.values[done] = values
        tests = wanted.tests[done]
        self._account(tests, wanted.states[done], values, reply.seconds, wanted.counted)
        if reply.failure is not None:
            if reply.trace:
                trace = with_source_lines(reply.trace, self.code.function)
                reply.failure.add_note(f"In a worker:\n{trace}")
            raise self._explained(reply.failure, wanted.place(batch[len(done)]))
        if self.inspect and wanted.counted:
            self.inspect(tests, values)

    def _account(
        self, tests: Ints, states: np.ndarray, values: Values, seconds: float, counted: bool
    ) -> None:
        with self._lock:
            self.made += len(values)
            self.seconds += seconds
            self.meter.calls += counted * len(values)
            if self.ledger and len(values):
                self.ledger.keep(tests, states, values, seconds)

    def _explained(self, failure: BaseException, place: str) -> BaseException:
        """Return what to raise for an exception of the code, at this place."""
        subject = f"At {place}, the {self.code.noun} {self.code.name}"
        if isinstance(failure, MisuseError):
            return InputError(f"{subject} {failure}")
        if not isinstance(failure, Exception):
            return failure
        if not self.code.wraps_errors:
            failure.add_note(f"{subject} raised this.")
            return failure
        error = UserCodeError(
            f"{subject} raised {type(failure).__name__}: {failure}\nIts traceback is above. Mend "
            "it, or have it return NaN for a draw that it cannot compute."
        )
        error.__cause__ = failure
        return error

    def _beat(self) -> None:
        if (now := time.monotonic()) >= self._next_beat:
            with self._lock:
                self._next_beat = now + _HEARTBEAT_SECONDS
                if self.ledger:
                    self.ledger.flush_if_due()
                self.heartbeat()
