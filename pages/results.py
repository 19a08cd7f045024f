"""This page shows what a run on data found: the calls, their charts and table, and any one test."""

import streamlit as st

from pvaldash.charts.results import run_qq_chart
from pvaldash.compat.streamlit_quirks import let_browser_draw
from pvaldash.ui import controls, display, running, shell
from pvaldash.ui.results import all_tests, one_test, overview, run_list
from pvaldash.ui.results.current import chosen_run, shown_run
from pvaldash.ui.studies import current_loaded, take_up_next_study

heading = shell.begin("What did the run find?")
with heading:
    if (kept := chosen_run()) and kept.state == "going":
        kept = running.after_a_moment(kept)
        take_up_next_study()
    shown = shown_run(kept)
    if not (kept or shown):
        run_list.run_menu(None)
        overview.nothing_yet(current_loaded())
        st.stop()
    if shown:
        display.caption(overview.description(shown))
    else:
        st.caption("A run goes on whatever page is open, and after the server restarts.")
    with st.container(horizontal=True, vertical_alignment="center"):
        run_list.ways_on(kept)
    if not shown:
        assert kept
        running.show_unfinished(kept, "results")
        st.stop()

left, right = display.panels()
with left:
    shown.threshold = controls.threshold_controls(any_value=True)
calls = shown.view.calls(shown.threshold)
with right:
    overview.sentence(shown, calls)
    overview.actions(shown, calls)
with st.container(key="notices"):
    overview.cautions(shown, calls)

if len(shown.view.order):
    chosen = one_test.chosen_row(shown)
    changes = shown.textbook.changes(calls) if shown.textbook else None
    every, one = st.container(key="tests").columns([1.45, 1], gap="medium")
    with every:
        all_tests.signals(shown, calls, chosen)
    let_browser_draw()
    with one, st.container(key="one-test", gap="xsmall"):
        one_test.show(shown, calls, chosen)
    with every, st.container(key="more-on-all"):
        all_tests.what_changed(shown, calls, changes, chosen)
        display.chart(
            run_qq_chart(shown.view, calls).listing_all(), on_click=all_tests.choose_point
        )
        all_tests.table(shown, calls, changes)
overview.notes(shown.run)
