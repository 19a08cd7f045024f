"""Exact permutation p-values for rows with few distinct values. No code is shared with the engine.

Each statistic is a function of a few sums over the strata. A stratum's sums depend only on how
many of each value its first group holds, so those counts are enumerated, and the strata convolved.
"""

import numpy as np
import pandas as pd
from scipy.special import comb
from scipy.stats import rankdata

from pvaldash.arrays import Bools, Floats, Ints

_TRENDS = {"trend": [(0, 1, 2)], "max": [(0, 1, 2), (0, 1, 1), (0, 0, 1)]}


def exact_p(
    row: Floats, first: Bools, strata: Ints, design: str, statistic: str, alternative: str
) -> float:
    """`design` is plain, strata or pairs. The row must be testable."""
    if design == "pairs" and statistic in ("t", "welch", "wilcoxon"):
        row = _differences(row, first, strata, ranked=statistic == "wilcoxon")
        statistic = "paired"
    elif statistic == "wilcoxon" and design == "plain":
        row, statistic = rankdata(row, nan_policy="omit"), "t"  # which orders labellings alike
    kept = ~np.isnan(row) | (statistic == "paired" or not is_lopsided(row, first, strata))
    members = [np.flatnonzero(kept & (strata == one)) for one in np.unique(strata[kept])]
    form = _Form(statistic, stratified=design == "strata")
    sums, chance, observed, totals = np.zeros((1, 1)), np.ones(1), np.zeros(1), np.zeros(1)
    for samples in members:
        values, kinds, sizes = np.unique(row[samples], return_inverse=True, return_counts=True)
        counts, ways = _multisets(sizes, int(first[samples].sum()))
        seen = np.bincount(kinds, first[samples], len(sizes))
        terms = form.terms(values, sizes, np.vstack([seen, sizes, counts]))
        observed, totals = observed + terms[0], totals + terms[1]
        sums, chance = _merged(sums, chance)
        terms, ways = _merged(terms[2:], ways / ways.sum())
        sums = (sums[:, None] + terms).reshape(-1, terms.shape[1])
        chance = np.outer(chance, ways).ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = form.value(np.vstack([observed, sums]).T, totals)
    scores = {"two-sided": np.abs(scores), "greater": scores, "less": -scores}[alternative]
    least, scores = scores[0], scores[1:]
    least -= 1e-9 * (1 + abs(least)) if np.isfinite(least) else 0
    return float(chance[scores >= least].sum() / chance[~np.isnan(scores)].sum())


def is_lopsided(row: Floats, first: Bools, strata: Ints) -> bool:
    """Return whether the row is to be permuted among its present samples alone."""
    present = ~np.isnan(row)
    n, k = np.bincount(strata, present), np.bincount(strata, present & first)
    due = n * np.bincount(strata, first) / np.bincount(strata)
    return bool(np.abs(k - due).sum() > 0.2 * np.minimum(due, n - due).sum() + 1e-9)


def _differences(row: Floats, first: Bools, pairs: Ints, ranked: bool) -> Floats:
    """A pair's difference for its first sample, and the negative for its second."""
    differences = np.bincount(pairs, np.where(first, row, -row)).round(9)
    if ranked:
        sizes = np.where(differences == 0, np.nan, np.abs(differences))
        differences = np.sign(differences) * rankdata(sizes, nan_policy="omit")
    return np.where(first, 1, -1) * differences[pairs]


def _multisets(sizes: Ints, chosen: int) -> tuple[Ints, Floats]:
    counts, ways = np.zeros((1, 0), np.int64), np.ones(1)
    for kind, size in enumerate(sizes):
        taken = counts.sum(axis=1)[:, None] + np.arange(min(size, chosen) + 1)
        before, more = np.nonzero((taken <= chosen) & (taken + sizes[kind + 1 :].sum() >= chosen))
        counts, ways = np.column_stack([counts[before], more]), ways[before] * comb(size, more)
    return counts, ways


def _merged(sums: Floats, chance: Floats) -> tuple[Floats, Floats]:
    keys = pd.util.hash_pandas_object(pd.DataFrame(sums.round(9) + 0.0), index=False)
    _, examples, kinds = np.unique(keys.to_numpy(), return_index=True, return_inverse=True)
    return sums[examples], np.bincount(kinds, chance).astype(float)


class _Form:
    """A statistic's textbook formula."""

    def __init__(self, statistic: str, stratified: bool) -> None:
        self.name, self.stratified = statistic, stratified

    def terms(self, values: Floats, sizes: Ints, counts: Floats) -> Floats:
        """One stratum's part of the sums, for each row of counts of its distinct values."""
        present = ~np.isnan(values)
        values, sizes, counts = values[present], sizes[present], counts[:, present]
        m, n = counts.sum(axis=1), max(sizes.sum(), 1)
        if self.name == "paired":
            return (counts @ values)[:, None]
        if self.name in ("t", "welch"):
            centred = values - sizes @ values / n
            if self.name == "welch":
                return np.column_stack([m, counts @ centred, counts @ centred**2])
            return np.column_stack([m, counts @ centred, np.full(len(m), sizes @ centred**2)])
        if self.name == "wilcoxon":
            features = ((np.cumsum(sizes) - (sizes - 1) / 2) / (n + 1))[:, None]
        else:
            features = (values[:, None] == np.arange(3)).astype(float)
        if not self.stratified:
            return counts @ features
        if self.name == "allelic":  # a 2 × 2 table of alleles
            share = sizes @ values / (2 * n)
            variance = 2 * m * 2 * (n - m) * share * (1 - share) / (2 * n - 1)
            return np.column_stack([counts @ values - 2 * m * share, variance])
        centred = features - sizes @ features / n
        covariance = (centred.T * sizes) @ centred / max(n * (n - 1), 1)
        return np.column_stack([counts @ centred, np.outer(m * (n - m), covariance.ravel())])

    def value(self, sums: Floats, totals: Floats) -> Floats:
        """`totals` are the sums with every sample in the first group."""
        if self.name == "paired":
            return sums[0]
        if self.name in ("t", "welch"):
            return self._t(sums, totals)
        if not self.stratified:
            return self._pearson(sums, totals)
        if self.name in ("wilcoxon", "allelic"):
            z = np.where(sums[1] > 1e-12, sums[0] / np.sqrt(sums[1]), np.nan)
            return z if self.name == "wilcoxon" else z * z
        return self._mantel_haenszel(sums[:3].T, sums[3:].T.reshape(-1, 3, 3))

    def _t(self, sums: Floats, totals: Floats) -> Floats:
        n1, total, squares = sums
        n2, all_squares = totals[0] - n1, totals[2]
        mean1, mean2 = total / n1, -total / n2
        if self.name == "t":
            within = all_squares - n1 * mean1**2 - n2 * mean2**2
            variance, fewest = within / (n1 + n2 - 2) * (1 / n1 + 1 / n2), 1
        else:
            variance = (squares - n1 * mean1**2) / (n1 * (n1 - 1))
            variance += (all_squares - squares - n2 * mean2**2) / (n2 * (n2 - 1))
            fewest = 2
        t = (mean1 - mean2) / np.sqrt(np.where(variance > 1e-13 * all_squares, variance, 0))
        return np.where((np.minimum(n1, n2) >= fewest) & (all_squares > 1e-12), t, np.nan)

    def _pearson(self, table: Floats, totals: Floats) -> Floats:
        m, n = table.sum(axis=0), totals.sum()
        excess = table - np.outer(totals, m) / n
        if self.name == "genotypic":
            kinds = totals > 0
            return (excess[kinds] ** 2 / totals[kinds, None]).sum(axis=0) * n * n / (m * (n - m))
        if self.name == "allelic":
            share = totals @ (0, 1, 2) / (2 * n)
            return ((0, 1, 2) @ excess) ** 2 * n / (2 * m * (n - m) * share * (1 - share))
        trends = []
        for scores in map(np.array, _TRENDS[self.name]):
            if spread := totals @ (scores - totals @ scores / n) ** 2:
                trends.append((scores @ excess) ** 2 * n * n / (m * (n - m) * spread))
        return np.max(trends, axis=0) if trends else m * np.nan

    def _mantel_haenszel(self, u: Floats, v: Floats) -> Floats:
        distinct, kinds = np.unique(
            v[:, [0, 1, 2], [0, 1, 2]].round(9), axis=0, return_inverse=True
        )
        if self.name == "genotypic":
            examples = np.unique(kinds, return_index=True)[1]
            inverse = np.linalg.pinv(v[examples], 1e-10, hermitian=True)[kinds]
            value = np.einsum("ti,tij,tj->t", u, inverse, u)
        else:
            value = np.zeros(len(u))
            for scores in map(np.array, _TRENDS[self.name]):
                variance = v @ scores @ scores
                value = np.fmax(value, np.where(variance > 1e-12, (u @ scores) ** 2 / variance, 0))
        return np.where(distinct[kinds].any(axis=1), value, np.nan)
