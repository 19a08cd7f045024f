"""pvaldash runs adaptive permutation tests. These names are public; all others are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pvaldash.api import efficiency_limit, run, simulate
    from pvaldash.data.dataset import Dataset
    from pvaldash.data.from_arrays import from_arrays
    from pvaldash.data.from_code import from_function, from_sampler
    from pvaldash.errors import InputError
    from pvaldash.readers.load import load
    from pvaldash.runs.record import Run
    from pvaldash.runs.storage import load_run

__all__ = [
    "Dataset", "InputError", "Run", "efficiency_limit", "from_arrays", "from_function",
    "from_sampler", "load", "load_run", "run", "simulate",
]  # fmt: skip

# Imported on first use, so that `pvaldash --help` does not wait for NumPy.
_HOMES = {"Dataset": "data.dataset", "from_arrays": "data.from_arrays", "load": "readers.load"}
_HOMES |= {"InputError": "errors", "Run": "runs.record", "load_run": "runs.storage"}
_HOMES |= {"from_function": "data.from_code", "from_sampler": "data.from_code"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pvaldash' has no attribute '{name}'")
    return getattr(import_module(f"pvaldash.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
