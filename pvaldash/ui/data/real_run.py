"""Running a method with real permutations, and handing over its results."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from pvaldash.allocators.registry import METHODS
from pvaldash.errors import InputError
from pvaldash.planning.long_runs import time_notice
from pvaldash.runs.record import Run, dump_run
from pvaldash.runs.tables import to_csv
from pvaldash.text import for_markdown
from pvaldash.ui import cache, controls, display, widgets
from pvaldash.ui.data import preview
from pvaldash.ui.progress import cancel_button, check_size, progress
from pvaldash.ui.report import pins
from pvaldash.ui.workload import Workload

_ROWS_SHOWN = 1000
_COLUMNS = {
    "test": "Test",
    "p_value": "p-value",
    "q_value": "q-value",
    "p_adjusted": "max(T) p-value",
    "significant": "Significant",
    "status": "Status",
    "effect": "Effect",
    "statistic": "Statistic",
    "exceedances": "Exceedances",
    "permutations": "Permutations",
    "p_low": "95% low",
    "p_high": "95% high",
    "stage": "Settled by",
}


def run_section(workload: Workload) -> None:
    """For a study with samples. Until a method has run, the reference's results are on offer."""
    loaded = workload.loaded
    assert loaded and loaded.job and loaded.reference
    st.subheader("Results from real permutations", anchor=False)
    left, right = st.columns([1, 3.1], gap="medium")
    with left:
        titles = {name: method.title for name, method in METHODS.items()}
        name = widgets.choice("Method", "run", "auto", titles)
        threshold = controls.threshold_controls()
        method = controls.method_controls(name, live=False)
    with right:
        if method:
            job = loaded.job.variant(method, threshold, workload.seed)
            display.warnings(job.cautions)
            with st.container(horizontal=True, vertical_alignment="center"):
                start = st.button(
                    f"Run {method.title}", type="primary", icon=":material/play_arrow:"
                )
                key = "time notice", loaded.key, method, threshold
                if notice := cache.remember(key, partial(time_notice, job)):
                    st.caption(notice)
            if start:
                try:
                    check_size(method.least_cost() * workload.tests)
                    cancel_button()
                    with progress(method.title) as watch:
                        st.session_state["real run"] = job.execute(watch)
                    st.rerun()
                except InputError as error:
                    display.error(error)
        run = st.session_state.get("real run")
        if run is None or (run.digest, run.statistic, run.alternative) != loaded.key[:3]:
            run = loaded.reference_run(threshold)
        show_run(run, [*loaded.job.study_notes, *(job.cautions if method else ())])


def show_run(run: Run, shown_already: Sequence[str] = ()) -> None:
    """Without the notes that the page has `shown_already`."""
    title = METHODS[run.method].title if run.method in METHODS else "The reference run"
    st.markdown(f"**{title}**, on {for_markdown(run.data)}: {for_markdown(run.summary())}")
    preview.notes(note for note in run.notes if note not in shown_already)
    with st.container(horizontal=True):
        as_csv = partial(to_csv, run.table, for_spreadsheet=True)
        display.download("Download results (CSV)", as_csv, "results.csv", "text/csv")
        if run.method in METHODS:
            display.download(
                "Save the run", lambda: dump_run(run), "run.pvaldash", icon=":material/save:",
                help="With its settings, seed and versions. It opens here and in reports.",
            )  # fmt: skip
            pins.run_button(run)
    columns = {name: title for name, title in _COLUMNS.items() if name in run.table}
    config = {
        name: st.column_config.NumberColumn(title, format="%.3g")
        if run.table[name].dtype == float
        else title
        for name, title in columns.items()
    }
    shown = run.table.nsmallest(_ROWS_SHOWN, "p_value")
    st.dataframe(shown, hide_index=True, height=300, column_order=columns, column_config=config)
    if len(run.table) > _ROWS_SHOWN:
        st.caption(f"The {_ROWS_SHOWN:,} smallest p-values. The download has every test, in order.")
