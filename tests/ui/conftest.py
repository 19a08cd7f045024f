import json
from collections import OrderedDict
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pytest
from streamlit.components.v2 import manifest_scanner
from streamlit.testing.v1 import AppTest, local_script_runner

from pvaldash.analysis import frontier
from pvaldash.analysis.papers.kustra import StudySize
from pvaldash.sources import chain_errors
from pvaldash.ui import cache
from pvaldash.ui.papers import jensen, kustra, yu

APP = Path(__file__).resolve().parents[2] / "app.py"
ROUGH_RESULTS = OrderedDict()


def sentences(app):
    """Those that read the charts; of a player's, the last."""
    players = [json.loads(one.proto.json) for one in app.get("bidi_component")]
    quoted = [text.value.removeprefix("> ") for text in app.markdown if text.value.startswith(">")]
    return [player["sentences"][-1] for player in players] + quoted


def slider(app, setting):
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
    """Runs a page without a browser: open_page("compare", {"p0": "0.01"}). `.again()` reruns it."""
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
        app.again, app.sentences = lambda: calm(app.run()), lambda: sentences(app)
        app.slider_for = lambda setting: slider(app, setting)
        return calm(app)

    return run


@pytest.fixture
def rough_cache(monkeypatch):
    """Keeps results from stand-ins apart, so that no other test takes them for real ones."""
    monkeypatch.setattr(cache, "_entries", ROUGH_RESULTS)
    monkeypatch.setattr(cache, "_bytes", sum(size for _, size in ROUGH_RESULTS.values()))


@pytest.fixture
def rough_compare(rough_cache, monkeypatch):
    """For tests that read no figures: two points a curve, and 8 chains for SAMC, not 128."""
    monkeypatch.setattr(frontier, "_MOST_STEPS", 1)
    monkeypatch.setattr(chain_errors, "_TAILS", chain_errors._TAILS[::18])
    monkeypatch.setattr(chain_errors, "_NEIGHBOURS", 3)
    chains = lru_cache(chain_errors._real_chains.__wrapped__)
    monkeypatch.setattr(chain_errors, "_real_chains", chains)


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
