"""The tests that the pages work on: a simulation, or a replay of a sample or an upload."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import streamlit as st

from pvaldash.analysis.reference import Reference, make_reference
from pvaldash.analysis.simulation import replicate_seed
from pvaldash.arrays import Texts
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.data.samples import SAMPLES
from pvaldash.runs.inputs import Inputs
from pvaldash.sources.scenarios import SCENARIOS, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.statistics.registry import STATISTICS, default_statistic
from pvaldash.text import counted, for_markdown, probability
from pvaldash.threshold import Threshold
from pvaldash.ui import cache, controls, state, widgets
from pvaldash.ui.progress import progress

if TYPE_CHECKING:
    from pvaldash.runs.job import Job
    from pvaldash.runs.record import Run

TEST_STOPS = (100, 1000, 3000, 10_000, 30_000, 100_000, 200_000, 300_000, 410_000, 1_000_000)
_DEFAULT_TESTS, _DEFAULT_SCENARIO, _DEFAULT_SEED, _MOST_SEED = 100_000, "mixture", 1, 10**9


@dataclass(frozen=True, eq=False)
class Loaded:
    """A study with its reference p-values, or a bare list of p-values."""

    key: tuple[Hashable, ...]
    listed: PValueList  # the testable rows
    job: "Job | None" = None
    reference: Reference | None = None

    @classmethod
    def from_job(cls, job: "Job", reference: Reference, name: str = "") -> "Loaded":
        dataset = job.dataset
        key = (dataset.digest, job.statistic_name, job.alternative, tuple(job.condition))
        listed = PValueList(name or dataset.name, dataset.tests[job.source.rows], reference.p)
        return cls(key, listed, job, reference)

    def reference_run(self, threshold: Threshold) -> "Run":
        def record() -> "Run":
            assert self.job and self.reference
            result = self.reference.result.judged_at(threshold)
            return self.job.variant(result.method, threshold, self.job.seed).record(result, 0)

        # Names are part of the key, since they are not part of the data's digest.
        return cache.remember(
            ("reference", self.key, self.job and self.job.inputs, self.listed.name, threshold),
            record,
        )


@dataclass(frozen=True, eq=False)
class Study:
    scenario: Scenario
    tests: int
    seed: int
    threshold: Threshold
    loaded: Loaded | None = None

    @property
    def key(self) -> Hashable:
        if self.loaded:
            return self.loaded.key, self.scenario, self.seed
        aim = self.threshold if self.scenario.follows_threshold else None
        return self.scenario, self.tests, self.seed, aim

    @cached_property
    def truth(self) -> Truth:
        return cache.remember(("truth", self.key), self.draw)

    def draw(self) -> Truth:
        if not self.loaded:
            return Truth.draw(self.scenario, self.tests, self.threshold, self.seed)
        reference = self.loaded.reference
        known = (reference.doubt, reference.forest) if reference else ()
        truth = Truth.replay(self.loaded.listed.p, self.scenario, self.seed, *known)
        return replace(truth, smallest_p=self.smallest_p)

    def replicate(self, number: int) -> "Study":
        return replace(self, seed=replicate_seed(self.seed, number))

    @property
    def names(self) -> Texts | None:
        return self.loaded.listed.tests if self.loaded else None

    def name_of(self, test: int) -> str:
        return f"test {test + 1}" if self.names is None else str(self.names[test])

    def find(self, name: str) -> int | None:
        """The first test of this name; a simulated one also goes by its number."""
        if self.names is not None:
            return next(iter(np.flatnonzero(self.names == name).tolist()), None)
        number = name.lower().removeprefix("test").strip()
        known = number.isdecimal() and len(number) < 10 and 1 <= int(number) <= self.tests
        return int(number) - 1 if known else None

    @property
    def simulates_predictions(self) -> bool:
        return not (self.loaded and self.loaded.reference)

    def label(self, method: str, title: str) -> str:
        """BUaP's label says what it was given, wherever it is shown."""
        assumed = method in ("buap", "prediction") and self.simulates_predictions
        return f"{title} (ρ = {self.scenario.rho:g})" if assumed else title

    def description(self) -> str:
        tests = counted(self.tests, "test")
        if not self.loaded:
            return f"Simulated: {tests}. {self.scenario.title}. Seed {self.seed}."
        reference = self.loaded.reference
        kind = "listed" if not reference else "exact" if reference.exact else "reference"
        return (
            f"{self.loaded.listed.name}: {tests}, replayed from their {kind} p-values. "
            "A replay ignores correlation between tests."
        )

    def cautions(self) -> list[str]:
        loaded = self.loaded
        if not (loaded and loaded.reference) or self.threshold.value >= loaded.reference.finest:
            return []
        return [
            f"The reference run cannot tell p-values apart below "
            f"{probability(loaded.reference.finest)}, so a replay says little at {self.threshold}. "
            "Raise the threshold, or run a method on the real data from the Data page."
        ]

    @property
    def smallest_p(self) -> float:
        return self.loaded.job.source.smallest_p if self.loaded and self.loaded.job else 0


def _sample_statistics(dataset: Dataset) -> dict[str, str]:
    return {name: title for name, title in STATISTICS[dataset.kind].items() if name != "tukey"}


def load_sample(key: str) -> Loaded:
    dataset = cache.remember(("sample", key), SAMPLES[key].load)
    statistic = widgets.option(
        f"{dataset.kind}.statistic", default_statistic(dataset), _sample_statistics(dataset)
    )

    def prepare() -> Loaded:
        from pvaldash.allocators.auto import Auto
        from pvaldash.runs.job import Job

        with progress("Preparing the sample") as watch:
            inputs = Inputs(**reading) if (reading := SAMPLES[key].reading) else None
            job = Job(dataset, Auto(), Threshold(), statistic, inputs=inputs)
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


def current_study(threshold: Threshold | None = None) -> Study:
    """The study as it is set, without controls."""
    loaded, threshold = current_loaded(), threshold or Threshold()
    seed = widgets.number("seed", _DEFAULT_SEED, (0, _MOST_SEED))
    kind = (
        Scenario if loaded else SCENARIOS[widgets.option("scenario", _DEFAULT_SCENARIO, SCENARIOS)]
    )
    scenario = kind.build(controls.stored_settings(kind, kind.name), kind.name)
    tests = len(loaded.listed.p) if loaded else widgets.number("tests", _DEFAULT_TESTS, TEST_STOPS)
    return Study(scenario, tests, seed, threshold, loaded)


def data_controls(study: Study) -> None:
    options = {"simulation": "A simulation"} | {
        key: sample.title for key, sample in SAMPLES.items()
    }
    if upload := st.session_state.get("upload"):
        options["upload"] = f"Your upload: {upload.listed.name}"
    chosen = widgets.choice("Work on", "data", "simulation", options, "Every page uses this.")
    if chosen in SAMPLES and study.loaded and study.loaded.job:
        st.caption(SAMPLES[chosen].description)
        dataset = study.loaded.job.dataset
        widgets.choice(
            "Statistic",
            f"{dataset.kind}.statistic",
            default_statistic(dataset),
            _sample_statistics(dataset),
        )


def simulation_controls(study: Study) -> None:
    """The controls behind `current_study`. On a replay, few of them apply."""
    if not study.loaded:
        titles = {name: kind.title for name, kind in SCENARIOS.items()}
        widgets.choice(
            "Scenario", "scenario", _DEFAULT_SCENARIO, titles, "Where the true p-values come from."
        )
        widgets.slider(
            "Tests (K)", "tests", _DEFAULT_TESTS, TEST_STOPS, "How many tests run at once."
        )
    if study.simulates_predictions:
        for setting in reversed(study.scenario.declared().values()):
            controls.setting_control(study.scenario.name, setting)
    widgets.whole_number(
        "Seed", "seed", _DEFAULT_SEED, 0, _MOST_SEED, "Another seed gives other random numbers."
    )


def study_fold(study: Study) -> None:
    fold = st.expander(
        "Replay" if study.loaded else "Simulation", key="fold study", on_change="rerun"
    )
    if fold.open:
        with fold:
            simulation_controls(study)


def say_which_data(study: Study) -> None:
    st.caption(for_markdown(study.description()))
