"""This page shows one SAMC run as it goes."""

import streamlit as st

from pvaldash.samc.settings import ChainSettings
from pvaldash.ui import controls, display, shell
from pvaldash.ui.samc import beside_tilting, chains
from pvaldash.ui.workload_controls import current_workload

heading = shell.begin("How does SAMC reach the tail?")
left, right = display.panels()
with heading:
    workload = current_workload()
with left:
    target = chains.target_controls(workload)
    settings = controls.settings_controls(ChainSettings, "chain", "SAMC", chains.PAGE_DEFAULTS)
with heading:
    display.caption(target.description)

with right:
    if settings is None:
        st.stop()
    frames = chains.show_run(target, settings, workload.seed)
    beside_tilting.show(target, frames, workload.seed)
