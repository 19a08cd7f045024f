"""Uploaded files are a draft that can be read in several ways, until the user adopts it.

The study in use changes only when a draft's reference run has finished.
"""

import hashlib
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pvaldash.analysis.reference import make_reference, reference_work
from pvaldash.charts.study import components_chart, totals_chart
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.errors import ChoiceNeededError, InputError, RemedyNeededError
from pvaldash.notes import is_warning
from pvaldash.options import split_names
from pvaldash.runs.record import Run, positive_p
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.registry import STATISTICS, suitable_statistics
from pvaldash.text import counted, duration, for_markdown
from pvaldash.threshold import Threshold
from pvaldash.ui import display, shell
from pvaldash.ui.data import preview, reading_controls
from pvaldash.ui.data.draft import Draft, store_uploads
from pvaldash.ui.progress import cancel_button, check_size, progress
from pvaldash.ui.results.current import make_way_for, open_saved_run
from pvaldash.ui.studies import Loaded, adopt_upload, current_loaded, name_in_use

if TYPE_CHECKING:
    from pvaldash.runs.job import Job


def _keep_files() -> None:
    """Keep the files in a new draft, since the uploader forgets them on a page change."""
    number = st.session_state["drafts"] = st.session_state.get("drafts", 0) + 1
    files = st.session_state[_uploader_key()]
    st.session_state["draft"] = None
    try:
        folder = tempfile.TemporaryDirectory(prefix="pvaldash-")
        names, notes = store_uploads(files, Path(folder.name))
    except OSError as error:
        st.session_state["upload failed"] = (
            f"The server could not store the upload ({error.strerror}). Free some space in its "
            "temporary folder, and upload again. The study in use is unchanged."
        )
        return
    if names:
        st.session_state["draft"] = Draft(number, folder, names, notes)


def _uploader_key() -> str:
    return f"files {st.session_state.get('uploaders', 0)}"


def _discard() -> None:
    st.session_state["draft"] = None
    st.session_state["uploaders"] = st.session_state.get("uploaders", 0) + 1


def upload_section() -> bool:
    """Draw the uploader and any draft. Return whether one is open, and so has the page."""
    st.file_uploader(
        "Upload a study with any sample sheets: a table, a tool's export, or PLINK, AnnData, GCT, "
        "GEO or PHASE files. Or upload p-values, or a saved run.",
        accept_multiple_files=True, key=_uploader_key(), on_change=_keep_files,
    )  # fmt: skip
    if failure := st.session_state.pop("upload failed", None):
        display.error(failure)
    if (draft := st.session_state.get("draft")) is None:
        return False
    display.notes(draft.notes)
    with st.spinner("Reading the files…"):
        content = draft.read()
    messages, actions = st.container(), st.container(horizontal=True, vertical_alignment="center")
    try:
        if isinstance(content, Run):
            if actions.button("See its results", type="primary"):
                open_saved_run(content, current_loaded())
                _discard()
                shell.go_to("results")
            _offer_p_values(_p_values_of(content), actions, messages, "secondary")
        else:
            _show(draft, content, messages, actions)
    except InputError as error:
        with messages:
            _ask(draft, error)
        actions.caption(f"In use: {name_in_use()}, as before.", width="content")
    actions.button("Discard", on_click=_discard, type="tertiary", icon=":material/close:")
    return True


def _ask(draft: Draft, error: InputError) -> None:
    if isinstance(error, ChoiceNeededError):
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
    content: PValueList, actions: DeltaGenerator, place: DeltaGenerator, look: Any = "primary"
) -> None:
    with place:
        display.notes(content.notes)
    if actions.button(f"Use these {counted(len(content.p), 'p-value')} as the truth", type=look):
        _adopt(Loaded((hashlib.sha256(content.p.tobytes()).hexdigest(),), content))


def _show(
    draft: Draft,
    content: Dataset | PValueList | InputError,
    messages: DeltaGenerator,
    actions: DeltaGenerator,
) -> None:
    running = st.container()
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
        _offer_p_values(content, actions, messages)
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
    _offer_run(draft, job, actions, running)


def _offer_run(draft: Draft, job: "Job", actions: DeltaGenerator, running: DeltaGenerator) -> None:
    from pvaldash.planning.long_runs import long_forecast  # it imports the compiler

    method, work = reference_work(job.source)
    check_size(work)
    stopped = bool(job.inputs and job.inputs.strict and job.findings)
    started = actions.button(
        "Run permutations and use this study", type="primary", icon=":material/play_arrow:",
        disabled=stopped,
    )  # fmt: skip
    how = "Exact enumeration" if method.is_exact else "A reference run"
    if not (stopped or draft.expected_time):
        long = long_forecast(job.variant(method, Threshold(), job.source.seed), job.source.threads)
        roughly = long and f"roughly {duration(long.seconds.expected)}"
        draft.expected_time = roughly or "a few seconds"
    why_not = "It is set to stop at a warning."
    actions.caption(why_not if stopped else f"{how}: {draft.expected_time}.")
    if started:
        with running:
            cancel_button()
            with progress(for_markdown(job.dataset.name)) as watch:
                reference = make_reference(job.source, watch)
        _adopt(Loaded.from_job(job, reference))


def _adopt(loaded: Loaded) -> None:
    adopt_upload(loaded)
    make_way_for(loaded)
    _discard()
    shell.go_to("results" if loaded.job else "data")


def _p_values_of(run: Run) -> PValueList:
    tested = run.table.dropna(subset="p_value")
    if tested.empty:
        raise InputError(f"The saved run on {run.data} has no testable row. Upload another.")
    p = positive_p(run)[tested.index]
    note = f"A saved run of {run.method}: {run.summary()}"
    return PValueList(run.data, tested["test"].to_numpy(object), p, (note,))


def _job(draft: Draft, dataset: Dataset) -> "Job":
    from pvaldash.runs.job import Job

    def kept(name: str) -> dict[str, Any]:
        return {"key": f"draft {draft.number} {dataset.kind} {name}", "persist_state": "session"}

    titles, side = suitable_statistics(dataset), RunSpec.declared()["alternative"]
    # Another design has other statistics, and starts from its own default.
    look = kept("statistic" if dataset.design.plain else f"statistic of {len(titles)}")
    name = st.selectbox("Statistic", titles, format_func=titles.__getitem__, **look)
    spec = RunSpec(statistic=name)
    if STATISTICS[name].signed and dataset.design.several is None:
        chosen = st.selectbox("Alternative", side.choices, help=side.help, **kept("side"))
        spec = replace(spec, alternative=chosen)
    if STATISTICS[name].conditional:
        typed = st.text_input("Conditioning SNPs", placeholder="rs123, rs456", **kept("condition"))
        spec = replace(spec, condition=split_names(typed))
    job = draft.job
    if job is None or (job.dataset, job.spec, job.inputs) != (dataset, spec, draft.read_with):
        job = draft.job = Job(dataset, spec, draft.read_with)
        draft.expected_time = ""
    return job
