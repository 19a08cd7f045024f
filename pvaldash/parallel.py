"""Threads for serial, GIL-free kernels, with BLAS held to one thread inside them."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def all_cores() -> int:
    """Those that this process may run on, and no more than its CPU quota keeps busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(allowed or 1, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the tightest of the process's cgroup and those above it, in version 2 or 1."""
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


class _SerialBlas:
    """BLAS limits are global to the process, so overlapping users must share one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


serial_blas = _SerialBlas()


def thread_map(
    work: Callable[[Item], Answer], items: Sequence[Item], threads: int | None = None
) -> list[Answer]:
    """`work` on every item, in order, on up to `threads` threads (default: all cores)."""
    threads = min(threads or all_cores(), len(items))
    with serial_blas():
        if threads <= 1:
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(threads)
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def in_background(work: Callable[[], Answer]) -> Future[Answer]:
    """On a thread of its own, which a caller that is interrupted does not wait for."""
    pool = ThreadPoolExecutor(1)
    answer = pool.submit(work)
    pool.shutdown(wait=False)
    return answer


def spans(total: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover range(total)."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
