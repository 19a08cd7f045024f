"""This page leads from a pilot or a scenario to the settings of the real run."""

from dataclasses import replace

import streamlit as st

from pvaldash.planning.trial import PLANNED
from pvaldash.planning.wording import basis
from pvaldash.text import for_markdown
from pvaldash.ui import controls, display, shell
from pvaldash.ui.plan import adopted, cases, inputs, sections
from pvaldash.ui.plan.sweep import sweep_section
from pvaldash.ui.workload_controls import current_workload

heading = shell.begin("What will the real run take?")
left, right = display.panels()
with heading:
    workload = current_workload()
with left:
    case = cases.case_control(workload)
    adopted.follow(workload.loaded.cache_key if workload.loaded else case.title)
    request = inputs.request_controls(case)
    own_code, cores = inputs.machine_controls(case)
    choices = st.container()
    with st.expander("Assumptions"):
        if not workload.loaded:
            workload = replace(workload, scenario=inputs.scenario_controls(case))
        has_samples = workload.loaded and workload.loaded.job
        costs_from = own_code or (None if has_samples else inputs.stand_in_controls(case))
        controls.seed_control(help="Of the plan, and of its run.")
        shell.link("data", "Use a pilot file")
    with st.expander("Load a plan"):
        inputs.load_control()

with right:
    status, summary, charts = st.empty(), st.container(), display.slot_pair()
    planner = sections.work_out(workload, (*request, cores), costs_from, status, charts)
heading.caption(for_markdown(basis(planner.forecaster)))
with choices:
    name = inputs.method_control(planner.forecaster.speed.costs.can_enumerate)
    typed = inputs.typed_settings(name) if name in PLANNED else ""
    forecast = sections.chosen_forecast(planner, name, typed)

with right:
    exported = st.session_state["plan"] = sections.plan_of(planner, forecast)
    with choices:
        sections.download_button(exported)
    with summary:
        sections.show_plan(planner, forecast)
    sections.show_alternatives(planner, forecast, charts)
    sections.show_commands(planner, exported)
    sweep_section(planner)
