"""Several methods on the same tests, at the same cost."""

import streamlit as st

from pvaldash.ui import controls, display, shell
from pvaldash.ui.compare.contest import Contest
from pvaldash.ui.compare.controls import (
    COMPARED,
    budget_control,
    dial_controls,
    entrant_of,
    view_control,
)
from pvaldash.ui.compare.sections import Results
from pvaldash.ui.report import pins
from pvaldash.ui.workload import current_workload, workload_fold

heading = shell.begin("Which method spends best?")
left, right = display.panels()
with left, st.container(gap="xsmall"):
    threshold = controls.threshold_controls()
    budget_place = st.container()
    names = controls.method_choice(COMPARED)
    folds = controls.method_folds(names)
    study_place = st.container()
with heading, st.container(horizontal=True, key="view-row"):
    described = st.container(width="stretch")
    one_run = view_control()
with described:
    workload = current_workload(threshold, expected=not one_run)
    display.caption(workload.description())
with budget_place:
    contest = Contest(workload, list(map(entrant_of, names)), budget_control(workload), one_run)
with study_place:
    workload_fold(workload)

with right:
    results = Results(contest)
    results.show_sketch()
    for wave in contest.waves():
        standings = results.show(wave)
        for entrant in wave.entrants:
            if fold := folds.pop(entrant.kind.name, None):
                with fold:
                    dial_controls(entrant, standings)
        if standings:
            results.show_frontier(wave, standings)
    if not standings:
        st.info("Choose a method to compare, or mend the settings that are marked.")
        st.stop()
    with results.actions:
        pins.comparison_button(contest)
