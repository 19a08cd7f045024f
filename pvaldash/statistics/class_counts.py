"""For each SNP and labelling, the first group's heterozygotes, homozygotes and missing calls.

There are two ways, with the same result. AND and popcount needs no preparation, so it suits few
SNPs or few labellings. Otherwise the slices of the samples in a SNP's three rarer classes are
added up, and the commonest class is the rest of the group.
"""

from typing import Any

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

from pvaldash.arrays import Ints, Words
from pvaldash.compat.numba_cache import UNCOUNTED, kernel
from pvaldash.compat.numba_popcount import LANES, count_lanes, has_vector_popcount
from pvaldash.compat.numba_slices import STEP, WIDTH, add_slices, list_slices
from pvaldash.resampling.slices import aligned_empty
from pvaldash.resampling.stream import Block

Counts = NDArray[np.int32]  # SNPs × 3 × labellings
Offsets = NDArray[np.uint32]

_STRETCH = 32  # words of samples, whose slices stay in a fast cache while several SNPs use them
_TOGETHER = 32  # SNPs that share a stretch, at most
_CELLS = 1024  # SNPs × labellings whose counts stay in the fastest cache


def worth_slicing(snps: int, block: Block) -> bool:
    least_snps, least_labellings = (16, 256) if has_vector_popcount() else (4, 128)
    return snps >= least_snps and block.size >= least_labellings


def prepare_counting(snps: int, block: Block) -> tuple[Words, Counts, Offsets]:
    """The last arguments of `count_classes`: the block in the form that is faster to count, and
    room for as many SNPs as are best counted together."""
    if worth_slicing(snps, block):
        labels, size = block.slices, block.size + -block.size % 64
        together = min(-(-block.samples // (64 * _STRETCH)), _TOGETHER)
    else:
        labels, size, together = block.lanes, block.size + -block.size % LANES, 1
    counts = aligned_empty((max(_CELLS // size, 1) * together, 3, size), np.int32)
    return labels, counts, np.empty(64 * _STRETCH + STEP, np.uint32)


@njit(inline="always")
def _list_class(planes: Words, kind: int, start: int, end: int, offsets: Offsets) -> Any:
    """The samples, in these words of one SNP, of a class: a column of its totals."""
    flip_carrier, flip_other = uint64((kind == 1) + (kind == 2) - 1), uint64((kind >= 2) - 1)
    listed = 0
    for word in range(start, end):
        carrier, other = planes[0, uint64(word)], planes[1, uint64(word)]
        listed = list_slices((carrier ^ flip_carrier) & (other ^ flip_other), word, offsets, listed)
    return listed


@kernel(**UNCOUNTED)
def count_classes(
    planes: Words, totals: Ints, tests: Ints, in_first: int, labels: Words, counts: Counts,
    offsets: Offsets,
) -> None:  # fmt: skip
    """Set `counts` for these few tests. Each labelling must have `in_first` in the first group."""
    if labels.ndim == 3:  # lanes; numba compiles only the branch that is taken
        for i in range(len(tests)):
            for group in range(len(labels)):
                count_lanes(planes, tests[i], labels, group, counts[i])
        return
    words = labels.shape[1] // WIDTH
    for start in range(0, words, _STRETCH):
        end = start + _STRETCH if start + _STRETCH < words else words
        for i in range(len(tests)):
            total, own, commonest = totals[tests[i]], counts[i], 0
            for kind in range(1, 4):
                if total[kind] > total[commonest]:
                    commonest = kind
            for row in range(3):
                kind = 0 if row + 1 == commonest else row + 1  # class 0 borrows its row
                listed = _list_class(
                    planes[tests[i]], kind, start, end if total[kind] else 0, offsets
                )
                add_slices(labels, offsets, listed, own[row], start > 0)
            if commonest and end == words:
                rest = own[commonest - 1]
                a, b = own[commonest % 3], own[(commonest + 1) % 3]
                for p in range(len(rest)):
                    rest[p] = in_first - rest[p] - a[p] - b[p]
