"""A user's own statistic is a Python function of the two groups' values."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.calls.caller import Caller
from pvaldash.calls.code import AXIS_CHECK_CALLS, TwoSampleFunction
from pvaldash.data.dataset import Dataset, Measurements
from pvaldash.data.findings import Finding
from pvaldash.data.genotypes import Genotypes
from pvaldash.parallel import spans
from pvaldash.samc.function_chain import FunctionChain
from pvaldash.statistics.called import NEAR_ZERO, TIE_DRAWS, CalledStatistic
from pvaldash.statistics.effects import log_odds_ratios, mean_differences
from pvaldash.statistics.missing import missing_measurements
from pvaldash.statistics.optional import Extras
from pvaldash.statistics.predictors import shape_of
from pvaldash.statistics.rows import standardise

_FREE_TIE_DRAWS = 8  # of every test, where no cap makes them dear; released counts rest on these
_GRID_CELLS = 2**18  # of the arrays in one call, which then stay in the processor's cache


class Custom(CalledStatistic):
    def __init__(
        self, dataset: Dataset, alternative: str, *, function: Callable[..., float],
        caller: Caller | None = None,
    ) -> None:  # fmt: skip
        """Without a `caller`, it makes one of its own, and so can be sent to a cluster."""
        own = caller or Caller(TwoSampleFunction(function))
        super().__init__(dataset, alternative, own, function=function, caller=caller)
        tests = np.arange(len(dataset.tests))
        # Groups are handed over stratum by stratum, so that paired values line up.
        self._order = np.concatenate(self.design.members)
        assert isinstance(dataset.data, Measurements | Genotypes)
        self._data = dataset.data
        self._rows = dataset.data.dense(tests)[:, self._order]
        if self.design.paired:
            broken = np.isnan(self._rows).reshape(len(tests), -1, 2).any(axis=2)
            self._rows[np.repeat(broken, 2, axis=1)] = np.nan
        present = ~np.isnan(self._in_sample_order(tests))
        self.missing = missing_measurements(self.design, present, fewest=1)
        self.missing.only_cause = False
        rows = standardise(self._rows)
        usable = tests[rows.varies]
        if len(usable) and own.code.vectorized and not own.has_observed:
            with own.directly(AXIS_CHECK_CALLS, f"{self._name(usable[0])}, as observed"):
                self._code().check_axis(self._arguments(usable[:1], self.design.first[None])[1][0])
        self.observed = self._observe(usable)
        scores = self.alternative.score(self.observed)
        scale, draws = np.nan_to_num(np.abs(scores), posinf=0), _FREE_TIE_DRAWS
        if own.meter.is_capped:
            largest = np.abs(np.nan_to_num(self._rows)).max(axis=1, initial=1)
            usable, draws = self._near_zero(1000 * NEAR_ZERO * largest), TIE_DRAWS
        scale[usable] = np.maximum(scale[usable], self._null_scale(usable, draws))
        self.threshold = scores - 8 * scale * rows.tolerance

    def extras(self) -> Extras:
        data = self._data
        effects = (
            partial(mean_differences, data.values, self.design)
            if isinstance(data, Measurements)
            else partial(log_odds_ratios, data, self.design)
        )
        return Extras(effects, predictors=self._predictors, findings=self._findings)

    def _findings(self) -> Iterator[Finding]:
        if self.design.stratified and self.alternative.two_sided:
            yield Finding(
                "a Python function is not centred within strata, so a two-sided test can miss even "
                "a perfect separation. Subtract each stratum's mean from the values first, or give "
                "alternative='greater' or 'less'."
            )
        if self._code().ignores_axis:
            yield Finding(
                "the statistic has an axis, but does not give each row of a matrix that row's own "
                "value. So it is called on one relabelling at a time, which is slower. Pass the "
                "axis on to every sum and mean in it."
            )

    def _code(self) -> TwoSampleFunction:
        assert isinstance(self._caller.code, TwoSampleFunction)
        return self._caller.code

    def _arguments(self, tests: Ints, draws: Bools) -> tuple[Ints, Floats]:
        rows, first = self._rows[tests], draws[:, self._order]
        states = np.empty((len(tests), 2, rows.shape[1]))
        states[:, 0], states[:, 1] = np.where(first, rows, np.nan), np.where(first, np.nan, rows)
        return np.zeros(len(tests), np.int64), states

    def _grid(self, tests: Ints, draws: Bools) -> Floats:
        values, code, first = (
            np.empty((len(tests), len(draws))),
            self._code(),
            draws[:, self._order],
        )
        has_gaps = self.missing.counts[tests] > 0
        for row in np.flatnonzero(has_gaps):
            values[row] = code.many(0, self._arguments(tests[row].repeat(len(draws)), draws)[1])
        whole = np.flatnonzero(~has_gaps)
        # With the tests side by side in memory, relabelling copies whole runs of them.
        columns, samples = self._rows[tests[whole]].T.copy(), draws.shape[1]
        groups = [
            (np.flatnonzero(one) % samples).reshape(len(one), -1).T for one in (first, ~first)
        ]
        for span in spans(len(draws), _GRID_CELLS // columns.size) if len(whole) else ():
            pair = (columns.take(one[:, span], axis=0).reshape(len(one), -1).T for one in groups)
            values[whole, span] = code.of_rows(*pair).reshape(-1, len(whole)).T
        return values

    def _in_sample_order(self, tests: Ints | int) -> Floats:
        return self._rows[tests][..., np.argsort(self._order)]

    def _chain(self, test: int) -> FunctionChain:
        return replace(super()._chain(test), values=self._in_sample_order(test))

    def _predictors(self, tests: Ints) -> Floats:
        """A function may depend on location and scale as well as on shape."""
        values = self._rows[tests]
        moments = [np.nanmean(values, axis=1), np.nanstd(values, axis=1)]
        return np.column_stack([shape_of(values), *moments])
