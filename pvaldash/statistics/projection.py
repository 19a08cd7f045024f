"""What `linear`, `rank` and `score` share: one matrix product of residuals and contrasts.

A row's *reach* is its product with a draw's contrast, or the length of its products with several.
The statistic rises with the reach, so exceedances are counted without ever computing it. The
product is taken in 16-bit integers, and calls that are too close for those are settled in float64.
"""

import math
from abc import abstractmethod

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints, Singles
from pvaldash.compat.numba_cache import kernel
from pvaldash.compat.numba_products import ROWS
from pvaldash.data.null_model import NullModel
from pvaldash.resampling.contrasts import ContrastBlock
from pvaldash.resampling.stream import Block
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.close_calls import exact_sums, sure_calls
from pvaldash.statistics.fixed_point import as_columns, products
from pvaldash.statistics.residuals import residuals_of

_FEWEST_ROUNDED = 10  # tests; for fewer, rounding the contrasts costs more than it saves


class Projection(Statistic):
    def _project(self, model: NullModel, contrasts: Floats, ranked: bool = False) -> None:
        """`contrasts` are the observed ones, terms × samples."""
        terms, samples = contrasts.shape
        self._residuals = residuals_of(self.dataset, model, contrasts, ranked)
        self.has_sign = terms == 1
        self.nanoseconds = (0.4 + samples / 80) * terms
        self.drawing_work = self.scheme.nanoseconds / self.nanoseconds
        self.tile = max(min(252 // terms, 2**20 // samples) // ROWS, 1) * ROWS
        reach = self._reach(self._residuals.observed)
        self.observed = self._statistic(reach)
        tolerance = self._residuals.tolerance * max(float(np.linalg.norm(contrasts)), 1)
        self._least = self.as_score(reach) - 2 * tolerance
        self.threshold = self._statistic(self._least)

    @abstractmethod
    def _statistic(self, reach: Floats) -> Floats:
        """It rises with the reach, and keeps its sign."""

    def _reach(self, products: Floats) -> Floats:
        """From products with the terms on the second axis."""
        return products[:, 0] if self.has_sign else np.sqrt((products * products).sum(axis=1))

    def scores(self, tests: Ints, block: Block) -> Floats:
        assert isinstance(block, ContrastBlock)
        values, places = self._residuals.rows(tests)
        sums = values[places] @ block.contrasts[:, : block.size].swapaxes(1, 2)
        return self._statistic(self.as_score(self._reach(sums.swapaxes(0, 1))))

    def exceeds(self, tests: Ints, block: Block) -> Bools:
        assert isinstance(block, ContrastBlock)
        (values, places), least = self._residuals.rows(tests), self._least[tests]
        terms, size, samples = block.contrasts.shape
        if len(tests) < _FEWEST_ROUNDED and block.rounded is None:
            flags = np.empty((len(tests), size), bool)
            draws, rows = np.divmod(np.arange(flags.size), len(tests))
        else:
            block.rounded = block.rounded or as_columns(block.contrasts.reshape(-1, samples))
            sums, scales, bounds = products(self._residuals.rounded(values, places), block.rounded)
            reach = sums if self.has_sign else _lengths(sums.reshape(-1, terms, size))
            reach = np.negative(reach, out=reach) if self.direction < 0 else reach
            slack = bounds * math.sqrt(terms) * scales
            flags, unsure = sure_calls(reach, least * scales, slack, self.two_sided)
            flags[:, np.isnan(block.rounded.lengths[:size])] = False  # undefined, in an enumeration
            rows, draws = np.divmod(unsure, size)
        exact = [exact_sums(values, places[rows], term, draws) for term in block.contrasts]
        flags[rows, draws] = self.as_score(self._reach(np.array(exact).T)) >= least[rows]
        return np.ascontiguousarray(flags[:, : block.size])

    def predictors(self, tests: Ints) -> Floats:
        return self._residuals.predictors(tests)


@kernel(fastmath={"contract", "nsz"})
def _lengths(products: Singles) -> Singles:
    lengths = np.zeros((products.shape[0], products.shape[2]), np.float32)
    for i in range(len(products)):
        squares = lengths[i]
        for term in range(products.shape[1]):
            row = products[i, term]
            for p in range(len(squares)):
                squares[p] += row[p] * row[p]
        for p in range(len(squares)):
            squares[p] = np.sqrt(squares[p])
    return lengths
