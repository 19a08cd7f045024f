"""The Results page shows the run that was last made or opened, or else the study's reference."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import streamlit as st

from pvaldash.analysis.results.against_textbook import AgainstTextbook
from pvaldash.analysis.results.table_query import TableQuery
from pvaldash.analysis.results.view import RunView
from pvaldash.runs.record import Run, statistic_entry
from pvaldash.runs.spec import RunSpec
from pvaldash.threshold import Threshold
from pvaldash.ui import controls, state
from pvaldash.ui.studies import Loaded

if TYPE_CHECKING:
    from pvaldash.statistics.base import Statistic

CHOSEN_TEST = "shown"  # the setting: a row, from 1
_RUN = "real run"
_OPENED_BESIDE = "saved run opened beside"
_SHOWN = "shown run"


def keep_run(run: Run) -> None:
    """Show a run that was made on the study in use."""
    st.session_state[_RUN] = run
    st.session_state.pop(_OPENED_BESIDE, None)


def replace_run(run: Run) -> None:
    """Show the same run taken further, still as a saved run if it was one."""
    st.session_state[_RUN] = run


def open_saved_run(run: Run, loaded: Loaded | None) -> None:
    """Show a saved run until it is closed, or another study comes into use."""
    st.session_state[_RUN], st.session_state[_OPENED_BESIDE] = run, loaded and loaded.key
    controls.set_threshold(run.threshold)
    state.put(CHOSEN_TEST, None)


def is_saved_run(run: Run) -> bool:
    return _OPENED_BESIDE in st.session_state and st.session_state.get(_RUN) is run


def close_run() -> None:
    for key in (_RUN, _OPENED_BESIDE, _SHOWN):
        st.session_state.pop(key, None)
    state.put(CHOSEN_TEST, None)


def make_way_for(loaded: Loaded) -> None:
    """Close the run for a new upload, unless that is the data that a saved run waits for."""
    run = st.session_state.get(_RUN)
    if loaded.job and not (run and is_saved_run(run) and run.digest == loaded.key[0]):
        close_run()


def is_of(run: Run, loaded: Loaded | None) -> bool:
    """Return whether the run estimates the p-values that the other pages replay."""
    key = run.digest, run.statistic, run.alternative, run.condition
    return loaded is not None and loaded.key == key


@dataclass(eq=False)
class ShownRun:
    """This holds a run with all that is worked out once for it."""

    run: Run
    loaded: Loaded | None
    threshold: Threshold | None = None  # at which it was last shown

    @cached_property
    def view(self) -> RunView:
        return RunView(self.run)

    @cached_property
    def textbook(self) -> AgainstTextbook | None:
        return AgainstTextbook.of(self.view)

    @cached_property
    def query(self) -> TableQuery:
        return TableQuery(self.view)

    @cached_property
    def statistic(self) -> "Statistic | None":
        """Return the run's statistic, or None unless the study in use is the run's data."""
        run, job = self.run, self.loaded and self.loaded.job
        if not job or run.digest != job.dataset.digest or not statistic_entry(run):
            return None
        if run.only or not is_of(run, self.loaded):
            spec = RunSpec(
                statistic=run.statistic, alternative=run.alternative, condition=run.condition,
                only=run.only,
            )  # fmt: skip
            job = type(job)(job.dataset, spec)
        statistic = job.source.statistic
        return statistic if np.array_equal(statistic.testable, self.view.tested) else None


def shown_run(loaded: Loaded | None) -> ShownRun | None:
    run = st.session_state.get(_RUN)
    if loaded and loaded.job:
        if run and is_saved_run(run):
            stays = run.digest == loaded.key[0] or st.session_state[_OPENED_BESIDE] == loaded.key
        else:
            stays = bool(run and is_of(run, loaded))
        run = run if stays else loaded.reference_run
    if run is None:
        return None
    shown = st.session_state.get(_SHOWN)
    if not (shown and shown.run is run and shown.loaded is loaded):
        shown = st.session_state[_SHOWN] = ShownRun(run, loaded)
    return shown
