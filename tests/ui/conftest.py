import json
import re
from dataclasses import replace
from functools import lru_cache, partial
from html import unescape
from pathlib import Path

import pytest
from streamlit.components.v2 import manifest_scanner
from streamlit.testing.v1 import AppTest, local_script_runner

from pvaldash import cache
from pvaldash.allocators import optimal, policy
from pvaldash.analysis import experiment, frontier, limit
from pvaldash.analysis.papers.kustra import StudySize
from pvaldash.planning import sweeps
from pvaldash.planning.population import Population
from pvaldash.readers.samples import SAMPLES, Sample
from pvaldash.sources import chain_errors
from pvaldash.ui.papers import jensen, kustra, yu
from pvaldash.ui.plan import sections as plan_sections
from pvaldash.workspace import uploads
from pvaldash.workspace.items import KeptStudy
from pvaldash.workspace.store import Workspace, new_token

APP = Path(__file__).resolve().parents[2] / "app.py"
# The kinds of cached result that no stand-in touches, and that all tests can therefore share.
NEVER_ROUGH = ("sample", "truth", "representatives")


def sentences(app):
    """Those that read the charts; of a player's, the last."""
    players = [json.loads(one.proto.json) for one in app.get("bidi_component")]
    quoted = [text.value.removeprefix("> ") for text in app.markdown if text.value.startswith(">")]
    return [player["sentences"][-1] for player in players] + quoted


def figures(app):
    """Each chart's Plotly specification, by its question."""
    return {one.proto.alt: json.loads(one.proto.spec) for one in app.get("plotly_chart")}


def tables(app):
    """The small tables, each as a list of rows that map a heading to a cell's text."""

    def rows(html):
        heads, cells = (re.findall(f"<{tag}>(.*?)</{tag}>", html) for tag in ("th", "td"))
        cells = list(map(unescape, cells))
        starts = range(0, len(cells), len(heads))
        return [dict(zip(heads, cells[at:], strict=False)) for at in starts]

    return [rows(one.proto.body) for one in app.get("html") if 'figures">' in one.proto.body]


def words(app):
    kinds = (app.markdown, app.caption, app.info, app.warning, app.error)
    return " ".join(element.value for kind in kinds for element in kind)


def press(app, label):
    next(button for button in app.button if button.label == label).click()
    return app.again()


def go(app, page):
    return calm(app.switch_page(f"pages/{page}.py").run())


def slider_for(app, setting):
    """One that the server has moved has a number after its key."""
    return next(one for one in app.select_slider if (one.key or "").split(" ")[0] == setting)


def calm(app):
    """The page ran to its end, or stopped with words that a user can act on."""
    assert not app.exception, app.exception[0].message
    assert not [error.value for error in app.error if "This page failed" in error.value]
    return app


def wait_for_script(runner, timeout):
    """In place of AppTest's wait, which takes the GIL from the page every millisecond."""
    runner._script_thread.join(timeout)
    if not runner.script_stopped():
        runner.request_stop()
        runner.join()
        pytest.fail(f"the page took more than {timeout} seconds")


@pytest.fixture
def open_page(monkeypatch):
    """Run a page without a browser: open_page("compare", {"p0": "0.01"}). `.again()` reruns it,
    and the functions above are its methods."""
    # Each AppTest would read the metadata of every installed package, and we use none of theirs.
    monkeypatch.setattr(manifest_scanner, "scan_component_manifests", list)
    monkeypatch.setattr(local_script_runner, "require_widgets_deltas", wait_for_script)

    def run(name, settings=None, session=None):
        app = AppTest.from_file(str(APP), default_timeout=180)
        for key, value in (session or {}).items():
            app.session_state[key] = value
        app.query_params.update({"tests": "3000"} | (settings or {}))
        if name != "compare":
            app.switch_page(f"pages/{name}.py")
        app.run()
        app.again = lambda: calm(app.run())
        for helper in (sentences, figures, tables, words, press, go, slider_for):
            setattr(app, helper.__name__, partial(helper, app))
        return calm(app)

    return run


class EveryTenthRow(Sample):
    def load(self):
        study = super().load()
        return study.select(range(0, len(study.tests), 10))


@pytest.fixture(autouse=True)
def quick_references(monkeypatch, small_forest, short_timings):
    """All the haplotype pairs take half a minute to prepare."""
    monkeypatch.setitem(SAMPLES, "haplotypes", EveryTenthRow(**vars(SAMPLES["haplotypes"])))


@pytest.fixture
def small_plan():
    """Settings that keep the Plan page short, and that no other page reads."""
    plan = {"plan.tests": "5000", "plan.p0": "0.02", "plan.permutations": "100"}
    return plan | {"plan.samples": "20", "sweep.jensen.y": "none", "sweep.replicates": "2"}


@pytest.fixture
def rough_cache(monkeypatch):
    """Keeps results from stand-ins apart, so that no other test takes them for real ones."""

    def apart(key):
        return key if key[0] in (*NEVER_ROUGH, "rough") else ("rough", key)

    peek, remember = cache.peek, cache.remember
    monkeypatch.setattr(cache, "peek", lambda key: peek(apart(key)))
    monkeypatch.setattr(cache, "remember", lambda key, compute: remember(apart(key), compute))


@pytest.fixture
def rough_compare(rough_cache, monkeypatch):
    """For tests that read no figures: two points a curve, 8 chains for SAMC, a tenth of the
    weighted tests, and optimal policies that end 30 times sooner."""
    monkeypatch.setattr(experiment, "_FINAL_STRATA", 200)
    monkeypatch.setattr(experiment, "_CURVE_STRATA", 50)
    for module in (limit, optimal):
        monkeypatch.setattr(module, "default_cap", lambda p0: policy.default_cap(p0) // 30)
    monkeypatch.setattr(frontier, "_MOST_STEPS", 1)
    monkeypatch.setattr(chain_errors, "_TAILS", chain_errors._TAILS[::18])
    monkeypatch.setattr(chain_errors, "_NEIGHBOURS", 3)
    chains = lru_cache(chain_errors._real_chains.__wrapped__)
    monkeypatch.setattr(chain_errors, "_real_chains", chains)


@pytest.fixture
def rough_plans(rough_compare, monkeypatch):
    """For tests that read words: tests/planning checks the figures."""
    monkeypatch.setattr(Population, "strata", 60)
    monkeypatch.setattr(sweeps, "_POINTS", 2)


@pytest.fixture
def few_methods(monkeypatch):
    """For tests of what is done with a plan, which would else wait for a dozen methods."""
    methods = ("auto", "uniform", "buap", "samc")
    monkeypatch.setattr(plan_sections, "Planner", partial(plan_sections.Planner, methods=methods))


@pytest.fixture
def tiny_figures(monkeypatch):
    """The sizes on the Papers page."""
    for sizes, name, scale in (
        (kustra.SIZES, "small", StudySize(300, 100, 1, 200)),
        (jensen.SIZES, "small", (1000, 1)),
        (jensen.SIZES, "paper", (1100, 1)),
        (yu.TABLE_SIZES, "small", ((20_000,), (11,), 2)),
        (yu.CLIMB_SIZES, "small", 200),
        (yu.SPREAD_SIZES, "small", (10_000, 3)),
    ):
        monkeypatch.setitem(sizes, name, replace(sizes[name], scale=scale))


@pytest.fixture(autouse=True)
def short_failures(monkeypatch):
    """A failed assertion would spend many minutes on printing the whole page."""
    monkeypatch.setattr(AppTest, "__repr__", lambda app: "<page>")


@pytest.fixture
def holding():
    """Return a session whose workspace has this table as a study that is ready."""

    def session(name, table):
        workspace, study = Workspace.of(token := new_token()), KeptStudy(stage="ready")
        uploads.add_files(workspace, study, [(name, table.to_csv(index=False).encode())])
        return {"workspace token": token}

    return session
