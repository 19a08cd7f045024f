"""While the server is idle, it works out Compare at the threshold's next stops."""

import time
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace

from pvaldash.analysis.experiment import Experiment, starting_budget
from pvaldash.errors import InputError
from pvaldash.ui.controls import next_thresholds
from pvaldash.ui.experiment_controls import is_budget_chosen
from pvaldash.ui.progress import requests_so_far, run_later

_AFTER_SECONDS = 0.15  # the browser is still drawing, and may need every core
_MOST_SECONDS = 5.0  # for a guess that may not be wanted; the default methods take about one


def work_ahead(shown: Experiment) -> None:
    """Start a thread that fills the cache, until any session asks for anything."""
    asked, deadline = requests_so_far(), time.monotonic() + _MOST_SECONDS
    keeps_budget = is_budget_chosen()

    def watch(*_: object) -> None:
        if requests_so_far() != asked or time.monotonic() > deadline:
            raise CancelledError

    def work() -> None:
        for threshold in next_thresholds(shown.workload.threshold):
            with suppress(CancelledError, InputError):  # a page that gets there says why
                watch()
                workload = replace(shown.workload, threshold=threshold)
                budget = shown.budget if keeps_budget else starting_budget(workload)
                replace(shown, workload=workload, budget=budget).prepare(watch)

    run_later(_AFTER_SECONDS, work)
