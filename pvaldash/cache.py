"""A process has one store of computed results, which is bounded by its size in memory.

Keys are explicit. Those of a user's data hold its full digest, so a session can reach only what it
could compute itself."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Value = TypeVar("Value")

_MOST_BYTES = 400 * 2**20  # more would spare some computing, and leave less memory for studies
_MOST_ENTRIES = 5000  # bounds the small values, whose bytes are only guessed

_lock = threading.Lock()
_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_bytes = 0


def peek(key: Hashable) -> Any:
    with _lock:
        if key not in _entries:
            return None
        _entries.move_to_end(key)
        return _entries[key][0]


def remember(key: Hashable, compute: Callable[[], Value]) -> Value:
    global _bytes
    if (known := peek(key)) is not None:
        return known
    value = compute()
    size = _size_in_bytes(value, set())
    with _lock:
        _bytes += size - _entries.pop(key, (None, 0))[1]
        _entries[key] = value, size
        while len(_entries) > 1 and (_bytes > _MOST_BYTES or len(_entries) > _MOST_ENTRIES):
            _bytes -= _entries.popitem(last=False)[1][1]
    return value


def _size_in_bytes(value: Any, seen: set[int]) -> int:
    """Return the bytes in the arrays that a value holds, and a little for everything else."""
    if id(value) in seen or isinstance(value, type) or callable(value):
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes * (8 if value.dtype == object else 1)
    if isinstance(value, pd.DataFrame):
        return int(value.memory_usage().sum())
    parts = getattr(value, "__dict__", value)
    parts = list(parts.values()) if isinstance(parts, dict) else parts
    parts = parts if isinstance(parts, list | tuple) else ()
    return 64 + sum(_size_in_bytes(part, seen) for part in parts)
