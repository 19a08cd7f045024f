"""A draft can be read in several ways, until the user runs it and it becomes a study."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pvaldash.analysis.loaded import p_values_of
from pvaldash.analysis.reference import reference_work
from pvaldash.charts.study import components_chart, totals_chart
from pvaldash.data.combinations import COMBINATIONS
from pvaldash.data.dataset import Dataset, PValueList, Sets
from pvaldash.errors import ChoiceNeededError, InputError, RemedyNeededError
from pvaldash.notes import is_warning
from pvaldash.options import split_names
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.registry import STATISTICS, suitable_statistics
from pvaldash.text import counted, duration
from pvaldash.threshold import Threshold
from pvaldash.ui import actions, display, shell, state
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.data import files, preview, reading_controls
from pvaldash.ui.data.draft import Draft, current_draft, put_drafts_aside
from pvaldash.ui.flag_titles import in_words
from pvaldash.ui.results.current import open_saved_runs, saved_run_awaits, show_run
from pvaldash.ui.studies import NEXT_STUDY, name_in_use, use_study
from pvaldash.workspace import runs
from pvaldash.workspace.background import check_size
from pvaldash.workspace.items import KeptStudy
from pvaldash.workspace.uploads import files_folder

if TYPE_CHECKING:
    from pvaldash.runs.job import Job


def upload_section() -> bool:
    """Draw the uploaders and any draft. Return whether one is open, and so has the page."""
    draft = current_draft()
    files.uploaders(bool(draft))
    if draft is None:
        return False
    files.file_list(draft)
    with st.spinner("Reading the files…"):
        content = draft.read()
    messages, buttons = st.container(), st.container(horizontal=True, vertical_alignment="center")
    try:
        if isinstance(content, Run):
            if buttons.button("See its results", type="primary"):
                _open_as_run(draft.study)
            _offer_p_values(draft, p_values_of(content), buttons, messages, "secondary")
        else:
            _show(draft, content, messages, buttons)
    except InputError as error:
        with messages:
            _ask(draft, error)
        buttons.caption(f"In use: {name_in_use()}, as before.", width="content")
    with buttons:
        later = "Keeps the files and options on the Workspace page."
        look: dict[str, Any] = {"type": "tertiary", "icon": ":material/inventory_2:", "help": later}
        actions.button("Keep for later", put_drafts_aside, **look)
        look = {"type": "tertiary", "icon": ":material/close:"}
        actions.button("Discard", current_workspace().studies.remove, draft.study, **look)
    return True


def _open_as_run(study: KeptStudy) -> None:
    workspace, name = current_workspace(), study.inputs.files[0]
    open_saved_runs([(name, (files_folder(workspace, study) / name).read_bytes())])
    workspace.studies.remove(study)
    shell.go_to("results")


def _ask(draft: Draft, error: InputError) -> None:
    if isinstance(error, ChoiceNeededError) and error.outcomes:
        display.finding(str(error).partition("\n")[0])
        reading_controls.choose_a_reading(draft, error)
    elif isinstance(error, ChoiceNeededError):
        with _beside_warning(error):
            reading_controls.control(draft, error.option)
    elif isinstance(error, RemedyNeededError):
        with _beside_warning(error):
            reading_controls.remedy_buttons(draft, error.remedies, "question")
    else:
        display.error(error)


def _beside_warning(warning: object) -> DeltaGenerator:
    """Show a warning, and return the place beside it for the answer."""
    message, answer = st.columns([3.1, 1], gap="small", vertical_alignment="center")
    with message:
        display.finding(str(warning))
    return answer.container(gap="xsmall")


def _offer_p_values(
    draft: Draft, content: PValueList, buttons: DeltaGenerator, place: DeltaGenerator,
    look: Any = "primary",
) -> None:  # fmt: skip
    with place:
        display.notes(content.notes)
    count = counted(len(content.p), "p-value")
    if buttons.button(f"Use these {count} as the truth", type=look):
        draft.store(stage="ready", name=content.name, detail=f"A list of {count}.")
        use_study(draft.study.id)
        shell.go_to("data")


def _show(
    draft: Draft,
    content: Dataset | PValueList | InputError,
    messages: DeltaGenerator,
    buttons: DeltaGenerator,
) -> None:
    left, right = display.panels()
    with left:
        statistic = reading_controls.show(draft)
    with right:
        facts = st.container()
        design = content.design if isinstance(content, Dataset) else None
        for picture in draft.pictures[:1]:
            preview.show_picture(picture, design)
        if seen := draft.overview:
            display.side_by_side(totals_chart(seen), components_chart(seen))
        for picture in draft.pictures[1:]:
            preview.show_picture(picture, design)
    if isinstance(content, InputError):
        raise content
    if isinstance(content, PValueList):
        _offer_p_values(draft, content, buttons, messages)
        return
    with statistic:
        job = _job(draft, content)
    with messages:
        for number, finding in enumerate(job.findings):
            with _beside_warning(finding):
                reading_controls.remedy_buttons(draft, finding.remedies, str(number))
    if not job.source.size:
        raise InputError(f"{content.name}: no row can be tested, since all are constant or empty.")
    with facts:
        preview.facts(job)
    with right:
        display.notes(note for note in content.notes if not is_warning(note))
    _offer_run(draft, job, buttons)


def _offer_run(draft: Draft, job: "Job", buttons: DeltaGenerator) -> None:
    from pvaldash.planning.long_runs import long_forecast  # it imports the compiler

    method, work = reference_work(job.source)
    check_size(work)
    stopped = bool(job.inputs and job.inputs.strict and job.findings)
    started = buttons.button(
        "Run permutations and use this study", type="primary", icon=":material/play_arrow:",
        disabled=stopped,
    )  # fmt: skip
    how = "Exact enumeration" if method.is_exact else "A reference run"
    if not (stopped or draft.expected_time):
        long = long_forecast(job.variant(method, Threshold(), job.source.seed), job.source.threads)
        roughly = long and f"roughly {duration(long.seconds.expected)}"
        draft.expected_time = roughly or "a few seconds"
    why_not = "It is set to stop at a warning."
    buttons.caption(why_not if stopped else f"{how}: {draft.expected_time}.")
    if started:
        _start(draft, job, method.name)


def _start(draft: Draft, job: "Job", method: str) -> None:
    options = draft.options | replace(job.spec, statistic=None).changed()
    noun = "set" if job.design_summary.combine else "test"
    parts = [f"{counted(len(job.dataset.tests), noun)}: {job.design_summary}"]
    parts += [suitable_statistics(job.dataset)[job.statistic_name], in_words(options)]
    draft.store(name=job.dataset.name, detail=" ".join(f"{part}." for part in parts if part))
    kept = runs.start_reference(current_workspace(), draft.study, job, method)
    state.put(NEXT_STUDY, kept.study)
    if not saved_run_awaits(job):
        show_run(kept)
    shell.go_to("results")


def _job(draft: Draft, dataset: Dataset) -> "Job":
    from pvaldash.runs.job import Job

    def kept(name: str) -> str:
        return f"draft {draft.number} {dataset.kind} {name}"

    titles, stored, declared = suitable_statistics(dataset), draft.study.spec, RunSpec.declared()
    names, side = list(titles), declared["alternative"]
    # Another design has other statistics, and starts from its own default.
    key, first = kept(f"statistic of {len(names)}"), stored.statistic in titles and stored.statistic
    st.session_state.setdefault(key, first or names[0])
    name = st.selectbox(declared["statistic"].title, names, format_func=titles.__getitem__, key=key)
    spec = RunSpec(statistic=name)
    keeps_sign = not isinstance(dataset.data, Sets) or COMBINATIONS[dataset.data.combine].signed
    if STATISTICS[name].signed and dataset.design.several is None and keeps_sign:
        st.session_state.setdefault(key := kept("side"), stored.alternative)
        chosen = st.selectbox(side.title, side.choices, help=side.help, key=key)
        spec = replace(spec, alternative=chosen)
    if STATISTICS[name].conditional:
        st.session_state.setdefault(key := kept("condition"), ", ".join(stored.condition))
        typed = st.text_input(declared["condition"].title, placeholder="rs123, rs456", key=key)
        spec = replace(spec, condition=split_names(typed))
    draft.store(spec=replace(spec, statistic=None) if name == names[0] else spec)
    job = draft.job
    if job is None or (job.dataset, job.spec, job.inputs) != (dataset, spec, draft.read_with):
        job = draft.job = Job(dataset, spec, draft.read_with)
        draft.expected_time = ""
    return job
