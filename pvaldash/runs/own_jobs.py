"""These jobs run a user's code: a statistic of a dataset's rows, or a study that has no data."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from pvaldash.allocators.result import Result
from pvaldash.arrays import Floats, Ints
from pvaldash.calls.caller import Caller
from pvaldash.calls.code import NullSampler, TwoSampleFunction
from pvaldash.calls.first_draws import FirstDraws
from pvaldash.data.dataset import find_tests
from pvaldash.data.findings import refuse_warnings
from pvaldash.data.own_studies import FunctionStudy, OwnStudy, SamplerStudy
from pvaldash.errors import InputError
from pvaldash.notes import warning
from pvaldash.runs.calling import CallingJob
from pvaldash.runs.checkpoint import Checkpoint
from pvaldash.runs.columns import ResultRows
from pvaldash.runs.family import shrunken_family
from pvaldash.runs.job import Job
from pvaldash.runs.record import Run
from pvaldash.runs.recording import recorded
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.called import CALLS_A_ROUND, MOST_PAID_REDRAWS, FunctionSource, SamplerSource
from pvaldash.statistics.base import Recipe
from pvaldash.statistics.called import CalledStatistic
from pvaldash.statistics.null_draws import MOST_REDRAWS
from pvaldash.statistics.registry import STATISTICS, StatisticEntry, statistic_recipe
from pvaldash.statistics.shuffled_outcome import ShuffledOutcome
from pvaldash.text import counted, listed

_RECHECK_SECONDS = 2  # spent on stored observed values, before a checkpoint's work is trusted
_NO_CAP = (
    "No cap was given, so auto took what its usual precision needs. With permutations=N it spends "
    "at most N calls, and first on those that decide significance."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class StatisticJob(Job, CallingJob):
    """Its statistic is a function of the two groups' values."""

    function: Callable[..., Any]
    processes: int | None = None

    @cached_property
    def caller(self) -> Caller:
        return Caller(TwoSampleFunction(self.function))

    @property
    def test_count(self) -> int:
        return len(set(self.spec.only) or self.dataset.tests)

    @property
    def statistic_name(self) -> str:
        return getattr(self.function, "__qualname__", "function")

    @property
    def _entry(self) -> StatisticEntry | None:
        return None

    @cached_property
    def recipe(self) -> Recipe:
        choice = self.function, self.spec.alternative, self.spec.condition
        recipe: Callable[..., Any] = statistic_recipe(self.dataset, *choice)
        return partial(recipe, caller=self.caller)

    @cached_property
    def source(self) -> FunctionSource:
        statistic = cast(CalledStatistic, self._statistic())
        return FunctionSource(statistic, self.caller, self.spec.seed, MOST_REDRAWS)

    def record(self, result: Result, seconds: float) -> Run:
        run = super().record(result, seconds)  # which must not pass for a built-in of that name
        return replace(run, statistic=f"{run.statistic}()") if run.statistic in STATISTICS else run

    def open_checkpoint(self, folder: Path) -> Checkpoint:
        # Released checkpoints know a function only by what it returns.
        observed = hashlib.sha256(self.source.statistic.observed.data).hexdigest()
        identity = self._identity() | {"function": observed}
        checkpoint = self._checkpoint(folder, identity, self.source, self.caller.code.fingerprint)
        self.caller.ledger = checkpoint.ledger()
        return checkpoint


@dataclass(frozen=True, eq=False)
class OwnStudyJob(CallingJob):
    study: OwnStudy
    spec: RunSpec
    threads: int | None = None
    checkpoint: Path | None = None
    scheduler: str | None = None
    processes: int | None = None

    def __post_init__(self) -> None:
        self.spec.check()
        self.spec.check_choices()

    @cached_property
    def numbers(self) -> Ints:
        """Return the indexes of the tests to run."""
        if not self.spec.only:
            return np.arange(len(self.study.tests))
        return find_tests(self.study, self.spec.only, "only")

    @property
    def test_count(self) -> int:
        return len(self.numbers)

    def _observed(self) -> Floats:
        """Return the observed values of the tests to run."""
        raise NotImplementedError

    def open_checkpoint(self, folder: Path) -> Checkpoint:
        identity = {"digest": self.study.digest, "number of tests": len(self.study.tests)}
        identity |= {"statistic": f"a {self.study.kind}"} | self.spec.identity()
        checkpoint = Checkpoint(
            folder, identity, CALLS_A_ROUND, generator=True, code=self.caller.code.fingerprint
        )
        self.caller.ledger = checkpoint.ledger()
        return checkpoint

    def first_draws(self) -> FirstDraws:
        observed = np.full(len(self.study.tests), np.nan)
        observed[self.numbers] = self._observed()
        if np.isnan(observed).all():
            raise InputError(
                f"The {self.study.kind} {self.study.name} has an observed value of NaN for every "
                "test, so there is nothing to test. Look for missing values in its data."
            )
        return FirstDraws(self.caller.code, observed)

    def _notes(self) -> list[str]:
        spec, source, observed = self.spec, self.source, self._observed()
        method, notes = spec.fitted(source.size)
        notes += map(str, shrunken_family(spec, self.test_count, len(self.study.tests)))
        notes += method.cautions(spec.threshold, max(source.size, 1), source.smallest_p)
        if len(undefined := self.study.tests[self.numbers[np.isnan(observed)]]):
            tests = f"{counted(len(undefined), 'test')}: {listed(list(undefined))}"
            notes.append(warning(f"the observed value is NaN, and so untestable, for {tests}."))
        if method.heeds_costs and not self.caller.meter.is_capped:
            notes.append(_NO_CAP)
        return [*self.study.notes, *notes]

    def check_strictly(self) -> None:
        refuse_warnings(self.study.name, self._notes())

    def record(self, result: Result, seconds: float, **facts: Any) -> Run:
        study, observed = self.study, self._observed()
        rows = ResultRows(study.tests[self.numbers], observed, ~np.isnan(observed))
        return recorded(
            result, self.spec, rows, self._notes(), statistic=study.name, data=study.name,
            digest=study.digest, kind=study.kind, smallest_p=self.source.smallest_p,
            seconds=seconds, **facts,
        )  # fmt: skip


class SamplerJob(OwnStudyJob):
    study: SamplerStudy

    @cached_property
    def caller(self) -> Caller:
        return Caller(NullSampler(self.study.function, self.study.observed, self.spec.seed))

    @cached_property
    def source(self) -> SamplerSource:
        spec = self.spec
        return SamplerSource(self.study, self.numbers, spec.alternative, self.caller, spec.seed)

    def _observed(self) -> Floats:
        return self.study.observed[self.numbers]


class OutcomeJob(OwnStudyJob):
    study: FunctionStudy

    @cached_property
    def caller(self) -> Caller:
        return Caller(self.study.code)

    @cached_property
    def source(self) -> FunctionSource:
        statistic = ShuffledOutcome(self.study, self.spec.alternative, self.caller, self.numbers)
        return FunctionSource(statistic, self.caller, self.spec.seed, MOST_PAID_REDRAWS)

    def _observed(self) -> Floats:
        return self.source.statistic.observed

    def open_checkpoint(self, folder: Path) -> Checkpoint:
        checkpoint = super().open_checkpoint(folder)
        if self.caller.ledger and self.caller.ledger.earlier:
            self._recheck(folder)
        return checkpoint

    def _recheck(self, folder: Path) -> None:
        """Refuse stored work if an observed value has changed. The function holds its own data, so
        nothing else would show that. One that is random changes at every call, and passes."""
        caller, state, ends = (
            self.caller,
            self.study.unshuffled,
            time.monotonic() + _RECHECK_SECONDS,
        )
        assert caller.ledger
        for number in np.random.default_rng(0).permutation(self.numbers).tolist():
            place = self.study.label(number)
            for stored in caller.ledger.recall(np.array([number]), state[None])[1]:
                with caller.directly(0, f"{place}, as observed"):
                    now = caller.code.one(number, state)
                    has_changed = not _is_same(now, stored)
                    if has_changed and not _is_same(now, caller.code.one(number, state)):
                        return
                if has_changed:
                    raise InputError(
                        f"--checkpoint: {folder} belongs to another function, or other data: "
                        f"{place} was {stored:.10g}, and is now {now:.10g}. Name another folder."
                    )
                if time.monotonic() > ends:
                    return

    def record(self, result: Result, seconds: float, **facts: Any) -> Run:
        return super().record(result, seconds, design=self.study.summary)


def _is_same(one: float, other: float) -> bool:
    """Allow for the rounding of another machine, or of single precision."""
    return math.isclose(one, other, rel_tol=1e-6) or (math.isnan(one) and math.isnan(other))


OWN_JOBS: dict[str, type[OwnStudyJob]] = {"function": OutcomeJob, "sampler": SamplerJob}
