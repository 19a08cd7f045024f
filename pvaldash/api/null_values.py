"""`Run.null` repeats a built-in statistic's draws, and recalls those of a user's code."""

import math
import threading
from contextlib import suppress

import numpy as np

from pvaldash.analysis.results.one_test import MOST_SHOWN, draw_scores, histogram_draws
from pvaldash.arrays import Floats
from pvaldash.data.dataset import Dataset
from pvaldash.errors import InputError
from pvaldash.progress import ProgressBar
from pvaldash.runs.calling import CallingJob
from pvaldash.runs.columns import is_counted
from pvaldash.runs.job import tested_part
from pvaldash.runs.nulls import Nulls
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.registry import statistic_recipe


class StatisticNulls(Nulls):
    dataset: Dataset

    def __init__(self, whole: Dataset, spec: RunSpec, run: Run) -> None:
        self._whole, self._spec, self.dataset = whole, spec, tested_part(whole, spec)
        self.tests, self._observed = self.dataset.tests, run.table["statistic"].to_numpy(copy=True)

    def statistic(self, row: int, alternative: str = "two-sided") -> Statistic:
        """Return the statistic of that row alone."""
        spec = self._spec
        recipe = statistic_recipe(self._whole, spec.statistic, alternative, spec.condition)
        return recipe(self.dataset.select(np.array([row])))

    def values(self, row: int, count: int) -> Floats:
        signed = unsigned = self.statistic(row)
        with suppress(InputError):  # it has no direction
            signed = self.statistic(row, "greater")
        with ProgressBar() as bar:
            values = draw_scores(signed, 0, self._spec.seed, count, bar)
        # Rounding can move a tie, which must compare as equal to the observed value.
        observed, least = self._observed[row], unsigned.threshold[0]
        ties = (least <= abs(values)) & (abs(values) <= 2 * abs(observed) - least)
        values[ties] = observed if least <= 0 else np.copysign(observed, values[ties])
        return values

    def worth_showing(self, row: int) -> int:
        return histogram_draws(self.statistic(row))


class CalledNulls(Nulls):
    def __init__(self, job: CallingJob, run: Run, dataset: Dataset | None) -> None:
        """It takes over the caller of the job, which has finished."""
        self._source, self._caller = job.source, job.caller
        self.tests = run.table["test"].to_numpy(object, copy=True)
        self.dataset = dataset and tested_part(dataset, job.spec)
        self._places = np.cumsum(run.table["status"].to_numpy() != "untestable") - 1
        drawn = run.table["permutations"].to_numpy(float, na_value=0)
        self._drawn, self._lock = np.where(is_counted(run.table), drawn, 0), threading.Lock()
        caller = self._caller
        caller.pool, caller.inspect, caller.heartbeat = None, None, lambda: None
        if caller.ledger:
            caller.ledger.leave_disk()

    def values(self, row: int, count: int, may_call: bool = True) -> Floats:
        caller, meter = self._caller, self._caller.meter
        with self._lock, ProgressBar() as bar:
            caller.may_call = may_call
            if caller.ledger:
                caller.ledger.recall_own()
            meter.cap, before = math.inf, meter.calls
            caller.heartbeat = lambda: bar("Drawing", (meter.calls - before) / count)
            return self._source.waves.raw_values(int(self._places[row]), count)

    def worth_showing(self, row: int) -> int:
        """Count the first draws that are paid for. Later ones may be known only because a chain
        went there, and would lean towards the tail."""
        is_lacking = np.append(np.isnan(self.values(row, MOST_SHOWN, may_call=False)), True)
        ledger = self._caller.ledger  # the run's count reaches past draws that were made again
        drawn = self._drawn[row] if ledger and ledger.holds_all else 0
        return int(min(max(drawn, is_lacking.argmax()), MOST_SHOWN))
