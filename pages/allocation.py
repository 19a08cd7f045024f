"""This page plays one method of the experiment, round by round."""

import streamlit as st

from pvaldash.allocators.registry import METHODS
from pvaldash.analysis import live
from pvaldash.analysis.stopping import region_of, sample_paths, stops_reading
from pvaldash.analysis.verdict import verdict
from pvaldash.charts import allocation as charts
from pvaldash.charts.animation import Still
from pvaldash.text import probability
from pvaldash.ui import controls, display, shell, widgets
from pvaldash.ui.experiment_controls import ExperimentPanel, compared_method, current_experiment
from pvaldash.ui.playback import player

heading = shell.begin("Where do the permutations go?")
left, right = display.panels()
with left:
    playable = {key: title for key, title in controls.LIVE_METHODS.items() if METHODS[key].permutes}
    name = widgets.choice("Method", "method", "jensen", playable)
    st.caption(METHODS[name].summary)
with heading:
    experiment = current_experiment([name]).drawable()
    display.caption(experiment.description())
with left:
    panel = ExperimentPanel(experiment, choose_methods=False)

with right:
    with st.container(key="notices"):  # always one element, so that what follows keeps its place
        scores, runs, refusals = experiment.runs(live.history)
        display.warnings([*experiment.cautions(scores), *refusals])
    panel.show_dials(experiment, scores)
    if not runs:
        st.info("Change the settings that are named above, or choose another method.")
        st.stop()
    workload, method, (history, frames) = experiment.workload, scores[0].tuned.method, runs[0]
    level, result = live.level(workload), live.result(workload, method)

    stills = [
        Still(
            f"round {frame.number:,}",
            history.reading(frame, scores[0].outcome.label, level, method.walks_chains),
            charts.round_charts(history, frame, frames[-1], name, level),
        )
        for frame in frames
    ]
    player("Round", stills)
    display.side_by_side(*stills[-1].charts)
    record = verdict([live.outcome(workload, method)])
    st.caption(f"In play are the tests {method.in_play}. In this run, {record}")

    others = [key for key in playable if METHODS[key].stops_early() and key != name]
    regions = {
        rule.name: region
        for rule in [*experiment.at_budget(map(compared_method, others)), method]
        if (region := region_of(rule, level, workload.tests))
    }
    chart = charts.regions_chart(regions, result, level)
    notes = [stops_reading(result, regions.get(name))]
    if name in regions:
        size = charts.plane_size(regions, result, level)
        paths = sample_paths(level, size[0], regions[name], workload.seed)
        charts.add_paths(chart, paths, name, size)
        numbered = [f"**{number}**, {probability(path.p)}" for number, path in enumerate(paths, 1)]
        notes.append(
            f"The grey paths are further tests, with true p-values: {'; '.join(numbered)}."
        )
    display.chart(chart)
    notes += filter(None, (METHODS[one].region_note for one in dict.fromkeys([name, *regions])))
    st.caption(
        "A test starts at the bottom left, and moves right with each permutation and up with each "
        f"exceedance, until it meets its rule's line. {' '.join(notes)}"
    )
