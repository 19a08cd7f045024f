"""Where each draw is a call, exceedances are counted in waves that make no call in vain."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.caller import Caller
from pvaldash.calls.meter import CapReachedError
from pvaldash.sources.base import Draw

_LONGEST_WAVE = 2**16  # draws: enough to fill a cluster, and small in memory

# From tests, their positions and an attempt, it writes the values into the last argument.
NullValues = Callable[[Ints, Ints, int, Floats], None]


class WaveCounter:
    """A draw that gives NaN is made again, and after `most_redraws` counts as an exceedance."""

    def __init__(
        self, caller: Caller, null_values: NullValues, score: Callable[[Floats], Floats],
        thresholds: Floats, most_redraws: int,
    ) -> None:  # fmt: skip
        self._caller, self._null_values, self._score = caller, null_values, score
        self._thresholds, self._most_redraws = thresholds, most_redraws
        self.undefined = self.given_up = 0  # calls that gave NaN; draws that never gave more
        self.unfinished: tuple[Ints, Draw] | None = None  # what an interrupted request had found

    def count(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None) -> Draw:
        """Count as `Source.draw` does. A wave gives a test no more draws than it lacks
        exceedances, so none comes after its stop. At the cap, the counts fall short."""
        spent, hits = found = Draw(np.zeros_like(count), np.zeros_like(count))
        self.unfinished = tests, found
        while self._caller.meter.left >= 1:
            due = count - spent if stop is None else np.minimum(count - spent, stop - hits)
            if not len(active := np.flatnonzero(due > 0)):
                break
            sizes = np.minimum(due[active], max(_LONGEST_WAVE // len(active), 1))
            owners = active.repeat(sizes)
            offsets = np.arange(len(owners)) - (np.cumsum(sizes) - sizes).repeat(sizes)
            if not self._caller.code.vectorized:  # all tests go on evenly, should this be cut short
                order = np.argsort(offsets, kind="stable")
                owners, offsets = owners[order], offsets[order]
            scores = np.full(len(owners), np.nan)
            try:
                self.fill(tests[owners], (start + spent)[owners] + offsets, scores)
            finally:
                exceeds = scores >= self._thresholds[tests[owners]]
                spent += np.bincount(owners[~np.isnan(scores)], minlength=len(tests))
                hits += np.bincount(owners[exceeds], minlength=len(tests))
        self.unfinished = None
        return found

    def raw_values(self, test: int, count: int) -> Floats:
        """Return a test's first draws as the code gave them. Any that it lacks are NaN."""
        values, unset = np.full(count, np.nan), np.full(len(self._thresholds), np.nan)
        raw = WaveCounter(self._caller, self._null_values, np.asarray, unset, self._most_redraws)
        with suppress(CapReachedError):
            raw.fill(np.full(count, test), np.arange(count), values)
        return values

    def fill(self, tests: Ints, positions: Ints, scores: Floats) -> None:
        """Write the score of each pair. Those that the cap does not allow are left as they are."""
        lacking = np.arange(len(tests))
        for attempt in range(self._most_redraws + 1):
            lacking = lacking[: int(min(len(lacking), self._caller.meter.left))]
            if not len(lacking):
                return
            values = np.full(len(lacking), np.nan)
            try:
                self._null_values(tests[lacking], positions[lacking], attempt, values)
            finally:
                scores[lacking] = self._score(values)
            lacking = lacking[np.isnan(values)]
            self.undefined += len(lacking)
        scores[lacking] = self._thresholds[tests[lacking]]
        self.given_up += len(lacking)
