"""pvaldash runs adaptive permutation tests. These names are public; all others are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pvaldash.api.comparing import compare
    from pvaldash.api.planning import plan
    from pvaldash.api.reporting import write_report
    from pvaldash.api.running import run
    from pvaldash.api.simulating import efficiency_limit, simulate
    from pvaldash.data.dataset import Dataset
    from pvaldash.data.from_arrays import from_arrays
    from pvaldash.data.from_code import from_function, from_sampler
    from pvaldash.errors import InputError
    from pvaldash.readers.load import load
    from pvaldash.runs.record import Run
    from pvaldash.runs.storage import load_run

__all__ = [
    "Dataset", "InputError", "Run", "compare", "efficiency_limit", "from_arrays", "from_function",
    "from_sampler", "load", "load_run", "plan", "run", "simulate", "write_report",
]  # fmt: skip

# Imported on first use, so that `pvaldash --help` does not wait for NumPy.
_HOMES = {
    "Dataset": "data.dataset", "InputError": "errors", "Run": "runs.record",
    "compare": "api.comparing", "efficiency_limit": "api.simulating",
    "from_arrays": "data.from_arrays", "from_function": "data.from_code",
    "from_sampler": "data.from_code", "load": "readers.load", "load_run": "runs.storage",
    "plan": "api.planning", "run": "api.running", "simulate": "api.simulating",
    "write_report": "api.reporting",
}  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pvaldash' has no attribute '{name}'")
    return getattr(import_module(f"pvaldash.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
