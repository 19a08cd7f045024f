"""What a Dask cluster must be before it gets work: running this very code, and not empty."""

import hashlib
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pvaldash.errors import InputError

_ENGINE = ("data", "statistics", "samc", "sources")  # the packages whose code decides a count
_TASKS_A_CORE = 10  # Dask takes an unknown task for 0.5 s, and wants a core for each 5 s of work
_MOST_CORES = 256


def _code_digest() -> str:
    """Two checkouts can differ and still have one version number."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for folder in _ENGINE:
        for path in sorted((package / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


BUILD = f"{version('pvaldash')} (code {_code_digest()})"


def check_builds(client: Any, addresses: Collection[str]) -> None:
    """Refuse a worker that might give other counts, and a scheduler that cannot read the tasks."""

    def build() -> str:  # a nested function travels as code, and so needs no pvaldash to run
        from importlib import import_module, metadata

        try:
            import_module("pvaldash.sources.cluster")
        except ImportError as error:
            return f"no working pvaldash ({error})"
        try:
            return f"pvaldash {import_module('pvaldash.sources.workers').BUILD}"
        except ImportError:  # 0.1 has no such module
            return f"pvaldash {metadata.version('pvaldash')}"

    found = client.run(build, workers=list(addresses), on_error="return") if addresses else {}
    for address, answer in found.items():
        if isinstance(answer, OSError):  # it has left
            raise answer
        if answer != f"pvaldash {BUILD}":
            raise _refusal(f"the worker {address}", answer)
    if (answer := client.run_on_scheduler(build)).startswith("no "):
        raise _refusal("the scheduler", answer)


def _refusal(who: str, answer: str | Exception) -> InputError:
    has = answer if isinstance(answer, str) else f"no working pvaldash ({answer!r})"
    return InputError(
        f"--scheduler: {who} has {has}, and this is pvaldash {BUILD}. Install the same version "
        "on the scheduler and every worker, and restart them."
    )


class Demand:
    """An adaptive cluster grows only for tasks that wait, and ours are each tied to a worker that
    is there already. These stand for the work to come: no worker can run them."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._waiting: list[Any] = []

    def ask_for(self, cores: int) -> None:
        if (more := _TASKS_A_CORE * min(cores, _MOST_CORES) - len(self._waiting)) > 0:
            self._waiting += self._client.map(
                int, range(more), key="demand",
                resources={"pvaldash-demand": 1}, pure=False,
            )  # fmt: skip
