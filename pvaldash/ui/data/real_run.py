"""This section runs a method with real permutations, for the Results page to show."""

from functools import partial

import streamlit as st

from pvaldash import cache
from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.workload import Workload
from pvaldash.errors import InputError
from pvaldash.runs.spec import RunSpec
from pvaldash.settings import ladder
from pvaldash.ui import controls, display, shell, state, widgets
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.results.current import show_run
from pvaldash.workspace import runs
from pvaldash.workspace.background import check_size

_CAPS = (0, *ladder(10**4, 10**10))


def _cap_label(cap: int) -> str:
    return widgets.number_label(cap) if cap else "no cap"


def run_section(workload: Workload) -> None:
    from pvaldash.planning.long_runs import time_notice  # it imports the compiler

    loaded = workload.loaded
    assert loaded and loaded.job
    st.subheader("Run a method with real permutations", anchor=False)
    left, right = st.columns([1, 3.1], gap="medium")
    with left:
        titles = {name: method.title for name, method in METHODS.items()}
        name = widgets.choice("Method", "run", RunSpec().method, titles)
        threshold = controls.threshold_controls()
        method = controls.method_controls(name, live=False)
        option = RunSpec.declared()["permutations"]
        cap = widgets.slider(option.title, "run_cap", 0, _CAPS, option.help, _cap_label)
    if method is None:
        return
    with right:
        job = loaded.job.variant(method, threshold, workload.seed, cap or None)
        display.caption(f"{method.summary} It goes on whatever page is open.")
        try:
            display.warnings(job.cautions)
        except InputError as error:
            display.error(error)
            return
        family = "family", loaded.cache_key, method.adjusts_family
        for finding in cache.remember(family, lambda: job.family_findings):
            display.finding(str(finding))
        with st.container(horizontal=True, vertical_alignment="center"):
            start = st.button(f"Run {method.title}", type="primary", icon=":material/play_arrow:")
            key = "time notice", loaded.cache_key, method, threshold, cap
            if notice := cache.remember(key, partial(time_notice, job)):
                st.caption(notice)
        if start:
            try:
                check_size(min(method.least_cost() * workload.tests, job.spec.cap))
                name = loaded.listed.name
                show_run(runs.start_method(current_workspace(), loaded.origin, name, job))
                shell.go_to("results")
            except InputError as error:
                display.error(error)


def set_controls_to(spec: RunSpec) -> None:
    """Set the section's controls to an earlier run's, so that they can be changed from there."""
    state.put("run", spec.method, RunSpec().method)
    state.put("run_cap", spec.permutations)
    state.put("seed", spec.seed, RunSpec().seed)
    controls.set_threshold(spec.threshold)
    for name, one in METHODS[spec.method].declared().items():
        state.put(f"{spec.method}.{name}", spec.settings.get(name, one.default), one.default)
