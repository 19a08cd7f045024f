"""A run's standing says how many calls are settled. A checkpoint keeps it for onlookers."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Floats, Ints
from pvaldash.errors import InputError
from pvaldash.estimators.base import TailEstimator
from pvaldash.files import write_atomically
from pvaldash.posterior import clopper_pearson
from pvaldash.runs.judging import Judge
from pvaldash.runs.record import Count, Run
from pvaldash.sources.base import Draw, Source
from pvaldash.threshold import Threshold

PROGRESS_FILE = "checkpoint-progress.json"
_SECONDS_BETWEEN_WRITES = 2
_TIME_SHARE = 0.005  # of a run, at most, for judging its calls as it goes
_MOST_STANDINGS = 200  # about as many as a chart can show


class Standing(NamedTuple):
    spent: float
    significant: Count
    not_significant: Count
    in_doubt: Count

    @classmethod
    def of_intervals(cls, low: Floats, high: Floats, threshold: Threshold, spent: float) -> Self:
        """A call is settled if it is the same wherever in its 95% interval each p-value lies."""
        in_doubt = int(threshold.leaves_open(low, high).sum())
        significant = int((high <= threshold.level(high)).sum())
        return cls(spent, significant, len(low) - significant - in_doubt, in_doubt)

    @classmethod
    def of_run(cls, run: Run) -> Self:
        judge = Judge(run)
        calls = judge.calls(run.threshold)
        in_doubt = int(calls.unsettled.sum())
        significant = int((calls.significant & ~calls.unsettled).sum())
        others = int(judge.tested.sum()) - significant - in_doubt
        return cls(run.permutations + run.training_permutations, significant, others, in_doubt)


class ProgressReport(BaseModel):
    """This is the content of the file. No result depends on it."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    format: Literal["pvaldash progress"] = "pvaldash progress"
    version: Literal[1] = 1
    title: str
    threshold: Threshold
    cap: float | None = None
    stage: str = ""
    standings: list[Standing] = []
    is_finished: bool = False

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        with suppress(OSError, ValidationError, InputError):
            return cls.model_validate_json((folder / PROGRESS_FILE).read_bytes())
        return None

    def adding(self, standing: Standing, **changes: object) -> Self:
        earlier = [one for one in self.standings if one.spent < standing.spent]
        if len(earlier) > _MOST_STANDINGS:
            earlier = earlier[::2]
        return self.model_copy(update={"standings": [*earlier, standing], **changes})


class PlainTally(Tally):
    """It keeps the plain counts apart from the estimates, since estimators change x and n."""

    def __init__(self, source: Source, cap: float) -> None:
        super().__init__(source, cap)
        self._plain = np.zeros((2, source.size), np.int64)
        self._tail_intervals = np.full((2, source.size), np.nan)

    def has_refined(self, estimator: TailEstimator, tests: Ints) -> None:
        found = estimator.estimates(tests)
        self._tail_intervals[:, tests] = np.where(found.converged, [found.low, found.high], np.nan)

    def intervals(self, unfinished: tuple[Ints, Draw] | None) -> Floats:
        """Return each test's low and high end: an estimator's, or else its plain counts'."""
        n, x = self.plain_counts(unfinished)
        return np.where(np.isnan(self._tail_intervals), clopper_pearson(x, n), self._tail_intervals)

    def _count(self, tests: Ints, counts: Ints, stop: Ints | None) -> Draw:
        found = super()._count(tests, counts, stop)
        self._plain[:, tests] = self.n[tests], self.x[tests]
        return found

    def plain_counts(self, unfinished: tuple[Ints, Draw] | None = None) -> Draw:
        """Return the counts, with what a request that is still under way has found."""
        counts = self._plain.copy()
        if unfinished:
            counts[:, unfinished[0]] += unfinished[1]
        return Draw(*counts)


class ProgressLog:
    def __init__(self, folder: Path, title: str, threshold: Threshold, tally: PlainTally) -> None:
        earlier, cap = ProgressReport.read(folder), tally.cap if tally.cap < math.inf else None
        standings = earlier.standings if earlier and not earlier.is_finished else []
        self._progress = ProgressReport(
            title=title, threshold=threshold, cap=cap, standings=standings
        )
        self._folder, self._tally = folder, tally
        self._due = time.monotonic() + _SECONDS_BETWEEN_WRITES

    def report(self, round: Round, unfinished: tuple[Ints, Draw] | None = None) -> None:
        began, tally, progress = time.monotonic(), self._tally, self._progress
        # A resumed run says nothing until it has caught up.
        if began < self._due or any(tally.used < one.spent for one in progress.standings[-1:]):
            return
        low, high = tally.intervals(unfinished)
        standing = Standing.of_intervals(low, high, progress.threshold, tally.used)
        self._write(standing, stage=round.stage)
        took = time.monotonic() - began
        self._due = began + max(_SECONDS_BETWEEN_WRITES, took / _TIME_SHARE)

    def close(self, run: Run, is_finished: bool = True) -> None:
        stored, standing = ProgressReport.read(self._folder), Standing.of_run(run)
        if not (stored and stored.is_finished and standing in stored.standings[-1:]):
            self._write(standing, stage="", is_finished=is_finished)

    def _write(self, standing: Standing, **changes: object) -> None:
        self._progress = self._progress.adding(standing, **changes)
        with suppress(InputError):  # a full disk is for the journal to report
            write_atomically(
                self._folder / PROGRESS_FILE, self._progress.model_dump_json().encode()
            )
