"""A user-defined statistic: a Python function of the two groups' values."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.data.dataset import Dataset, Measurements
from pvaldash.data.findings import Finding
from pvaldash.data.genotypes import Genotypes
from pvaldash.errors import InputError
from pvaldash.resampling.gaps import Gaps
from pvaldash.resampling.stream import Block
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.chains import FunctionChain
from pvaldash.statistics.rows import shape_of, standardise

TwoSampleFunction = Callable[[Floats, Floats], float]


class Custom(Statistic):
    tile = 8
    threaded = False
    shortest_block = 4
    nanoseconds = 10_000
    symmetric = False
    only_gaps_undefine = False

    def __init__(self, dataset: Dataset, alternative: str, *, function: TwoSampleFunction) -> None:
        super().__init__(dataset, alternative)
        self._function = function
        tests = np.arange(len(dataset.tests))
        # Groups are handed over stratum by stratum, so that paired values line up.
        self._order = np.concatenate(self.design.members)
        assert isinstance(dataset.data, Measurements | Genotypes)
        self._values = dataset.data.dense(tests)[:, self._order]
        if self.design.paired:
            broken = np.isnan(self._values).reshape(len(tests), -1, 2).any(axis=2)
            self._values[np.repeat(broken, 2, axis=1)] = np.nan
        self.missing = np.isnan(self._values).sum(axis=1)
        rows = standardise(self._values)
        self.observed = np.full(len(tests), np.nan)
        self.threshold = self.observed.copy()
        usable = tests[rows.varies]
        self.observed[usable] = [self._value(test, self.design.first) for test in usable]
        # The observed value may be 0, so the scale of a tie comes from a few relabellings too.
        others = self.scores(usable, self.scheme.stream(0).block(0, 8))
        scores = self.as_score(self.observed[usable])
        scale = np.nan_to_num(np.abs(np.column_stack([scores, others])), posinf=0).max(axis=1)
        self.threshold[usable] = scores - 8 * scale * rows.tolerance[usable]

    def findings(self) -> Iterator[Finding]:
        if self.design.stratified and self.two_sided:
            yield Finding(
                "a Python function is not centred within strata, so a two-sided test can miss even "
                "a perfect separation. Subtract each stratum's mean from the values first, or give "
                "alternative='greater' or 'less'."
            )

    def _value(self, test: int, first: Bools) -> float:
        row, first = self._values[test], first[self._order]
        present = ~np.isnan(row)
        ours, theirs = row[first & present], row[~first & present]
        if not (len(ours) and len(theirs)):
            return np.nan
        value = self._function(ours, theirs)
        try:
            return float(value)
        except (TypeError, ValueError):
            raise InputError(
                f"The statistic returned {type(value).__name__} for test "
                f"{self.dataset.tests[test]}. Return one number, or NaN where it is undefined."
            ) from None

    def _score(self, test: int, first: Bools) -> float:
        return self.direction * self._value(test, first)

    def scores(self, tests: Ints, block: Block) -> Floats:
        labellings = block.singles > 0
        values = [[self._value(test, first) for first in labellings] for test in tests]
        return self.as_score(np.array(values).reshape(len(tests), block.size))

    def _in_sample_order(self, tests: Ints | int) -> Floats:
        return self._values[tests][..., np.argsort(self._order)]

    def gaps(self, tests: Ints) -> Gaps:
        return Gaps(self.design, ~np.isnan(self._in_sample_order(tests)))

    def signed_chain(self, test: int) -> FunctionChain:
        score, values = partial(self._score, test), self._in_sample_order(test)
        return FunctionChain(self.design, score, self.threshold[test], values=values)

    def predictors(self, tests: Ints) -> Floats:
        """A function may depend on location and scale as well as on shape."""
        values = self._values[tests]
        moments = [np.nanmean(values, axis=1), np.nanstd(values, axis=1)]
        return np.column_stack([shape_of(values), *moments])
