"""This page takes an upload, and chooses what the other pages work on."""

import streamlit as st

from pvaldash.charts.study import histogram_chart, quantile_chart
from pvaldash.text import for_markdown, listed
from pvaldash.ui import actions, display, shell
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.data import draft, preview, real_run
from pvaldash.ui.data.upload import upload_section
from pvaldash.ui.studies import data_controls, name_in_use
from pvaldash.ui.workload_controls import describe_workload, simulation_controls

heading = shell.begin("Which data?")
if not upload_section():
    if others := [one.name for one in current_workspace().studies.all() if one.stage == "waiting"]:
        shell.link("workspace", f"Not yet run: {for_markdown(listed(others, 3))}")
    left, right = display.panels()
    right.subheader(f"In use: {name_in_use()}", anchor=False)
    workload = describe_workload(heading)
    loaded = workload.loaded
    with left:
        data_controls(loaded)
        if study := current_workspace().studies.get(loaded.origin if loaded else ""):
            help = "Opens a copy with these options, to change and run. This one stays."
            label, icon = "Read the files another way", ":material/tune:"
            actions.button(label, draft.edit, study, icon=icon, help=help)
        simulation_controls(loaded)

    with right:
        if loaded and loaded.job:
            preview.dataset(loaded.job)
        elif loaded:
            display.notes(loaded.listed.notes)
        display.side_by_side(histogram_chart(workload.truth.p), quantile_chart(workload.truth.p))
        with st.container(horizontal=True):
            if loaded and loaded.job:
                shell.link("results", "See the results")
            shell.link("compare", "Compare the methods on these tests")

    if loaded and loaded.job:
        real_run.run_section(workload)
