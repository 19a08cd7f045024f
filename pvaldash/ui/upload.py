"""Uploaded files: a draft that can be read in several ways, until the user adopts it.

The study in use changes only when a draft's reference run has finished.
"""

import hashlib
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import streamlit as st

from pvaldash.allocators.auto import Auto
from pvaldash.analysis.reference import make_reference, reference_work
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.errors import ChoiceNeededError, InputError
from pvaldash.runs.inputs import Inputs
from pvaldash.runs.record import Run, positive_p
from pvaldash.runs.storage import load_run
from pvaldash.statistics.registry import ALTERNATIVES, STATISTICS
from pvaldash.text import counted, duration, for_markdown
from pvaldash.threshold import Threshold
from pvaldash.ui import preview
from pvaldash.ui.progress import cancel_button, check_size, progress
from pvaldash.ui.study import Loaded, adopt_upload
from pvaldash.ui.upload_files import store_uploads

if TYPE_CHECKING:
    from pvaldash.runs.job import Job

_ASKED = {
    "label_column": ("Labels from", "The column, row or characteristic that holds the groups."),
    "groups": ("Groups", "The two groups to compare. The first is the one that 'greater' means."),
    "strata": ("Strata", "Labels are permuted only within the levels of this column."),
    "pairs": ("Pairs", "The column that says which two samples belong together."),
    "sheet": ("Sheet", "The sheet of the workbook."),
}
_RARE = {
    "tests_in": ("Tests are in", ("rows", "columns")),
    "kind": ("The table holds", ("measurements", "genotypes", "p-values")),
    "decimal": ("Decimal mark", (".", ",")),
    "encoding": ("Text encoding", ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "gb18030")),
}


@dataclass
class Draft:
    number: int  # keeps one draft's controls apart from the next one's
    folder: tempfile.TemporaryDirectory[str]  # removed with the draft
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    offered: dict[str, tuple[str, ...]] = field(default_factory=dict)
    read_with: Inputs | None = None
    content: Dataset | PValueList | Run | InputError | None = None
    job: "Job | None" = None

    def read(self) -> Dataset | PValueList | Run | InputError:
        inputs = Inputs(files=self.names, **self.options)
        if inputs != self.read_with or self.content is None:
            self.content, self.read_with = self._load(inputs.under(Path(self.folder.name))), inputs
        return self.content

    def _load(self, inputs: Inputs) -> Dataset | PValueList | Run | InputError:
        try:
            if len(self.names) == 1 and self.names[0].endswith(".pvaldash"):
                return load_run(inputs.files[0])
            loaded = inputs.load()
        except InputError as error:
            if isinstance(error, ChoiceNeededError):
                self.offered[error.option] = error.choices
            return error.with_traceback(None)
        for option, choices in loaded.choices.items():
            if set(choices) != set(self.offered.get(option, ())):
                self.offered[option] = choices
        return loaded


def _keep_files() -> None:
    """The uploader forgets its files on a page change, so they are kept here."""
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


def upload_section() -> None:
    st.file_uploader(
        "Upload a study: a table, PLINK, GCT, GEO or PHASE files, with any sample sheet; or a list "
        "of p-values, or a saved run.",
        accept_multiple_files=True, key=_uploader_key(), on_change=_keep_files,
    )  # fmt: skip
    if failure := st.session_state.pop("upload failed", None):
        st.error(for_markdown(failure))
    if (draft := st.session_state.get("draft")) is None:
        return
    with st.container(border=True):
        preview.notes(draft.notes)
        with st.spinner("Reading the files…"):
            content = draft.read()
        actions = st.container(horizontal=True, vertical_alignment="center")
        try:
            _show(draft, content, actions)
        except InputError as error:
            show = st.warning if isinstance(error, ChoiceNeededError) else st.error
            show(for_markdown(str(error)))
            st.caption(
                "Change an option above or upload another file. The study in use is unchanged."
            )
        actions.button("Discard", on_click=_discard, type="tertiary", icon=":material/close:")


def _show(draft: Draft, content: Dataset | PValueList | Run | InputError, actions: Any) -> None:
    if isinstance(content, Run):
        st.session_state["real run"] = content
        content = _p_values_of(content)
    else:
        _reading_options(draft, content)
    if isinstance(content, InputError):
        raise content
    if isinstance(content, PValueList):
        preview.notes(content.notes)
        if actions.button(
            f"Use these {counted(len(content.p), 'p-value')} as the truth", type="primary"
        ):
            digest = hashlib.sha256(content.p.tobytes()).hexdigest()
            _adopt(Loaded((digest,), content))
        return
    job = _job(draft, content)
    if not job.source.size:
        raise InputError(f"{content.name}: no row can be tested, since all are constant or empty.")
    method, work = reference_work(job.source)
    check_size(work)
    seconds = 0.4 * work / job.source.round_work / job.source.threads
    started = actions.button(
        "Run permutations and use this study", type="primary", icon=":material/play_arrow:"
    )
    how = "Exact enumeration" if method.name == "exact" else "A reference run"
    actions.caption(
        f"{how}: {'a few seconds' if seconds < 10 else 'roughly ' + duration(seconds)}."
    )
    running = st.container()
    preview.dataset(job)
    if started:
        with running:
            cancel_button()
            with progress(for_markdown(content.name)) as watch:
                reference = make_reference(job.source, watch)
        _adopt(Loaded.from_job(job, reference))


def _adopt(loaded: Loaded) -> None:
    adopt_upload(loaded)
    _discard()
    st.rerun()


def _p_values_of(run: Run) -> PValueList:
    tested = run.table.dropna(subset="p_value")
    if tested.empty:
        raise InputError(f"The saved run on {run.data} has no testable row. Upload another.")
    p = positive_p(run)[tested.index]
    note = f"A saved run of {run.method}: {run.summary()} Its table is shown below."
    return PValueList(run.data, tested["test"].to_numpy(object), p, (note,))


def _reading_options(draft: Draft, content: Dataset | PValueList | InputError) -> None:
    def bound(option: str) -> dict[str, Any]:
        key = f"draft {draft.number} {option}"

        def changed() -> None:
            value = st.session_state[key]
            draft.options[option] = tuple(value) if isinstance(value, list) else value
            if not value or (option == "groups" and len(value) != 2):
                del draft.options[option]
            if option in ("label_column", "sheet"):  # other labels make other groups
                draft.options.pop("groups", None)
                draft.offered.pop("groups", None)

        if key not in st.session_state and option in draft.options:
            value = draft.options[option]
            st.session_state[key] = list(value) if isinstance(value, tuple) else value
        return {"key": key, "on_change": changed}

    needed = content.option if isinstance(content, ChoiceNeededError) else None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if (
            not isinstance(content, PValueList)
            and getattr(content, "kind", "measurements") == "measurements"
        ):
            st.checkbox(
                "Take log₂",
                help="Ratios and intensities are usually tested as logarithms.",
                **bound("log2"),
            )
        for option, (label, help) in _ASKED.items():
            choices = draft.offered.get(option, ())
            if option == "groups" and choices:
                st.multiselect(
                    label,
                    choices,
                    max_selections=2,
                    help=help,
                    placeholder="Pick two" if needed == option else "As in the file",
                    width=250,
                    **bound(option),
                )
            elif len(choices) > (option in ("label_column", "sheet")) or option == needed:
                blank = (
                    "Choose"
                    if needed == option
                    else "None"
                    if option in ("strata", "pairs")
                    else "As inferred"
                )
                st.selectbox(
                    label, choices, None, help=help, placeholder=blank, width=180, **bound(option)
                )
    with (
        st.expander("Other ways to read it", needed in _RARE, type="compact"),
        st.container(horizontal=True),
    ):
        for option, (label, choices) in _RARE.items():
            st.selectbox(
                label,
                draft.offered.get(option, choices),
                None,
                placeholder="As inferred",
                width=160,
                **bound(option),
            )
        st.multiselect(
            "Columns to set aside",
            draft.options.get("ignore", ()),
            accept_new_options=True,
            placeholder="Type a name",
            width=220,
            **bound("ignore"),
        )


def _job(draft: Draft, dataset: Dataset) -> "Job":
    from pvaldash.runs.job import Job

    titles, alternative = STATISTICS[dataset.kind], "two-sided"
    condition: tuple[str, ...] = ()
    prefix = f"draft {draft.number} {dataset.kind}"
    with st.container(horizontal=True):
        statistic = st.selectbox(
            "Statistic",
            titles,
            format_func=titles.__getitem__,
            key=f"{prefix} statistic",
            width=220,
            persist_state="session",
        )
        if dataset.kind == "measurements":
            help = "greater means that the first group has the larger values."
            alternative = st.selectbox(
                "Alternative",
                ALTERNATIVES,
                help=help,
                key=f"{prefix} side",
                width=160,
                persist_state="session",
            )
        if statistic == "tukey":
            typed = st.text_input(
                "Conditioning SNPs",
                placeholder="rs123, rs456",
                key=f"{prefix} condition",
                persist_state="session",
            )
            condition = tuple(name.strip() for name in typed.split(",") if name.strip())
    wanted = Job(
        dataset, Auto(), Threshold(), statistic, alternative, condition, inputs=draft.read_with
    )
    if draft.job is None or vars(replace(draft.job)) != vars(wanted):
        draft.job = wanted
    return draft.job
