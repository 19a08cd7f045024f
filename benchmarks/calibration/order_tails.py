"""Exact p-values of `linear` for one or two terms, mostly of tied data, by independent code."""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import gammaln

from pvaldash.arrays import Floats, Ints

_TIE = 1e-9


def basis_of(columns: Floats) -> Floats:
    """Orthonormal, samples × rank."""
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, singular > 1e-9 * singular[0]]


def _tail(with_row: Floats, with_z: Floats, chances: Floats, seen: float) -> float:
    """From the shuffled terms' products with the row, and with a basis of z."""
    products = np.eye(with_row.shape[1]) - np.einsum("ijk,ijl->ikl", with_z, with_z)
    if with_row.shape[1] == 1:
        left, explained = products[:, 0, 0], with_row[:, 0] ** 2
    else:  # Cramer's rule
        a, b, _, d = products.reshape(-1, 4).T
        s, t = with_row.T
        left, explained = a * d - b * b, d * s * s - 2 * b * s * t + a * t * t
    defined = left > _TIE
    return float(
        chances[defined & (explained >= (seen * (1 - _TIE) - _TIE**2) * left)].sum()
        / (chances @ defined)
    )


def tail_by_orders(rows: Floats, z: Floats, x: Floats, strata: Ints) -> Floats:
    """Over every order of a few samples. z holds the intercept and the strata too."""
    orders = _all_orders(len(strata))
    orders, q = orders[(strata[orders] == strata).all(axis=1)], basis_of(z)
    v = basis_of(x - q @ (q.T @ x))
    shuffled, tails = v[orders].swapaxes(1, 2).reshape(-1, len(v)), []
    with_z = (shuffled @ q).reshape(len(orders), v.shape[1], -1).swapaxes(1, 2)
    for row in rows:
        present, e = ~np.isnan(row), np.zeros(len(row))
        fit = basis_of(z[present])
        e[present] = row[present] - fit @ (fit.T @ row[present])
        with_row = (shuffled @ e).reshape(len(orders), -1)
        tails.append(_tail(with_row, with_z, np.ones(len(orders)), ((e @ v) ** 2).sum()))
    return np.array(tails)


@cache
def _all_orders(samples: int) -> Ints:
    return np.array(list(itertools.permutations(range(samples))), np.int8)


def _compositions(total: int, limits: Ints) -> Ints:
    some = np.array(list(itertools.product(*(range(min(n, total) + 1) for n in limits[:-1]))), int)
    counts = np.column_stack([some, total - some.sum(axis=1)])
    return counts[(counts[:, -1] >= 0) & (counts[:, -1] <= limits[-1])]


def tail_by_tables(row: Floats, z: Floats, x: Floats, strata: Ints, most: int = 10**6) -> float:
    """Over all tables of the kinds of sample by the kinds of outcome; NaN if there are too many.
    z holds the intercept and the strata too."""
    q = basis_of(z)
    fixed = np.column_stack([row - q @ (q.T @ row), q])
    v = basis_of(x - q @ (q.T @ x))
    seen = ((fixed[:, 0] @ v) ** 2).sum()
    sums, logs = np.zeros((1, fixed.shape[1], v.shape[1])), np.zeros(1)
    for stratum in np.unique(strata):
        kinds, sizes = np.unique(fixed[strata == stratum].round(11), axis=0, return_counts=True)
        values, totals = np.unique(v[strata == stratum].round(11), axis=0, return_counts=True)
        left = np.tile(totals.astype(np.int16), (len(logs), 1))
        logs = logs + gammaln([*sizes + 1, *totals + 1]).sum() - gammaln(sizes.sum() + 1)
        for kind in np.argsort(sizes):
            if kind == np.argsort(sizes)[-1]:
                counts, old, new = left, np.arange(len(left)), np.arange(len(left))
            else:
                counts = _compositions(sizes[kind], totals).astype(np.int16)
                if len(left) * len(counts) > 10 * most:
                    return np.nan
                old, new = np.nonzero((left[:, None] >= counts).all(axis=2))
            if len(old) > most:
                return np.nan
            sums = sums[old] + kinds[kind][:, None] * (counts @ values)[new, None]
            logs, left = logs[old] - gammaln(counts + 1).sum(axis=1)[new], left[old] - counts[new]
    return _tail(sums[:, 0], sums[:, 1:], np.exp(logs), seen)


def _subset_sums(values: Ints, most: int) -> Floats:
    """The number of subsets of each size with each sum."""
    ways = np.zeros((most + 1, np.sort(values)[len(values) - most :].sum() + 1))
    ways[0, 0] = 1
    for value in values[values < ways.shape[1]]:
        ways[1:, value:] += ways[:-1, : ways.shape[1] - value].copy()
    return ways


def tail_of_snp(calls: Ints, trait: Ints) -> float:
    """Of 0, 1 and 2 copies against whole numbers from 0, without covariates."""
    single, double = (calls == 1).sum(), (calls == 2).sum()
    top = np.sort(calls) @ np.sort(trait)
    ways = np.zeros((single + 1, double + 1, top + 2 * trait.max() + 1))
    ways[0, 0, 0] = 1
    for value in trait:
        before = ways[..., : top + 1].copy()
        ways[1:, :, value : value + top + 1] += before[:-1]
        ways[:, 1:, 2 * value : 2 * value + top + 1] += before[:, :-1]
    counts, mean = ways[-1, -1], calls.sum() * trait.mean()
    far = np.abs(np.arange(len(counts)) - mean) >= abs(calls @ trait - mean) - _TIE
    return float(counts[far].sum() / counts.sum())


def tail_in_batches(row: Ints, first: Ints, batches: Ints) -> float:
    """Of whole numbers from 0, given batches that each have the same share of the first group."""
    parts = [row[batches == batch] for batch in np.unique(batches)]
    sizes, means = np.array([len(part) for part in parts]), np.array([p.mean() for p in parts])
    ways = [_subset_sums(part, len(part)) for part in parts]

    def explained(totals: Ints, counts: Ints) -> Floats:
        left = (counts * (1 - counts / sizes)).sum()
        return (totals - counts @ means) ** 2 / (left if left > _TIE else np.nan)

    def splits(counts: tuple[int, ...], sums: Floats) -> Iterator[tuple[Ints, Floats]]:
        if len(counts) == len(parts):
            yield np.array(counts), sums
            return
        wanted, room = first.sum() - sum(counts), sizes[len(counts) + 1 :].sum()
        for count in range(max(wanted - room, 0), min(wanted, sizes[len(counts)]) + 1):
            yield from splits((*counts, count), np.convolve(sums, ways[len(counts)][count]))

    seen, tail, whole = explained(row @ first, np.bincount(batches, first).astype(int)), 0.0, 0.0
    for counts, sums in splits((), np.ones(1)):
        scores = explained(np.arange(len(sums)), counts)
        tail += sums[scores >= seen * (1 - _TIE)].sum()
        whole += sums[~np.isnan(scores)].sum()
    return tail / whole


def tail_of_ranks(ranks: Ints, samples: int) -> float:
    """Return the two-sided chance of so low a sum of ranks, which count from 0 and lie far below
    the middle. The sets with one sum are counted as the partitions of an integer."""
    excess = int(ranks.sum()) - math.comb(len(ranks), 2)
    assert excess <= samples - len(ranks)  # or a part could be larger than the samples allow
    partitions = [1] + [0] * excess
    for part in range(1, len(ranks) + 1):
        for total in range(part, excess + 1):
            partitions[total] += partitions[total - part]
    return 2 * sum(partitions) / math.comb(samples, len(ranks))
