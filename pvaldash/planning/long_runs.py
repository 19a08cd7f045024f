"""A long run is told how long it will take."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from pvaldash.allocators.base import Watcher
from pvaldash.allocators.tally import Round, Tally
from pvaldash.parallel import all_cores
from pvaldash.runs.job import Job
from pvaldash.runs.journal import holds_work
from pvaldash.text import counted

if TYPE_CHECKING:
    from pvaldash.planning.forecast import Forecast

LONG = 8  # seconds; a run that is expected to take so many may well take ten
_SHARE_BEFORE_FORECAST = 0.25  # of that: most runs are over by then


def long_forecast(job: Job, cores: int) -> "Forecast | None":
    """Return nothing for a run that is short or cannot be forecast."""
    if job.spec.permutations:  # the forecast knows nothing of a cap
        return None
    with suppress(Exception):  # whatever is wrong, the run itself will say it better
        if job.source.size and not job.spec.allocator.predicts:
            from pvaldash.planning.ready_run import forecast_run

            forecast = forecast_run(job, cores, LONG)
            return forecast if forecast and forecast.seconds.expected >= LONG else None
    return None


def time_notice(job: Job) -> str:
    """Return a sentence, or none for a run that is short or cannot be forecast."""
    remote = job.scheduler not in (None, "local")
    cores = 1 if remote else min(job.threads or all_cores(), all_cores())
    if not (forecast := long_forecast(job, cores)):
        return ""
    from pvaldash.planning.wording import figures

    expected, span = figures(forecast)["Time"]
    notice = f"Expected time: about {expected} ({span}) on {counted(cores, 'core')}"
    if remote:
        notice += " here. The cluster's cores share that, and its network adds to it"
    if job.checkpoint and holds_work(job.checkpoint):
        notice += f". That is the whole run: the work kept in {job.checkpoint} shortens it"
    return f"{notice}."


def announcing(job: Job, say: Callable[[str], None], watch: Watcher) -> Watcher:
    """Return a watcher that also says the job's notice, once the run has lasted a while. So a short
    run never waits for a forecast."""
    due = time.monotonic() + _SHARE_BEFORE_FORECAST * LONG

    def watch_and_announce(round: Round, tally: Tally) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = math.inf
            if notice := time_notice(job):
                say(notice)
        watch(round, tally)

    return watch_and_announce
