"""The outcome is shuffled for a user's function, which keeps the rest of the data to itself."""

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.caller import Caller
from pvaldash.calls.code import OutcomeFunction
from pvaldash.data.dataset import Dataset, Measurements
from pvaldash.data.own_studies import FunctionStudy
from pvaldash.resampling.schemes import Orders
from pvaldash.statistics.called import NEAR_ZERO, TIE_DRAWS, CalledStatistic, tie_thresholds

_ROUNDING = 1e-14  # of a null value's size: some tens of units in the last place


class ShuffledOutcome(CalledStatistic):
    def __init__(
        self, study: FunctionStudy, alternative: str, caller: Caller, numbers: Ints
    ) -> None:
        """It holds the study's tests of these `numbers`."""
        no_values = Measurements(np.empty((len(numbers), 0)))
        dataset = Dataset(study.name, study.tests[numbers], study.design, no_values)
        super().__init__(dataset, alternative, caller)
        self._numbers, self._donors, self._label = numbers, study.donors, study.label
        if study.donors is None:
            self.scheme = Orders(self.design)
        self.missing.only_cause = False
        self.observed = self._observe(np.arange(len(numbers)))
        self.threshold = tie_thresholds(self.alternative.score(self.observed))
        tiny = self._near_zero(NEAR_ZERO)
        self.threshold[tiny] -= _ROUNDING * self._null_scale(tiny, TIE_DRAWS)

    def _name(self, test: int) -> str:
        return self._label(self._numbers[test])

    def _arguments(self, tests: Ints, draws: np.ndarray) -> tuple[Ints, Ints]:
        states = draws if self._donors is None else np.where(draws, *self._donors)
        return self._numbers.take(tests), states

    def _grid(self, tests: Ints, draws: np.ndarray) -> Floats:
        assert isinstance(self._caller.code, OutcomeFunction)
        return self._caller.code.grid(*self._arguments(tests, draws))
