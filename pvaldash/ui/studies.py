"""The study in use is a sample or one of the workspace's, with its reference p-values."""

from collections.abc import Iterable

import streamlit as st

from pvaldash import cache
from pvaldash.analysis.loaded import Loaded
from pvaldash.analysis.reference import make_reference
from pvaldash.data.dataset import Dataset
from pvaldash.readers.samples import SAMPLES
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.registry import STATISTICS, suitable_statistics
from pvaldash.text import for_markdown, numbered
from pvaldash.ui import state, widgets
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.progress import progress
from pvaldash.workspace.items import KeptStudy
from pvaldash.workspace.studies import in_memory, open_study

# These settings hold ids, which mean nothing in another browser.
STUDY, NEXT_STUDY, SHOWN_RUN = "study", "next_study", "result"
_HELD = "upload"  # in the session, which keeps the study in use in memory


def _statistic_control(dataset: Dataset) -> str:
    titles = suitable_statistics(dataset)
    titles = {name: title for name, title in titles.items() if not STATISTICS[name].conditional}
    key = f"{dataset.kind if dataset.design.plain else 'model'}.statistic"
    return widgets.choice("Statistic", key, next(iter(titles)), titles)


def load_sample(key: str, statistic: str | None = None) -> Loaded:
    dataset = cache.remember(("sample", key), SAMPLES[key].load)
    with widgets.hidden():
        statistic = statistic or _statistic_control(dataset)

    def prepare() -> Loaded:
        from pvaldash.runs.job import Job

        with progress("Preparing the sample") as watch:
            job = Job(dataset, RunSpec(statistic=statistic), SAMPLES[key].inputs)
            return Loaded.from_job(job, make_reference(job.source, watch), SAMPLES[key].title, key)

    return cache.remember(("sample", key, statistic), prepare)


def ready_studies() -> list[KeptStudy]:
    return [study for study in current_workspace().studies.all() if study.stage == "ready"]


def load(origin: str, statistic: str | None = None) -> Loaded | None:
    """Return a sample or a kept study, or None if it is not ready or not there."""
    if origin in SAMPLES:
        return load_sample(origin, statistic)
    workspace = current_workspace()
    if not (study := workspace.studies.get(origin)) or study.stage != "ready":
        return None
    if not (loaded := in_memory(workspace, study)):
        with progress(f"Opening {for_markdown(study.name)}") as watch:
            loaded = open_study(workspace, study, watch)
    st.session_state[_HELD] = loaded
    return loaded


def address_of(origin: str) -> dict[str, str]:
    """Return the settings that put a study in use."""
    return {"data": origin} if origin in SAMPLES else {"data": "upload", STUDY: origin}


def use_study(origin: str) -> None:
    state.update({"data": None, STUDY: None, NEXT_STUDY: None})
    state.update(address_of(origin) if origin else {})


def origin_in_use() -> str:
    """Return the sample's key or the study's id, or nothing for a simulation."""
    chosen = widgets.option("data", "simulation", ("simulation", "upload", *SAMPLES))
    if chosen != "upload":
        return "" if chosen == "simulation" else chosen
    return state.get(STUDY, "", str) or next((study.id for study in ready_studies()), "")


def take_up_next_study() -> None:
    """Put the study that was last run in use, once it is ready. Until then the old one stays."""
    study = current_workspace().studies.get(state.get(NEXT_STUDY, "", str))
    if study and study.stage == "ready":
        use_study(study.id)
        state.publish()
        st.toast(f"Every page now uses {for_markdown(study.name)}.")


def current_loaded() -> Loaded | None:
    if (loaded := load(origin_in_use())) or state.get("data", "", str) != "upload":
        return loaded
    st.toast(
        "This link was made with an uploaded file that this browser does not have. Upload it on "
        "the Data page; until then you see a simulation.", duration="long",
    )  # fmt: skip
    state.update({"data": None, STUDY: None})
    state.publish()
    return None


def name_in_use() -> str:
    """Return the name of the study in use, as Markdown."""
    loaded = current_loaded()
    return for_markdown(loaded.listed.name) if loaded else "a simulation"


def study_titles(studies: Iterable[KeptStudy]) -> dict[str, str]:
    """Return a title for each id. Studies of one name are numbered, from the oldest."""
    oldest_first = sorted(studies, key=lambda study: study.created)
    titles = numbered([study.name for study in oldest_first])
    return {study.id: title for study, title in zip(oldest_first, titles, strict=True)}


def data_controls(loaded: Loaded | None) -> None:
    studies = {study.id: study for study in ready_studies()}
    options = {"": "A simulation"}
    options |= {id: f"Yours: {title}" for id, title in study_titles(studies.values()).items()}
    options |= {key: one.title for key, one in SAMPLES.items()}

    def switch() -> None:
        use_study(st.session_state["data"])
        state.put(SHOWN_RUN, None)

    chosen = st.session_state["data"] = loaded.origin if loaded else ""
    st.selectbox(
        "Work on", options, format_func=options.__getitem__, key="data", on_change=switch,
        help="Every page uses this.",
    )  # fmt: skip
    if chosen in studies:
        st.caption(for_markdown(studies[chosen].detail))
    elif chosen and loaded and loaded.job:
        st.caption(SAMPLES[chosen].description)
        _statistic_control(loaded.job.dataset)
