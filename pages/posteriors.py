"""This page shows what each method of the experiment believes about one test."""

import streamlit as st

from pvaldash.analysis.overlap import borderline
from pvaldash.ui import display, live, picker, shell
from pvaldash.ui.beliefs import BeliefSections
from pvaldash.ui.experiment_controls import ExperimentPanel, current_experiment

heading = shell.begin("How sure is each method?")
left, right = display.panels()
with heading:
    experiment = current_experiment().drawable()
    display.caption(experiment.description())
workload = experiment.workload
with left:
    offered = borderline(workload.truth.p, live.level(workload))
    test = picker.pick_test(workload, offered, "Borderline tests", "test")
    picker.keep_across_thresholds("test", test)
    panel = ExperimentPanel(experiment)

with right:
    sections = BeliefSections(experiment, test)
    for stage in experiment.stages(real=True):
        scores = sections.show(stage)
        panel.show_dials(stage, scores)
    if not scores:
        st.info(
            "Choose a method to see its posterior, or change the settings that are named above."
        )
