"""float32 never decides a close call: these are the sums that float64 must repeat."""

from typing import Any

import numpy as np
from numba import uint64

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.compat.numba_cache import kernel

_STRETCH = 128  # sums that are looked through again if one of them is a close call


@kernel()
def sure_calls(sums: Any, least: Floats, slack: Floats, two_sided: bool) -> tuple[Bools, Ints]:
    """Which sums (rows × draws) surely reach their row's `least`, given that rounding moved none
    by more than `slack`; and the flat places of those that may."""
    exceeds, unsure, found = np.empty(sums.shape, np.bool_), np.empty(sums.size, np.int64), 0
    like, floor = sums.dtype.type, -np.inf
    for i in range(len(sums)):
        low, high = like(least[i] - slack[i]), like(least[i] + slack[i])
        far_low, far_high = (-low, -high) if two_sided else (like(floor), like(floor))
        for start in range(0, sums.shape[1], _STRETCH):
            first, last = uint64(start), uint64(min(start + _STRETCH, sums.shape[1]))
            close = np.int32(0)
            for p in range(first, last):
                surely = (sums[i, p] >= high) | (sums[i, p] <= far_high)
                exceeds[i, p] = surely
                maybe = (sums[i, p] >= low) | (sums[i, p] <= far_low)
                close = np.int32(close + (surely ^ maybe))
            if not close:
                continue
            for p in range(first, last):
                value = abs(sums[i, p]) if two_sided else sums[i, p]
                if (value >= low) & (value < high):
                    unsure[found], found = i * sums.shape[1] + np.int64(p), found + 1
    return exceeds, unsure[:found]


@kernel(fastmath={"reassoc"})
def exact_sums(values: Any, rows: Ints, vectors: Any, draws: Ints) -> Floats:
    """values[row] · vectors[draw] for each pair: in float64, and alike in any block."""
    sums = np.empty(len(rows))
    for pair in range(len(rows)):
        row, vector, total = values[rows[pair]], vectors[draws[pair]], 0.0
        for i in range(len(row)):
            total += np.float64(row[i]) * np.float64(vector[i])
        sums[pair] = total
    return sums
