"""The study in use is a sample or an upload, with its reference p-values."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import streamlit as st

from pvaldash.analysis.reference import Reference, make_reference
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.readers.samples import SAMPLES
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.registry import STATISTICS, suitable_statistics
from pvaldash.text import for_markdown
from pvaldash.ui import cache, state, widgets
from pvaldash.ui.progress import progress

if TYPE_CHECKING:
    from pvaldash.runs.job import Job
    from pvaldash.runs.record import Run


@dataclass(frozen=True, eq=False)
class Loaded:
    """This is a study with its reference p-values, or a bare list of p-values."""

    key: tuple[Hashable, ...]
    listed: PValueList  # the testable rows
    job: "Job | None" = None
    reference: Reference | None = None

    @classmethod
    def from_job(cls, job: "Job", reference: Reference, name: str = "") -> "Loaded":
        dataset = job.dataset
        key = (dataset.digest, job.statistic_name, job.spec.alternative, job.spec.condition)
        listed = PValueList(name or dataset.name, dataset.tests[job.source.rows], reference.p)
        return cls(key, listed, job, reference)

    @property
    def cache_key(self) -> Hashable:
        """Return a key that is equal for studies that give the same numbers. A digest does not say
        which group is the cases, and that turns a one-sided test of genotypes."""
        return self.key, self.job and self.job.is_turned

    @cached_property
    def reference_run(self) -> "Run":
        """Return the reference as a run. It shows names, annotations and notes, so it is kept here
        and not under a key, which covers the numbers alone."""
        assert self.job and self.reference
        return self.job.record(self.reference.result, 0)


def _statistic_control(dataset: Dataset) -> str:
    titles = suitable_statistics(dataset)
    titles = {name: title for name, title in titles.items() if not STATISTICS[name].conditional}
    key = f"{dataset.kind if dataset.design.plain else 'model'}.statistic"
    return widgets.choice("Statistic", key, next(iter(titles)), titles)


def load_sample(key: str) -> Loaded:
    dataset = cache.remember(("sample", key), SAMPLES[key].load)
    with widgets.hidden():
        statistic = _statistic_control(dataset)

    def prepare() -> Loaded:
        from pvaldash.runs.job import Job

        with progress("Preparing the sample") as watch:
            job = Job(dataset, RunSpec(statistic=statistic), SAMPLES[key].inputs)
            return Loaded.from_job(job, make_reference(job.source, watch), SAMPLES[key].title)

    return cache.remember(("sample", key, statistic), prepare)


def adopt_upload(loaded: Loaded) -> None:
    st.session_state["upload"] = loaded
    state.put("data", "upload")


def current_loaded() -> Loaded | None:
    chosen = widgets.option("data", "simulation", ("simulation", "upload", *SAMPLES))
    if chosen in SAMPLES:
        return load_sample(chosen)
    if chosen == "upload" and "upload" not in st.session_state:
        st.toast(
            "This link was made with an uploaded file, which links do not carry. Upload it on the "
            "Data page; until then you see a simulation.", duration="long",
        )  # fmt: skip
        state.put("data", None)
        state.publish()
    return st.session_state.get("upload") if chosen == "upload" else None


def name_in_use() -> str:
    """Return the name of the study in use, as Markdown."""
    loaded = current_loaded()
    return for_markdown(loaded.listed.name) if loaded else "a simulation"


def data_controls(loaded: Loaded | None) -> None:
    options = {"simulation": "A simulation"} | {key: one.title for key, one in SAMPLES.items()}
    if upload := st.session_state.get("upload"):
        options["upload"] = f"Your upload: {upload.listed.name}"
    chosen = widgets.choice("Work on", "data", "simulation", options, "Every page uses this.")
    if chosen in SAMPLES and loaded and loaded.job:
        st.caption(SAMPLES[chosen].description)
        _statistic_control(loaded.job.dataset)
