"""A batch of calls is made here, in this process or in a worker's."""

import pickle
import signal
import time
import traceback
from typing import NamedTuple

import cloudpickle
import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.code import UserCode, runs_of

BATCH_SECONDS = 0.2  # long beside a message to a worker, and short enough to interrupt

_worker_code: UserCode  # in a worker's process


class BatchReply(NamedTuple):
    values: Floats  # of the first so many calls; the time may have run out before the others
    seconds: float
    failure: BaseException | None = None  # of the call after those
    trace: str = ""  # of that failure, in a worker


def call_batch(code: UserCode, tests: Ints, states: np.ndarray) -> BatchReply:
    """Make calls until they are done, one fails, or the time is up. No value is dropped."""
    started, values, failure = time.perf_counter(), [], None
    try:
        if code.vectorized:
            parts = (code.many(int(tests[run.start]), states[run]) for run in runs_of(tests))
        else:
            parts = code.each(tests, states)  # type: ignore[assignment]
        for part in parts:
            values.append(part)
            if time.perf_counter() - started > BATCH_SECONDS:
                break
    except BaseException as error:  # Ctrl-C too
        failure = error
    found = np.concatenate(values) if code.vectorized and values else np.array(values, float)
    return BatchReply(found, time.perf_counter() - started, failure)


def call_remotely(code: UserCode, tests: Ints, states: np.ndarray) -> BatchReply:
    """Return a reply that can travel: a traceback cannot, nor can every exception."""
    reply = call_batch(code, tests, states)
    if (failure := reply.failure) is None:
        return reply
    trace = "".join(traceback.format_exception(failure))
    try:
        failure = pickle.loads(cloudpickle.dumps(failure))
    except Exception:
        failure = RuntimeError(f"{type(failure).__name__}: {failure}")
    return reply._replace(failure=failure, trace=trace)


def start_worker(packed_code: bytes) -> None:
    """Ctrl-C reaches workers too. They ignore it, so that a call in progress is not lost."""
    global _worker_code
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _worker_code = pickle.loads(packed_code)


def call_in_worker(tests: Ints, states: np.ndarray) -> BatchReply:
    return call_remotely(_worker_code, tests, states)
