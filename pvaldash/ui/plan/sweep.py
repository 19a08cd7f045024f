"""The Plan page shows a sweep, in which a click on a point applies its settings."""

from typing import Any

import pandas as pd
import streamlit as st

from pvaldash import cache
from pvaldash.allocators.registry import METHODS
from pvaldash.charts.plan import curves_chart, heat_map
from pvaldash.errors import InputError
from pvaldash.planning.planner import Planner
from pvaldash.planning.sweeps import SWEPT_STEPS, Axis, Sweep, axes_of, sweep_method
from pvaldash.planning.trial import PLANNED
from pvaldash.text import amount, for_markdown, probability
from pvaldash.ui import controls, display, shell, state, widgets
from pvaldash.ui.plan.inputs import adopt_method, adopt_threshold

_NOTHING = "none"
_LONGEST_CHAIN = 3_000_000  # steps; the page runs a hundred chains


def sweep_section(planner: Planner) -> None:
    st.subheader("What if the settings were different?", anchor=False)
    try:
        sweep = _controls(planner)
        table = _table(sweep, planner)
    except InputError as error:
        display.warnings([str(error)])
        return

    def apply(points: list[Any]) -> None:
        if (row := display.custom_data(points)) is not None:
            _apply(sweep, sweep.cells[row])

    charts = [curves_chart(table, sweep.axes, sweep.measure, sweep.method.name)]
    if len(sweep.axes) > 1:
        charts.insert(0, heat_map(table, sweep.axes, sweep.measure))
    display.side_by_side(*charts, on_click=apply)
    runs = f"Means of {sweep.replicates} runs, ± 2 standard errors."
    if not sweep.method.walks_chains:
        st.caption(f"{runs} Click a point to make it the plan. A gap: those settings do not run.")
        return
    st.caption(
        f"{runs} Each is a chain of {amount(SWEPT_STEPS)} steps, unless those are varied, on a "
        f"simulated normal tail of {probability(sweep.forecaster.level)}. Click a point to set "
        "it on the SAMC page."
    )
    shell.link("samc", "Watch a chain with these settings")


def _controls(planner: Planner) -> Sweep:
    first, second, third, fourth = st.columns([3, 4, 4, 2])
    with first:
        titles = {name: METHODS[name].title for name in PLANNED}
        name = widgets.choice("Method to sweep", "sweep", "jensen", titles)
    if METHODS[name].walks_chains:  # even bins show what the adaptive ones' pilot run is for
        partition = controls.setting_control("chain", METHODS[name].declared()["partition"])
        method = sweep_method(name, {"partition": partition})
    else:
        method = planner.tuned(name).method
    axes = axes_of(method, planner.forecaster)
    if steps := axes.get("steps"):
        short = tuple(value for value in steps.values if value <= _LONGEST_CHAIN)
        axes["steps"] = Axis(steps.name, steps.label, short)
    labels = {key: one.label for key, one in axes.items()}
    usual, other = [*(method.sweep_axes or [str(method.dial)]), _NOTHING][:2]
    with second:
        across = widgets.choice("Vary", f"sweep.{name}.x", usual, labels)
    with third:
        other = other if other in axes else _NOTHING
        labels = {_NOTHING: "Nothing else"} | labels
        against = widgets.choice("Against", f"sweep.{name}.y", other, labels)
    with fourth:
        help = "Runs at each point."
        replicates = widgets.whole_number("Replicates", "sweep.replicates", 4, 2, 20, help)
    varied = tuple(axes[key] for key in dict.fromkeys([across, against]) if key != _NOTHING)
    return Sweep(planner.forecaster, method, varied, replicates)


def _table(sweep: Sweep, planner: Planner) -> pd.DataFrame:
    place = st.empty()
    key = ("sweep", planner.key, planner.cores, sweep.method, sweep.axes, sweep.replicates)
    try:
        return cache.remember(
            key, lambda: sweep.table(lambda _, done: place.progress(done, "Sweeping…"))
        )
    finally:
        place.empty()


def _apply(sweep: Sweep, cell: dict[str, float]) -> None:
    method, threshold = sweep.applied(cell)
    if threshold != sweep.forecaster.threshold:
        adopt_threshold(threshold)
    if method.walks_chains:
        state.update({f"chain.{name}": cell[name] for name in cell if hasattr(method, name)})
    else:
        adopt_method(method)
    settings = ", ".join(f"{name} = {value:g}" for name, value in cell.items())
    where = "The SAMC page" if method.walks_chains else "The plan above"
    st.toast(for_markdown(f"{where} now has {settings}."))
