"""The Results page shows the run that was last made or picked, or else the study's reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import streamlit as st

from pvaldash.analysis.loaded import Loaded
from pvaldash.analysis.results.against_textbook import AgainstTextbook
from pvaldash.analysis.results.table_query import TableQuery
from pvaldash.analysis.results.view import RunView
from pvaldash.errors import InputError
from pvaldash.runs.record import Run, statistic_entry
from pvaldash.threshold import Threshold
from pvaldash.ui import actions, controls, state, studies
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.studies import NEXT_STUDY, SHOWN_RUN
from pvaldash.workspace import runs
from pvaldash.workspace.items import KeptRun

if TYPE_CHECKING:
    from pvaldash.runs.job import Job

CHOSEN_TEST = "shown"  # the setting: a row, from 1
_SHOWN = "shown run"


def show_run(kept: KeptRun) -> None:
    state.put(SHOWN_RUN, kept.id)
    if kept.work == "reference":
        state.put(CHOSEN_TEST, None)


def pick_run(kept: KeptRun) -> None:
    """Show the run at its own threshold, and put its study in use."""
    show_run(kept)
    if kept.work != "reference":
        controls.set_threshold(kept.spec.threshold)
    if kept.study != studies.origin_in_use():
        state.put(CHOSEN_TEST, None)
        if kept.work == "reference" and kept.state != "finished":
            state.put(NEXT_STUDY, kept.study)
        elif kept.study:
            studies.use_study(kept.study)


def open_saved_runs(files: Sequence[tuple[str, bytes]]) -> None:
    for name, content in files:
        pick_run(runs.keep_saved_run(current_workspace(), content, name))
        state.put(CHOSEN_TEST, None)


def saved_run_uploader() -> None:
    actions.uploader("Open a saved run (.pvaldash)", "saved run", open_saved_runs)


def saved_run_awaits(job: "Job") -> bool:
    """Return whether the run on show is a saved one, and these are its data."""
    from pvaldash.runs.matching import job_for

    workspace = current_workspace()
    kept = workspace.runs.get(state.get(SHOWN_RUN, "", str))
    try:
        return bool(kept and not kept.study and job_for(runs.open_run(workspace, kept), job))
    except InputError:
        return False


def is_of(run: Run, loaded: Loaded | None) -> bool:
    """Return whether the run estimates the p-values that the other pages replay."""
    key = run.digest, run.statistic, run.alternative, run.condition
    return loaded is not None and loaded.key == key


@dataclass(eq=False)
class ShownRun:
    """This holds a run with all that is worked out once for it."""

    run: Run
    loaded: Loaded | None  # the run's own study, or else the one in use
    kept: KeptRun | None = None  # None for a sample's reference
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
    def _match(self) -> "tuple[Job | None, str]":
        if not (self.loaded and self.loaded.job and statistic_entry(self.run)):
            return None, ""
        from pvaldash.runs.matching import job_for

        try:
            job = job_for(self.run, self.loaded.job)
        except InputError as error:
            return None, str(error)
        if not np.array_equal(job.source.statistic.testable, self.view.tested):
            return None, "An earlier pvaldash found other tests to be testable."
        return job, ""

    @property
    def job(self) -> "Job | None":
        """Return a job with the run's statistic, or None unless the run's data are at hand."""
        return self._match[0]

    @property
    def mismatch(self) -> str:
        """Return why the study at hand is not the run's, if there is one."""
        return self._match[1]


def chosen_run() -> KeptRun | None:
    """Return the kept run to show, which may be unfinished; or None, for a sample's reference."""
    shelf, in_use = current_workspace().runs, studies.origin_in_use()
    kept = shelf.get(state.get(SHOWN_RUN, "", str))
    if kept and (not in_use or kept.study in ("", in_use, state.get(NEXT_STUDY, "", str))):
        return kept
    return shelf.get(in_use) if in_use else next(iter(shelf.all()), None)


def shown_run(kept: KeptRun | None) -> ShownRun | None:
    """Return this run, once it is finished; or for None, the reference of the study in use."""
    own = kept and kept.study and studies.load(kept.study)
    loaded, shown = own or studies.current_loaded(), st.session_state.get(_SHOWN)
    if shown and shown.kept == kept and shown.loaded is loaded:
        return shown
    if kept and kept.state == "finished":
        run = runs.open_run(current_workspace(), kept)
    elif not kept and loaded and loaded.job:
        run = loaded.reference_run
    else:
        return None
    shown = st.session_state[_SHOWN] = ShownRun(run, loaded, kept)
    return shown
