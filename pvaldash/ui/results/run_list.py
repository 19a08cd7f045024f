"""The workspace's runs stand side by side, to switch between."""

from collections.abc import Sequence

import streamlit as st

from pvaldash.allocators.registry import METHODS
from pvaldash.readers.samples import SAMPLES
from pvaldash.report.pins import equation
from pvaldash.text import amount, numbered, qualified
from pvaldash.ui import shell, state, studies
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.data import draft
from pvaldash.ui.data.real_run import set_controls_to
from pvaldash.ui.results import current
from pvaldash.workspace.items import KeptRun

_SETTINGS_NAMED = 2  # more would tell more runs apart, but crowd the menu


def run_title(kept: KeptRun) -> str:
    """Return the run's method, with what was changed from the defaults."""
    spec, known = (
        kept.spec,
        METHODS[kept.spec.method].declared() if kept.spec.method in METHODS else {},
    )
    changed = [
        equation(spec.method, name, value)
        for name, value in spec.settings.items()
        if name in known and value != known[name].default
    ][:_SETTINGS_NAMED]
    changed += [f"cap {amount(spec.permutations)}"] if spec.permutations else []
    changed += [f"seed {spec.seed}"] if spec.seed != 1 else []
    return qualified(kept.title, ", ".join(changed)) if changed else kept.title


def study_title(kept: KeptRun, titles: dict[str, str]) -> str:
    return titles.get(kept.study, kept.data) + ("" if kept.study else ", a saved run")


def _titles(kept_runs: Sequence[KeptRun]) -> list[str]:
    names, titles = studies.study_titles(studies.ready_studies()), []
    for kept in kept_runs:
        aim = "" if kept.work == "reference" else f" at {kept.spec.threshold}"
        state = "" if kept.state == "finished" else f" ({kept.state})"
        titles.append(f"{run_title(kept)}{aim}: {study_title(kept, names)}{state}")
    return numbered(titles[::-1])[::-1]


def run_menu(shown: KeptRun | None) -> None:
    kept_runs = {kept.id: kept for kept in current_workspace().runs.all()}
    options = dict(zip(kept_runs, _titles(list(kept_runs.values())), strict=True))
    if (in_use := studies.origin_in_use()) in SAMPLES:
        options[""] = f"Reference: {SAMPLES[in_use].title}"
    elif not shown:
        options[""] = "Choose a run"

    def switch() -> None:
        state.put(studies.SHOWN_RUN, None)
        if kept := kept_runs.get(st.session_state[key]):
            current.pick_run(kept)

    # A browser knows an option by its title, so new titles need a new menu.
    key = f"run menu {hash(tuple(options.values()))}"
    if len(options) > 1:
        st.session_state[key] = shown.id if shown else ""
        st.selectbox(
            "Run", options, format_func=options.__getitem__, key=key, on_change=switch,
            label_visibility="collapsed", width=430,
        )  # fmt: skip


def ways_on(shown: KeptRun | None) -> None:
    """Offer another run: from a file, with other settings, or of the files read in another way."""
    run_menu(shown)
    with st.popover("Open a saved run", icon=":material/folder_open:", type="tertiary"):
        current.saved_run_uploader()
    origin = shown.study if shown else studies.origin_in_use()
    study = current_workspace().studies.get(origin)
    if not (origin in SAMPLES or (study and study.stage == "ready")):
        return
    again = shown and shown.work == "method"
    label = "Change and run again" if again else "Run another method"
    if st.button(label, type="tertiary", icon=":material/replay:"):
        draft.put_drafts_aside()
        studies.use_study(origin)
        if shown and again:
            set_controls_to(shown.spec)
        shell.go_to("data")
    if study and st.button("Read the files another way", type="tertiary", icon=":material/tune:"):
        draft.edit(study)
        shell.go_to("data")
