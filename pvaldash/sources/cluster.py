"""Permutations on a Dask cluster. Each worker keeps every n-th test, and only counts travel."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.compat.dask_demand import Demand
from pvaldash.data.dataset import Dataset
from pvaldash.errors import InputError
from pvaldash.parallel import all_cores
from pvaldash.samc.settings import ChainSettings
from pvaldash.sources.base import Draw, Enumerated, Tails
from pvaldash.sources.permutation import PermutationSource
from pvaldash.sources.workers import check_builds
from pvaldash.statistics.base import Recipe
from pvaldash.tilting.weights import Weights

_WORTH_SENDING = 2e7  # nanoseconds: less work than this is done before a message would return
_ATTEMPTS = 5  # at one request, before it is blamed for killing the workers
_LOOK_SECONDS = 30  # between looks for workers that have joined
_CONNECT_SECONDS = 15
# Ctrl-C reaches local workers too. The client closes them; they need not each print a traceback.
_LEAVE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"

Columns = dict[str, Ints]  # arguments with an entry for each test

_log = logging.getLogger("pvaldash")


@contextmanager
def connect(address: str, cores: int | None = None) -> Iterator[Any]:
    """A client of the scheduler at this address; `local` starts a worker a core on loopback."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Install it with "
            "pip install 'pvaldash[cluster]', or leave out --scheduler to use this machine's cores."
        ) from None
    with ExitStack() as stack:
        if address == "local":
            cluster = LocalCluster(
                n_workers=cores or all_cores(), threads_per_worker=1, host="127.0.0.1",
                dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
                worker_dashboard_address=None, memory_limit=0, silence_logs=logging.CRITICAL,
                preload=[_LEAVE_CTRL_C],
            )  # fmt: skip
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"--scheduler: no Dask scheduler answers at '{address}'. Give the address that it "
                "printed, such as tcp://HOST:8786, or 'local'."
            ) from None
        yield stack.enter_context(client)


class ClusterSource(PermutationSource):
    """Gives the replies of `local`. Small requests, max(T) and BUaP's forest stay on the client."""

    def __init__(self, local: PermutationSource, recipe: Recipe, client: Any) -> None:
        super().__init__(local.statistic, local.seed, local.threads, local.block)
        self._recipe, self._client, self._demand = recipe, client, Demand(client)
        self._workers: dict[str, int] = {}  # each one's threads, by address
        self._shares: list[Any] = []  # a future of each worker's source
        self._next_look = 0.0
        with suppress(OSError):  # at once, and not only when a request is first worth sending
            check_builds(client, client.nthreads())

    def cores(self) -> int:
        return sum(self._present().values())

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        if count.sum() * self.statistic.nanoseconds < _WORTH_SENDING:
            return super().draw(tests, start, count, stop)
        columns = {"start": start, "count": count} | ({} if stop is None else {"stop": stop})
        return Draw(*self._ask("draw", tests, columns))

    def enumerate(self, tests: Ints, start: int, count: int) -> Enumerated:
        if len(tests) * count * self.statistic.nanoseconds < _WORTH_SENDING:
            return super().enumerate(tests, start, count)
        return Enumerated(*self._ask("enumerate", tests, {}, start=start, count=count))

    def table_p(self, tests: Ints) -> Floats:
        return self._ask("table_p", tests, {})[0]

    def tails(self, tests: Ints, settings: ChainSettings, numbers: Ints | None = None) -> Tails:
        return Tails(*self._ask("tails", tests, {"numbers": tests}, settings=settings))

    def tilts(self, tests: Ints, start: Ints, draws: int, numbers: Ints | None = None) -> Weights:
        if draws * self.statistic.tilt_nanoseconds(self.rows[tests]).sum() < _WORTH_SENDING:
            return super().tilts(tests, start, draws)
        return Weights(*self._ask("tilts", tests, {"start": start, "numbers": tests}, draws=draws))

    def _ask(self, method: str, tests: Ints, columns: Columns, **shared: Any) -> list[np.ndarray]:
        """Replies depend on nothing but the request, so after a loss it is simply made again."""
        from distributed import KilledWorker

        for _ in range(_ATTEMPTS):
            try:
                self._deal_if_changed()
                return self._ask_once(method, tests, columns, shared)
            except (CancelledError, KilledWorker, OSError):
                self._workers, self._shares, self._next_look = {}, [], 0
                if self._client.status != "running":
                    break
                _log.warning("A worker was lost. Sharing out the data again.")
                time.sleep(0.5)  # for the scheduler to notice too
        raise InputError(
            "--scheduler: the scheduler has gone, or its workers keep dying. Look in their logs, "
            "and check their memory. With --checkpoint, the same command resumes."
        )

    def _ask_once(
        self, method: str, tests: Ints, columns: Columns, shared: dict
    ) -> list[np.ndarray]:
        places, owners = np.divmod(tests, len(self._shares))
        asked, futures, columns = [], [], {"tests": places, **columns}
        for owner, (address, share) in enumerate(zip(self._workers, self._shares, strict=True)):
            if len(held := np.flatnonzero(owners == owner)):
                request = {name: _narrowed(column[held]) for name, column in columns.items()}
                asked.append(held)
                futures.append(self._submit(address, _answer, share, method, request, shared))
        order = np.argsort(np.concatenate(asked), kind="stable")
        parts = zip(*self._gather(futures), strict=True)
        return [_widened(np.concatenate(part))[order] for part in parts]

    def _submit(self, address: str, *call: Any) -> Any:
        return self._client.submit(*call, workers=[address], pure=False)

    def _gather(self, futures: list[Any]) -> list[Any]:
        """A task that is tied to a worker would wait for ever once that has left."""
        look = time.monotonic() + 1
        while not all(future.done() for future in futures):
            time.sleep(0.002)
            if time.monotonic() > look:
                if self._workers.keys() - self._client.nthreads().keys():
                    raise CancelledError
                look = time.monotonic() + 1
        return self._client.gather(futures)

    def _present(self) -> dict[str, int]:
        if not self._client.nthreads():
            _log.warning("The cluster has no worker at present. Asking for one, and waiting.")
        self._demand.ask_for(1)
        while not (workers := self._client.nthreads()):
            time.sleep(0.2)
        return dict(sorted(workers.items())[: self.size])

    def _deal_if_changed(self) -> None:
        started = time.monotonic()
        if started < self._next_look:
            return
        workers = self._present()
        # Keep the cores that are here; a run that has lasted until another look wants more.
        self._demand.ask_for(sum(workers.values()) * (2 if self._workers else 1))
        if workers != self._workers:
            check_builds(self._client, workers)
            self._workers, self._shares = workers, []
            for owner, (address, threads) in enumerate(workers.items()):
                part = self.statistic.dataset.select(self.rows[owner :: len(workers)])
                (sent,) = self._client.scatter([part], workers=[address], hash=False, timeout=10)
                bound = self._submit(address, _bind, self._recipe, sent, self.seed, threads)
                self._shares.append(bound)
        now = time.monotonic()
        self._next_look = now + max(_LOOK_SECONDS, 10 * (now - started))


def _narrowed(array: np.ndarray) -> np.ndarray:
    return array.astype(np.min_scalar_type(array.max())) if array.dtype.kind == "i" else array


def _widened(array: np.ndarray) -> np.ndarray:
    return array.astype(np.int64) if array.dtype.kind == "u" else array


# The rest runs on the workers.


def _bind(recipe: Recipe, part: Dataset, seed: int, threads: int) -> PermutationSource:
    return PermutationSource(recipe(part), seed, threads)


def _answer(share: PermutationSource, method: str, columns: Columns, shared: dict) -> list[Any]:
    reply = getattr(share, method)(**{name: _widened(columns[name]) for name in columns}, **shared)
    return [_narrowed(array) for array in (reply if isinstance(reply, tuple) else [reply])]
