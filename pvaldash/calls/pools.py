"""Calls can be spread over this machine's processes, or over a Dask cluster's workers."""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from pvaldash.arrays import Ints
from pvaldash.calls.batch import BatchReply, call_in_worker, call_remotely, start_worker
from pvaldash.calls.code import UserCode
from pvaldash.errors import InputError

# Each process has a core, and a sum must not depend on how many threads shared it.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_LOOK_SECONDS = 5  # between looks at a cluster's size, and a worker's looks for its parent


class CallPool(NamedTuple):
    submit: Callable[[Ints, np.ndarray], Future[BatchReply]]
    workers: Callable[[], int]


@contextmanager
def process_pool(code: UserCode, processes: int) -> Iterator[CallPool]:
    # Unlike multiprocessing, loky sends a notebook's functions, and runs no script a second time.
    from loky import ProcessPoolExecutor

    @cache  # at the first call, by when the code has been checked and may have changed its form
    def executor() -> Any:
        start = {"initializer": _start_process, "initargs": (_packed(code), os.getpid())}
        made = ProcessPoolExecutor(processes, env=_ONE_THREAD, **start)
        stack.callback(made.shutdown, kill_workers=True)
        return made

    with ExitStack() as stack:
        yield CallPool(lambda *batch: executor().submit(call_in_worker, *batch), lambda: processes)


def cluster_pool(code: UserCode, client: Any) -> CallPool:
    """The code is a task's result, so that Dask makes it again if its worker is lost."""
    sent = cache(lambda: client.submit(pickle.loads, _packed(code), pure=False))
    executor, next_look, threads = client.get_executor(pure=False), 0.0, 1

    def workers() -> int:
        nonlocal next_look, threads
        if time.monotonic() >= next_look:
            threads = max(sum(client.nthreads().values()), 1)
            next_look = time.monotonic() + _LOOK_SECONDS
        return threads

    return CallPool(lambda *batch: executor.submit(call_remotely, sent(), *batch), workers)


def _packed(code: UserCode) -> bytes:
    try:
        return cloudpickle.dumps(code)
    except Exception as error:
        raise InputError(
            f"The {code.noun} {code.name} cannot be sent to another process ({error}). Open files, "
            "locks and connections inside it, or leave out processes and scheduler."
        ) from error


def _start_process(packed_code: bytes, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(1)

    if os.getppid() == parent:  # not so under a launcher, as in a virtual environment on Windows
        threading.Thread(target=leave_with_parent, daemon=True).start()
    start_worker(packed_code)
