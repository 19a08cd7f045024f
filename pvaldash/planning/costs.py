"""A statistic's nominal costs, by which `auto` chooses its stages. No timing goes into them."""

import math
from dataclasses import dataclass

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.sources.base import Source

# Before anything is timed, a run is taken to be as slow as it may well be.
SLOWER, SLOWER_TILTED = 4, 1.6  # times its nominal cost
TEST_SECONDS = 3e-6  # to write a test's result

_MOST_TESTS, _BINS = 20_000, 64
_STRIDE = 39  # near the golden share of _BINS, so that neighbours get bins far apart


@dataclass(frozen=True)
class CostProfile:
    """As a source's. A tuple holds the mean costs of equal shares of the tests; the defaults are
    a simulation's."""

    round_work: float = math.inf
    drawing_work: float = 0.0
    relabellings: int | None = None
    tilt_work: tuple[float, ...] = ()
    table_work: tuple[float, ...] = ()
    tails: int = 1  # of a test, each with its own chain
    tilts_sums: bool = True
    slowdown: float = 1.0

    @classmethod
    def of(cls, source: Source) -> "CostProfile":
        from pvaldash.samc.tails import split_tails

        tests = evenly(source.size, _MOST_TESTS)
        tables = source.table_work(tests)
        return cls(
            source.round_work, source.drawing_work, source.relabellings,
            _binned(source.tilt_work(tests)), () if tables is None else _binned(tables),
            max(1 + len(split_tails(source.chain(test))[1]) for test in evenly(source.size, 3)),
            source.tilts_sums, source.slowdown,
        )  # fmt: skip


def evenly(tests: int, most: int) -> Ints:
    return np.arange(0, tests, -(-tests // most))


def dealt(costs: tuple[float, ...], ranking: Ints) -> Floats:
    """A cost for each test, so that every stretch of p-values has its share of each."""
    each = np.empty(len(ranking))
    each[ranking] = np.array(costs)[np.arange(len(ranking)) * _STRIDE % _BINS]
    return each


def _binned(costs: Floats) -> tuple[float, ...]:
    return tuple(np.sort(costs).repeat(_BINS).reshape(_BINS, -1).mean(axis=1).tolist())
