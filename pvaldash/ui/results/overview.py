"""The top of the Results page says what was found, what to beware of, and what to do next."""

import streamlit as st

from pvaldash.analysis.loaded import Loaded
from pvaldash.analysis.results.sentences import what_was_found, what_was_spent, what_was_tested
from pvaldash.notes import Topic, is_warning, topic_of, warnings_among
from pvaldash.readers.samples import SAMPLES
from pvaldash.report.pins import Pin
from pvaldash.runs.judging import Calls, judged_at
from pvaldash.runs.record import SUFFIX, Run, dump_run, statistic_entry
from pvaldash.runs.tables import to_csv
from pvaldash.text import for_markdown, joined
from pvaldash.ui import controls, display, shell
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.flag_titles import with_controls
from pvaldash.ui.report import pins
from pvaldash.ui.results import current
from pvaldash.ui.results.current import ShownRun
from pvaldash.workspace import runs

_OFFERED_SAMPLES = ("expression", "genotypes", "batches")


def description(shown: ShownRun) -> str:
    run, loaded = shown.run, shown.loaded
    name = loaded.listed.name if loaded and shown.job else run.data
    saved = " A saved run." if shown.kept and not shown.kept.study else ""
    return f"{name}. {what_was_spent(shown.view)}.{saved}"


def nothing_yet(loaded: Loaded | None) -> None:
    in_use = "A list of p-values" if loaded else "A simulation"
    st.info(
        f"{in_use} is in use, and has no samples to permute. Upload a study, try a sample, or "
        "open a saved run: its calls, charts and tests then appear here."
    )
    shell.link("data", "Upload a study")
    for key in _OFFERED_SAMPLES:
        shell.link("results", SAMPLES[key].title, {"data": key})
    current.saved_run_uploader()


def sentence(shown: ShownRun, calls: Calls) -> None:
    count, rest = what_was_found(shown.view, calls)
    tested = for_markdown(what_was_tested(shown.run))
    run = shown.run
    outlook = (
        f" {for_markdown(with_controls(run.remedy))}"
        if run.cap and calls.threshold == run.threshold
        else ""
    )
    display.sentence(f"{tested} **{count}**{rest}{outlook}")


def cautions(shown: ShownRun, calls: Calls) -> None:
    view, run = shown.view, shown.run
    display.notes(warnings_among(run.notes))
    display.warnings(view.cautions(calls.threshold))
    aims = list(dict.fromkeys(filter(None, [view.aim(), *run.settled_at])))
    if aims and calls.threshold not in aims and not view.is_exact:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(
                f"This run was aimed at {joined(list(map(str, aims)))}, not at {calls.threshold}, "
                "so the p-values near this threshold got less effort."
            )
            st.button(f"Back to {aims[-1]}", on_click=controls.set_threshold, args=(aims[-1],))


def notes(run: Run) -> None:
    """Show the notes that `cautions` leaves out."""
    lasting = [note for note in run.notes if topic_of(note) is not Topic.OUT_OF_REACH]
    display.notes(note for note in lasting if not is_warning(note))


def actions(shown: ShownRun, calls: Calls) -> None:
    def judged() -> Run:
        return judged_at(shown.run, calls.threshold)

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        can_settle = calls.unsettled.any() and not calls.by_max_t and statistic_entry(shown.run)
        settling = can_settle and st.button(
            "Settle the undecided", icon=":material/play_arrow:", disabled=shown.job is None,
            help="Spends several times as much on those tests alone, going on from their counts."
            if shown.job else "This needs the run's data. Upload them on the Data page.",
        )  # fmt: skip
        display.download(
            "Download results", lambda: to_csv(judged().table, for_spreadsheet=True),
            "results.csv", "text/csv", help="Every test as CSV, with its annotations.",
        )  # fmt: skip
        display.download(
            "Save the run", lambda: dump_run(judged()), f"run{SUFFIX}", icon=":material/save:",
            help="With its settings, seed and versions. It opens here and in reports.",
        )  # fmt: skip
        help = "Keeps this run at this threshold, and opens the report."
        reporting = st.button("Pin to the report", icon=":material/keep:", help=help)
    if shown.kept and shown.kept.remark:
        st.success(shown.kept.remark)
    if reporting:
        pins.add([Pin(judged())])
        shell.go_to("report")
    if settling:
        assert shown.job and shown.loaded
        kept = runs.start_settling(current_workspace(), shown.loaded.origin, judged(), shown.job)
        current.show_run(kept)
        st.rerun()
