"""Serial kernels that release the GIL run on threads, with BLAS held to one thread inside them."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_blas_controller = cache(ThreadpoolController)  # it searches the loaded libraries, which is slow
_blas_lock, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0


class _ThreadState(threading.local):
    ended: threading.Event | None = None


_thread = _ThreadState()


def all_cores() -> int:
    """Return how many cores this process may run on and its CPU quota can keep busy."""
    # joblib.cpu_count reads the top cgroup alone, and so misses a batch job's or a service's quota.
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(allowed or 1, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the tightest quota, in cores, of the process's cgroup (v1 or v2) and those above."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    quotas = [math.inf]
    # A container may see its own cgroup at the top, under whatever name the host has for it.
    for line in ["0::/", "0:cpu:/", *lines]:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        for group in (Path(name.lstrip("/")), *Path(name.lstrip("/")).parents):
            folder = root / "sys/fs/cgroup" / controllers / group
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no quota
                quota, period = " ".join((folder / file).read_text() for file in files).split()
                quotas.append(int(quota) / int(period))
    return min(quota for quota in quotas if quota > 0)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is global, so the last of overlapping users lifts it."""
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_blas_controller().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


def thread_map(
    work: Callable[[Item], Answer], items: Sequence[Item], threads: int | None = None
) -> list[Answer]:
    """Return `work` of every item, in order, using up to `threads` threads (default: all cores)."""
    threads = min(threads or all_cores(), len(items))
    with serial_blas():
        if threads <= 1:
            return [work(item) for item in items]
        ended = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_thread, "ended", ended))
        try:
            futures = [pool.submit(work, item) for item in items]
            for future in as_completed(futures):
                future.result()  # the first failure ends the others
            return [future.result() for future in futures]
        finally:
            ended.set()
            pool.shutdown(cancel_futures=True)


def check_cancelled() -> None:
    """Raise in long work of `thread_map`, once that has failed or been interrupted."""
    if _thread.ended and _thread.ended.is_set():
        raise CancelledError


def in_background(work: Callable[[], Answer]) -> Future[Answer]:
    """Start the work on a thread of its own, which an interrupted caller does not wait for."""
    pool = ThreadPoolExecutor(1)
    answer = pool.submit(work)
    pool.shutdown(wait=False)
    return answer


def spans(total: int, size: int) -> list[slice]:
    """Return consecutive slices of at most `size` that cover range(total)."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
