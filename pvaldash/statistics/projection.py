"""What `linear`, `rank` and `score` share: one matrix product of residuals and contrasts.

A row's *reach* is its product with a draw's contrast, or the length of its products with several.
The statistic rises with the reach, so exceedances are counted without ever computing it.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.compat.numba_cache import kernel
from pvaldash.data.null_model import NullModel
from pvaldash.resampling.contrasts import ContrastBlock
from pvaldash.resampling.stream import Block
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.close_calls import exact_sums, sure_calls
from pvaldash.statistics.residuals import residuals_of

_MOST_IN_SINGLES = 5000  # samples; with more, so many calls are close that float64 is quicker


class Projection(Statistic):
    def _project(self, model: NullModel, contrasts: Floats, ranked: bool = False) -> None:
        """`contrasts` are the observed ones, terms × samples."""
        terms, samples = contrasts.shape
        self._residuals = residuals_of(self.dataset, model, contrasts, ranked)
        self._dtype = np.float32 if samples <= _MOST_IN_SINGLES else np.float64
        self.has_sign = terms == 1
        self.nanoseconds = (0.3 + samples / 60 * (1 + (self._dtype is np.float64))) * terms
        self.tile = max(min(max(samples, 256), 1024, 2**21 // samples) // terms, 16)
        reach = self._reach(self._residuals.observed)
        self.observed = self._statistic(reach)
        tolerance = self._residuals.tolerance * max(float(np.linalg.norm(contrasts)), 1)
        self._least = self.as_score(reach) - 2 * tolerance
        self.threshold = self._statistic(self._least)
        rounding = np.finfo(self._dtype).eps / 2 * (samples + math.sqrt(samples) + terms + 8)
        self._slack = rounding * math.sqrt(terms) * self._residuals.lengths

    @abstractmethod
    def _statistic(self, reach: Floats) -> Floats:
        """It rises with the reach, and keeps its sign."""

    def _reach(self, products: Floats) -> Floats:
        """From products with the terms on the second axis."""
        return products[:, 0] if self.has_sign else np.sqrt((products * products).sum(axis=1))

    def _products(self, tests: Ints, block: Block, dtype: type) -> Any:
        """Tests × terms × draws."""
        assert isinstance(block, ContrastBlock)
        contrasts = block.drawn(dtype).contrasts
        products = self._residuals.rows(tests, dtype) @ contrasts.reshape(-1, block.samples).T
        return products.reshape(len(tests), -1, block.size)

    def scores(self, tests: Ints, block: Block) -> Floats:
        return self._statistic(self.as_score(self._reach(self._products(tests, block, np.float64))))

    def exceeds(self, tests: Ints, block: Block) -> Bools:
        assert isinstance(block, ContrastBlock)
        products = self._products(tests, block, self._dtype)
        reach = products[:, 0] if self.has_sign else _lengths(products)
        reach = np.negative(reach, out=reach) if self.direction < 0 else reach
        slack = self._slack[tests] * block.drawn(self._dtype).longest + 1e-30
        flags, unsure = sure_calls(reach, self._least[tests], slack, self.two_sided)
        if len(unsure):
            rows, draws = np.divmod(unsure, block.size)
            values, places = self._residuals.exact_rows(tests[rows])
            contrasts, columns = block.doubles_of(draws)
            exact = np.column_stack([exact_sums(values, places, one, columns) for one in contrasts])
            flags[rows, draws] = self.as_score(self._reach(exact)) >= self._least[tests[rows]]
        return flags

    def predictors(self, tests: Ints) -> Floats:
        return self._residuals.predictors(tests)


@kernel(fastmath={"contract", "nsz"})
def _lengths(products: Any) -> Any:
    lengths = np.zeros((products.shape[0], products.shape[2]), products.dtype)
    for i in range(len(products)):
        squares = lengths[i]
        for term in range(products.shape[1]):
            row = products[i, term]
            for p in range(len(squares)):
                squares[p] += row[p] * row[p]
        for p in range(len(squares)):
            squares[p] = np.sqrt(squares[p])
    return lengths
