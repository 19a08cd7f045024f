"""Labellings of a lopsided row: its present samples are relabelled among themselves.

Labelling j is a pure function of (seed, j) and of which samples the row has. Checkpoints rely on
that function: a change to it changes those rows' counts.
"""

from typing import Any

import numpy as np
from numba import uint64

from pvaldash.arrays import Bools, Ints, Words
from pvaldash.compat.numba_cache import kernel
from pvaldash.resampling.stream import GOLDEN, below, mix, popcount, state_of

# A share of the smaller group. Gaps that are less uneven leave the size within 1.5 times its due.
TOLERATED_IMBALANCE = 0.2
_ODDS_DIGITS = 6
_ONE = np.uint64(1)


@kernel(error_model="numpy")
def are_lopsided(present: Bools, members: Ints, ends: Ints, codes: Ints, groups: int) -> Bools:
    """Return the rows where Σ|k − k₀| > 0.2·Σ min(k₀, n′ − k₀) over the strata, for some group.

    Of a stratum's n samples m are in the group, and of the row's n′ present ones k; k₀ = n′·m/n.
    """
    lopsided, counts = np.zeros(len(present), np.bool_), np.empty((3, groups))
    for row in range(len(present)):
        for group in range(groups):
            counts[2, group] = 0.0
        for s in range(len(ends) - 1):
            size, n = ends[s + 1] - ends[s], 0
            for group in range(groups):
                counts[0, group] = counts[1, group] = 0.0
            for sample in members[ends[s] : ends[s + 1]]:
                counts[0, codes[sample]] += 1
                counts[1, codes[sample]] += present[row, sample]
                n += present[row, sample]
            for group in range(groups):
                due = n * counts[0, group] / size
                tolerated = TOLERATED_IMBALANCE * min(due, n - due)
                counts[2, group] += abs(counts[1, group] - due) - tolerated
        for group in range(groups):
            lopsided[row] |= counts[2, group] > 1e-9
    return lopsided


@kernel()
def _lay_out(
    present: Bools, members: Ints, ends: Ints, observed: Bools, words: int
) -> tuple[Ints, Ints, Ints, Ints, Words, Words]:
    """Return the present samples by stratum, and the strata's ends among them; each stratum's
    surplus in the first group at the start, and its coins' odds in 64; the samples of each stratum
    that tosses coins, as bits; and the labelling to start from."""
    samples, own_ends = np.empty_like(members), np.zeros_like(ends)
    surplus, odds = np.zeros(len(ends) - 1, np.int64), np.zeros(len(ends) - 1, np.int64)
    masks, start = (
        np.zeros((len(members) // (6 * words) + 1, words), np.uint64),
        np.zeros(words, np.uint64),
    )
    count = tossing = 0
    for s in range(len(ends) - 1):
        chosen = 0
        for sample in members[ends[s] : ends[s + 1]]:
            samples[count] = sample
            count += present[sample]
            chosen += present[sample] & observed[sample]
            start[sample >> 6] |= uint64(observed[sample] > present[sample]) << uint64(sample & 63)
        own_ends[s + 1], n = count, count - own_ends[s]
        if min(chosen, n - chosen) > 3 * words:  # or single flips are quicker
            odds[s] = min(max(round(chosen / n * 2**_ODDS_DIGITS), 1), 2**_ODDS_DIGITS - 1)
            marked, surplus[s], tossing = masks[tossing], -chosen, tossing + 1
        elif 2 * chosen > n:
            marked, surplus[s] = start, n - chosen
        else:
            surplus[s] = -chosen
            continue
        for sample in samples[own_ends[s] : count]:
            marked[sample >> 6] |= _ONE << uint64(sample & 63)
    return samples, own_ends, surplus, odds, masks, start


@kernel()
def relabel_present(
    present: Bools, lopsided: Bools, members: Ints, ends: Ints, observed: Bools,
    key: Any, rows: Ints, positions: Ints, bits: Words,
) -> None:  # fmt: skip
    """Write a labelling into each column whose row is lopsided. `rows` is sorted.

    A stratum tosses coins, 64 at a time, and then flips random samples until its first group has
    the right size. No step favours a sample, so the subset is uniform.
    """
    labels = np.empty(len(bits), np.uint64)
    for column, row in enumerate(rows):
        if not lopsided[row]:
            continue
        if column == 0 or row != rows[column - 1]:
            samples, own_ends, surplus, odds, masks, start = _lay_out(
                present[row], members, ends, observed, len(bits)
            )
        state, tossing = state_of(key, positions[column]), 0
        for word in range(len(labels)):
            labels[word] = start[word]
        for s in range(len(surplus)):
            excess = surplus[s]
            if odds[s]:
                for word in range(len(labels)):
                    heads = uint64(0)
                    for digit in range(_ODDS_DIGITS):
                        state += GOLDEN
                        coins = mix(state)
                        heads = heads | coins if (odds[s] >> digit) & 1 else heads & coins
                    heads &= masks[tossing, word]
                    labels[word] |= heads
                    excess += np.int64(popcount(heads))
                tossing += 1
            wrong, left, n = uint64(excess > 0), uint64(abs(excess)), own_ends[s + 1] - own_ends[s]
            while left:
                state += GOLDEN
                sample = uint64(samples[own_ends[s] + np.int64(below(state, n))])
                at, bit = sample >> uint64(6), sample & uint64(63)
                flip = ((labels[at] >> bit) ^ wrong ^ _ONE) & _ONE
                labels[at] ^= flip << bit
                left -= flip
        for word in range(len(labels)):
            bits[word, column] = labels[word]
