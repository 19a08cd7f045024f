"""Checking that a Dask cluster runs this very code, before it gets work."""

from collections.abc import Collection
from importlib.metadata import version
from typing import Any

from pvaldash.engine_source import engine_digest
from pvaldash.errors import InputError

BUILD = f"{version('pvaldash')} (code {engine_digest()[:8]})"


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

    builds = client.run(build, workers=list(addresses), on_error="return") if addresses else {}
    for address, answer in builds.items():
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
