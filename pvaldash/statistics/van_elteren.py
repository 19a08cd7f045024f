"""Van Elteren's test: Wilcoxon's rank sum within strata, each weighted by 1/(n + 1)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pvaldash.arrays import Floats, Ints, Words
from pvaldash.compat.numba_cache import kernel
from pvaldash.data.dataset import Dataset, Measurements
from pvaldash.data.findings import Finding
from pvaldash.data.genotypes import pack_bits
from pvaldash.resampling.gaps import Gaps
from pvaldash.resampling.stream import Block, observed_block
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.chains import SumChain
from pvaldash.statistics.rows import midranks, shape_of
from pvaldash.statistics.size import pooled_variance_findings, sample_of
from pvaldash.statistics.strata import chain_variance, chain_variances, stratum_masks, sum_moments
from pvaldash.statistics.sum_tests import SumTests, standardised_sums
from pvaldash.statistics.textbook import Textbook, normal_tail


class VanElteren(Statistic):
    is_sum = True

    def __init__(self, dataset: Dataset, alternative: str) -> None:
        super().__init__(dataset, alternative)
        assert isinstance(dataset.data, Measurements)
        raw, strata = dataset.data.values, self.design.members
        self.nanoseconds = 2 + raw.shape[1] / 30
        self._present = ~np.isnan(raw)
        self._missing_bits, self._masks = pack_bits(~self._present), stratum_masks(self.design)
        self.missing, self.safely_missing = (~self._present).sum(axis=1), 0
        self._ranks = np.empty(raw.shape)
        self._counts, self._spreads = np.empty((2, len(raw), len(strata)))
        for stratum, members in enumerate(strata):
            self._counts[:, stratum] = n = self._present[:, members].sum(axis=1)
            ranks = np.nan_to_num(midranks(raw[:, members]) / (n[:, None] + 1) - 0.5)
            self._ranks[:, members] = ranks
            self._spreads[:, stratum] = (ranks**2).sum(axis=1) / np.maximum(n * (n - 1), 1)
        self.observed = self._z(np.arange(len(raw)), observed_block(self.design))[:, 0]
        self.threshold = self.as_score(self.observed) - 1e-11 * (1 + np.abs(self.observed))

    def _z(self, tests: Ints, block: Block) -> Floats:
        sums = self._ranks[tests] @ block.doubles.T
        rows = self._missing_bits, self._counts, self._spreads[:, :, None]
        return _standardise(sums, tests, *rows, *self._masks, np.ascontiguousarray(block.bits))

    def scores(self, tests: Ints, block: Block) -> Floats:
        return self.as_score(self._z(tests, block))

    def findings(self) -> Iterator[Finding]:
        tests = sample_of(np.flatnonzero(self.testable), self.design)
        rows = np.where(self._present[tests], self._ranks[tests], np.nan)
        return pooled_variance_findings(self.design, rows)

    def textbook(self) -> Textbook:
        return normal_tail(self.as_score(self.observed), self.two_sided)

    def gaps(self, tests: Ints) -> Gaps:
        return Gaps(self.design, self._present[tests], informative=self._spreads[tests] > 0)

    def sum_tests(self, tests: Ints) -> SumTests:
        rows = self.direction * self._ranks[tests], self._present[tests]
        return standardised_sums(self.design, *rows, self.threshold[tests], self._spreads[tests])

    def signed_chain(self, test: int) -> SumChain:
        ranks, present = self.direction * self._ranks[test], self._present[test]
        counts, constants = chain_variances(self.design, present, self._spreads[test, :, None])
        return SumChain(
            np.column_stack([ranks, counts]), self.design, _chain_score, constants,
            self.threshold[test], values=np.where(present, ranks, np.nan),
        )  # fmt: skip

    def predictors(self, tests: Ints) -> Floats:
        return shape_of(np.where(self._present[tests], self._ranks[tests], np.nan))


@kernel(error_model="numpy")
def _standardise(
    sums: Floats, tests: Ints, missing: Words, counts: Floats, spreads: Floats,
    masks: Words, chosen: Ints, bits: Words,
) -> Floats:  # fmt: skip
    variance = np.empty((1, sums.shape[1]))
    for i, test in enumerate(tests):
        sum_moments(missing[test], masks, chosen, counts[test], spreads[test], 0, bits, variance)
        for p in range(sums.shape[1]):
            sums[i, p] = sums[i, p] / np.sqrt(variance[0, p]) if variance[0, p] > 0 else np.nan
    return sums


def _chain_score(sums: Any, constants: Any) -> float:
    variance = chain_variance(sums, 1, constants, 1, 0)
    return sums[0] / np.sqrt(variance) if variance > 0 else np.nan
