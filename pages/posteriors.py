"""This page shows what each method of the experiment believes about one test."""

from dataclasses import replace

import streamlit as st

from pvaldash.analysis import live
from pvaldash.analysis.overlap import borderline
from pvaldash.ui import display, picker, shell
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
    for stage in sections.stages():
        scores = sections.show(stage)
        panel.show_dials(stage, scores)
    if stage is not experiment:  # a method that waits has its controls too
        panel.show_dials(experiment, replace(experiment, one_run=False).scores()[0])
    if not scores:
        st.info(
            "Choose a method to see its posterior, or change the settings that are named above."
        )
