"""A ledger keeps each value that a user's code returned, so that no call is paid for twice.

A value is filed under a hash of its test and state. So it serves a resumed run, and one with a
larger cap too, in whatever order they ask.
"""

import time
import uuid
from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints, Words, mixed

_MOST_WAITING_BYTES = 2**22  # of states, which are hashed together since that is far quicker
# Values that come faster than this would fill a disk, so only the first so many are kept. The
# checkpoint has their counts, after each round.
_QUICK_SECONDS, _MOST_QUICK_VALUES = 2e-4, 2_000_000
_MOST_HELD_VALUES = 2_000_000  # in memory, at 16 bytes each

Values = Floats | list[float]  # a list is quicker to make, for the single step of a chain


class Shelves(Protocol):
    def under(self, prefix: str) -> list[Sequence[np.ndarray]]: ...

    def put(self, key: str, reply: Sequence[np.ndarray]) -> None: ...

    def flush(self) -> None: ...

    def seconds_between_writes(self) -> float: ...


class Ledger:
    """`prefix` stands for the study and the seed."""

    def __init__(self, shelves: Shelves, prefix: str) -> None:
        self._shelves: Shelves | None = shelves
        self._prefix = prefix
        self._index([(np.empty(0, np.int64), np.empty(0)), *shelves.under(prefix)])
        self._kept = self.earlier
        self._held: list[tuple[Words, Floats]] = []  # its own first values, for `recall_own`
        self.holds_all = True
        self._waiting: list[tuple[Ints, np.ndarray, Values]] = []
        self._waiting_bytes = 0
        self._unwritten: list[tuple[Words, Floats]] = []
        self._written = time.monotonic()

    def _index(self, stored: Sequence[Sequence[np.ndarray]]) -> None:
        keys = np.concatenate([keys.view(np.uint64) for keys, _ in stored])
        order = np.argsort(keys, kind="stable")
        self._keys, self.earlier = keys[order], len(keys)
        self._values = np.concatenate([values for _, values in stored])[order]

    def leave_disk(self) -> None:
        """Keep values in memory alone from now on, as the checkpoint may be gone."""
        self._shelves = None

    def recall_own(self) -> None:
        """Let `recall` find the values that were kept since it was opened, too."""
        self._hash_waiting()
        if self._held:
            self._index([(self._keys, self._values), *self._held])
        self._held, self._unwritten = [], []

    def recall(self, tests: Ints, states: np.ndarray) -> tuple[Bools, Floats]:
        """Return which of these calls an earlier run made, and their values."""
        keys = _keys(tests, states)
        places = np.minimum(np.searchsorted(self._keys, keys), self.earlier - 1)
        known = self._keys[places] == keys
        return known, self._values[places[known]]

    def keep(self, tests: Ints, states: np.ndarray, values: Values, seconds: float) -> None:
        if self._kept > _MOST_QUICK_VALUES and seconds < _QUICK_SECONDS * len(values):
            return
        if self._waiting and self._waiting[0][1].shape[1:] != states.shape[1:]:
            self._hash_waiting()
        self._waiting.append((tests, states, values))
        self._kept += len(values)
        self._waiting_bytes += states.nbytes
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self._hash_waiting()

    def flush_if_due(self) -> None:
        waited = time.monotonic() - self._written
        if self._shelves and waited >= self._shelves.seconds_between_writes():
            self.flush()

    def flush(self) -> None:
        self._hash_waiting()
        if self._unwritten and self._shelves:
            columns = [np.concatenate(column) for column in zip(*self._unwritten, strict=True)]
            self._shelves.put(self._prefix + uuid.uuid4().hex, columns)
            self._unwritten = []
            self._shelves.flush()
        self._written = time.monotonic()

    def _hash_waiting(self) -> None:
        if self._waiting:
            tests, states, values = map(np.concatenate, zip(*self._waiting, strict=True))
            self._unwritten.append((_keys(tests, states), values))
            self.holds_all &= self._kept - self.earlier <= _MOST_HELD_VALUES
            if self.holds_all or not self._shelves:
                self._held.append(self._unwritten[-1])
            self._waiting, self._waiting_bytes = [], 0


def _keys(tests: Ints, states: np.ndarray) -> Words:
    """Return 64-bit hashes, which are part of a checkpoint's format. Among a hundred million calls,
    the chance that any two share one is 3 in 10,000."""
    cells = states.reshape(len(states), -1)
    words = cells.view(np.uint64) if cells.dtype == float else cells.astype(np.uint64)
    total = mixed(words + _offsets(words.shape[1])).sum(axis=1, dtype=np.uint64)
    return mixed(total + mixed(tests.astype(np.uint64)))


@lru_cache(maxsize=4)
def _offsets(count: int) -> Words:
    return mixed(np.arange(1, count + 1, dtype=np.uint64))
