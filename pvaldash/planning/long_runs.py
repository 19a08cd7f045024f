"""Telling a long run from a short one at next to no cost, and saying how long it will take."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from pvaldash.allocators.auto import Auto
from pvaldash.allocators.base import Allocator
from pvaldash.allocators.exact import Exact, exact_costs, exact_work
from pvaldash.allocators.reference import WORK_PER_TEST, ReferenceRun
from pvaldash.allocators.stages import STEP_WORK
from pvaldash.allocators.tally import Tally
from pvaldash.allocators.tilted import Tilted
from pvaldash.parallel import all_cores
from pvaldash.planning.costs import SLOWER, SLOWER_TILTED, TEST_SECONDS, evenly
from pvaldash.runs.job import Job
from pvaldash.runs.journal import holds_work
from pvaldash.samc.settings import ChainSettings
from pvaldash.sources.permutation import PermutationSource
from pvaldash.text import counted

if TYPE_CHECKING:
    from pvaldash.planning.forecast import Forecast

LONG = 8  # seconds; a run that is expected to take so many may well take ten

_SAMPLE, _GLANCE = 256, 512  # tests, and permutations of each
_USUAL = 1000  # permutations of a test whose p-value is not small, under a stopping rule
_TILTED_DRAWS = 15_000  # for one whose p-value is
_FEWEST = 150  # permutations of an average test under auto, whatever they cost
_LOOK = 500  # nanoseconds, at a test between two steps


def long_forecast(job: Job, cores: int) -> "Forecast | None":
    """Return nothing for a run that is short or cannot be forecast."""
    with suppress(Exception):  # whatever is wrong, the run itself will say it better
        if may_be_long(job.spec.allocator, job.source, cores):
            from pvaldash.planning.ready_run import forecast_run

            forecast = forecast_run(job, cores, LONG)
            return forecast if forecast and forecast.seconds.expected >= LONG else None
    return None


def time_notice(job: Job) -> str:
    """A sentence, or none for a run that is short or cannot be forecast."""
    remote = job.scheduler not in (None, "local")
    cores = 1 if remote else min(job.threads or all_cores(), all_cores())
    if not (forecast := long_forecast(job, cores)):
        return ""
    from pvaldash.planning.advice import figures

    time, span = figures(forecast)["Time"]
    notice = f"Expected time: about {time} ({span}) on {counted(cores, 'core')}"
    if remote:
        notice += " here. The cluster's cores share that, and its network adds to it"
    if job.checkpoint and holds_work(job.checkpoint):
        notice += f". That is the whole run: the work kept in {job.checkpoint} shortens it"
    return f"{notice}."


def may_be_long(method: Allocator, source: PermutationSource, cores: int) -> bool:
    """By nominal costs: first as if every p-value were small, then after a glance at some."""
    if method.predicts or not source.size:
        return False
    work, each_small = _work(method, source)
    statistic = source.statistic

    def is_long(small: float) -> bool:
        shared = (work + small * each_small) * statistic.nanoseconds / cores
        drawing = min(small, 1) * getattr(method, "cap", 0) * statistic.scheme.nanoseconds
        return SLOWER * (shared + drawing) / 1e9 + source.size * TEST_SECONDS >= LONG

    if (at_worst := is_long(source.size)) == is_long(0):
        return at_worst
    tally, tests = Tally(source), evenly(source.size, _SAMPLE)
    tally.draw(tests, _GLANCE, stop=np.ones_like(tests))
    unseen = len(tests) < source.size  # a sample misses rare signals
    return is_long(source.size * (np.sum(tally.x[tests] == 0) + unseen) / len(tests))


def _work(method: Allocator, source: PermutationSource) -> tuple[float, float]:
    """In plain permutations: of any study, and at most for each small p-value on top."""
    tests, size = evenly(source.size, _SAMPLE), float(source.size)
    if isinstance(method, Exact):
        return exact_work(source, np.arange(source.size)), 0
    tilt_work = source.tilt_work(tests) * SLOWER_TILTED / SLOWER
    if isinstance(method, Tilted):
        return size * method.draws * tilt_work.mean(), 0
    size *= source.slowdown
    if isinstance(method, ChainSettings):
        return size * _USUAL, method.steps * method.chains * STEP_WORK
    if isinstance(method, Auto | ReferenceRun):
        sampled = tilt_work * _TILTED_DRAWS
        sampled[sampled == math.inf] = ChainSettings().steps * STEP_WORK
        usual = (
            method.planned(source, source.size)
            if isinstance(method, Auto)
            else size * WORK_PER_TEST
        )
        return max(usual, size * _FEWEST), np.minimum(sampled, exact_costs(source, tests)).mean()
    if least := method.least_cost():
        step = min(method.check_interval(), getattr(method, "round_size", math.inf))
        return size * least * (1 + _LOOK / source.statistic.nanoseconds / step), 0
    return size * _USUAL, getattr(method, "cap", 0) * source.slowdown
