"""These sections list what the workspace keeps, each item with what can be done with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from pvaldash.report.pins import Pin
from pvaldash.text import amount, counted, file_size, for_markdown
from pvaldash.ui import actions, display, running, shell, state, studies
from pvaldash.ui.cookie import current_workspace, empty_session
from pvaldash.ui.data import draft
from pvaldash.ui.plan.adopted import stored
from pvaldash.ui.plan.inputs import adopt_plan
from pvaldash.ui.report import pins
from pvaldash.ui.results.current import pick_run
from pvaldash.ui.results.run_list import run_title, study_title
from pvaldash.workspace import runs
from pvaldash.workspace.items import PLAN_FILE, KeptRun, KeptStudy
from pvaldash.workspace.store import KEPT_DAYS, MOST_BYTES
from pvaldash.workspace.studies import let_go_of_studies, remove_study

_QUIET: dict[str, Any] = {"type": "tertiary"}


@contextmanager
def _row(title: str, detail: str) -> Iterator[None]:
    """Draw an item's title and detail, and yield the place for its buttons."""
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        with st.container(gap=None):
            st.markdown(f"**{for_markdown(title)}**")
            display.caption(detail)
        with st.container(horizontal=True, vertical_alignment="center", width="content"):
            yield


def show_studies() -> None:
    kept = current_workspace().studies.all()
    st.subheader("Studies", anchor=False)
    titles = studies.study_titles(one for one in kept if one.stage == "ready")
    for study in kept:
        _study_row(study, titles.get(study.id, study.name))
    if not kept:
        shell.link("data", "Upload a study")


def _study_row(study: KeptStudy, title: str) -> None:
    workspace, is_ready = current_workspace(), study.stage == "ready"
    reference = workspace.runs.get(study.id)
    is_going = bool(reference and reference.state == "going")
    detail = study.detail if is_ready else "It is being run." if is_going else "Not yet run."
    with _row(title, detail):
        if is_ready and study.id == studies.origin_in_use():
            st.badge("In use", icon=":material/check:", color="green")
        elif is_ready:
            actions.button("Use", _use, study, key=f"use {study.id}")
        label = "Read another way" if is_ready else "Continue"
        if not is_going and st.button(label, key=f"edit {study.id}", **_QUIET):
            draft.edit(study)
            shell.go_to("data")
        question = "Its files go for good. Its finished runs stay."
        actions.confirmed_button("Remove", question, _remove, study, key=study.id, **_QUIET)


def _use(study: KeptStudy) -> None:
    studies.use_study(study.id)
    state.put(studies.SHOWN_RUN, None)


def _remove(study: KeptStudy) -> None:
    in_use = study.id == studies.origin_in_use()
    remove_study(current_workspace(), study)
    if in_use:
        studies.use_study("")


def show_runs() -> None:
    workspace, titles = current_workspace(), studies.study_titles(studies.ready_studies())
    if not (kept_runs := workspace.runs.all()):
        return
    st.subheader("Runs", anchor=False)
    chosen = []
    for kept in kept_runs:
        with _row(f"{run_title(kept)}: {study_title(kept, titles)}", _findings(kept)):
            if kept.state == "finished" and st.checkbox("Compare", key=f"compare {kept.id}"):
                chosen.append(kept)
            if st.button("Open", key=f"open {kept.id}"):
                pick_run(kept)
                shell.go_to("results")
            actions.confirmed_button(
                "Remove", "Its results go for good, unless they are pinned.", workspace.runs.remove,
                kept, key=f"run {kept.id}", **_QUIET,
            )  # fmt: skip
        if kept.state != "finished":
            running.show_unfinished(kept, "workspace")
    help = "Pins them to the report, which sets runs on the same data side by side."
    if st.button("Compare the ticked runs", disabled=not chosen, icon=":material/keep:", help=help):
        pins.add([Pin(runs.open_run(workspace, kept)) for kept in chosen])
        shell.go_to("report")


def _findings(kept: KeptRun) -> str:
    if not (found := kept.standing):
        return "It is going." if kept.state == "going" else "It has stopped."
    cost = f", after {counted(found.spent, 'permutation')}" if found.spent else ""
    return (
        f"At {kept.spec.threshold}: {amount(found.significant)} significant, "
        f"{amount(found.not_significant)} not, and {amount(found.in_doubt)} in doubt{cost}."
    )


def show_plans() -> None:
    shelf = current_workspace().plans
    if kept_plans := shelf.all():
        st.subheader("Plans", anchor=False)
    for kept in kept_plans:
        read = (shelf.folder(kept) / PLAN_FILE).read_bytes
        with _row(kept.title, kept.detail):
            if st.button("Open", key=f"open plan {kept.id}"):
                adopt_plan(stored(kept))
                shell.go_to("plan")
            display.download("Download", read, PLAN_FILE, key=f"plan file {kept.id}", **_QUIET)
            actions.confirmed_button(
                "Remove", "The plan goes for good.", shelf.remove, kept, key=f"plan {kept.id}",
                **_QUIET,
            )  # fmt: skip


def show_storage() -> None:
    workspace = current_workspace()
    st.subheader("Storage", anchor=False)
    if count := len(workspace.pins.all()):
        shell.link("report", f"{counted(count, 'run')} pinned to the report")
    if unreadable := workspace.unreadable():
        display.finding(
            f"{counted(unreadable, 'item')} could not be read: damaged, or written by a later "
            "pvaldash. Nothing of that is deleted, and an upgrade may open it."
        )
    st.markdown(
        f"This browser's workspace holds **{file_size(workspace.size())}** of at most "
        f"{file_size(MOST_BYTES)}, on the server's disk. It is deleted {KEPT_DAYS} days after your "
        "last visit. A cookie is its only key: another browser sees none of it, and clearing "
        "this one's cookies loses it."
    )
    question = "Every study, run, plan and pin here goes for good, and any run is cancelled."
    actions.confirmed_button("Forget everything", question, _forget, key="forget")


def _forget() -> None:
    current_workspace().forget()
    let_go_of_studies()
    empty_session()
    studies.use_study("")
    st.toast("The workspace is empty.")
