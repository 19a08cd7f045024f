"""Every control at its ends, every kind of source, and mangled addresses give the right page."""

import json
import subprocess
import tomllib
from collections import OrderedDict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from pvaldash import cache
from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS
from pvaldash.charts.theme import Chart
from pvaldash.readers.samples import SAMPLES
from pvaldash.samc import examples
from pvaldash.sources.registry import SCENARIOS
from pvaldash.threshold import Threshold
from pvaldash.ui import controls, warm_up
from pvaldash.ui.compare import sections
from pvaldash.ui.presets import PRESETS

ROOT = Path(__file__).resolve().parents[2]
COMPARE_CHARTS = [
    "How many small p-values are found?",
    "How close is each to the best possible?",
    "Who errs least, and which way?",
    "How far off are the p-values?",
    "What does each method cost?",
    "Which tests get the permutations?",
    "How many large p-values are cleared?",
]
FIRST_CHARTS = {
    "compare": COMPARE_CHARTS[0],
    "allocation": "Where does the budget go?",
    "posteriors": "On which side of p₀ does this test lie?",
    "samc": "Is the histogram of visits flat?",
    "data": "How are the p-values spread?",
}
# QUICK allows ten training tests, too few to fit a prior. Only a real forest has neighbours.
NO_EFFECT = {"buap.training", "buap.neighbours", "buap.prior"}
NO_EFFECT |= {"prediction.training", "prediction.neighbours"}
QUICK = {"tests": "100", "chain.steps": "30000", "methods": "besag,jensen,buap"}


def has_result(app):
    return bool(app.get("plotly_chart"))


def content(app):
    """All that a page says and draws, apart from its controls."""
    return json.dumps([app.sentences(), app.tables(), app.figures()])


def drive_to_ends(app, keys):
    """Yield each setting with a value at one of its ends, once the page shows it. The two ends
    must look different. Each control is put back, so that the dearest ends are not multiplied."""
    for key in keys:
        start = control(app, key).value
        ends = _declared(key).choices if isinstance(start, str) else _stops(key)
        if "." in key and isinstance(start, int | float) and start not in _declared(key).slider:
            start = _declared(key).default  # a tuned value is no longer a stop once the dial is set
        shown = set()
        for value in ends:
            control(app, key).set_value(value)
            shown.add(content(app.again()))
            assert control(app, key).value == value
            yield key, value
        assert len(shown) > 1 or key in NO_EFFECT, key
        control(app, key).set_value(start)  # the next run takes this too


def _declared(key):
    owner, name = key.split(".")
    kinds = [METHODS.get(owner.replace("chain", "samc")), SCENARIOS.get(owner)]
    return next(kind.declared()[name] for kind in kinds if kind and name in kind.declared())


def _stops(key):
    stops = {"p0": controls.P0_STOPS, "fdr": controls.RATE_STOPS}.get(key) or _declared(key).slider
    return min(stops), max(stops)


def controls_of(app):
    """By setting. A slider that the server has moved has a number after its key."""
    found = [*app.select_slider, *app.selectbox, *app.segmented_control]
    return {one.key.split(" ")[0]: one for one in found if one.key}


def control(app, key):
    return controls_of(app)[key]


def keys_of(app, owner):
    return [key for key in controls_of(app) if key.startswith(f"{owner}.")]


@pytest.mark.parametrize("method", controls.LIVE_METHODS)
@pytest.mark.sweep("besag", "anytime")
def test_a_methods_controls_at_their_ends(open_page, rough_compare, monkeypatch, method):
    scored, legend = [], sections.legend
    monkeypatch.setattr(
        sections, "legend", lambda *given: scored.extend(given[0]) or legend(*given)
    )
    settings = QUICK | {"methods": method, "p0": "0.01", "equal_budget": "100"}
    app = open_page("compare", settings, {f"more {method}": True})
    keys = keys_of(app, method)
    assert len(keys) >= 2
    for key, value in drive_to_ends(app, [*keys, "p0"]):
        label, ran = scored[-1]
        assert list(app.figures()) == COMPARE_CHARTS and app.tables()[0][0]["Method"] == label
        if key == "p0":
            assert app.sentences()[0].startswith(f"Truly significant at {Threshold(value)}: ")
        else:
            assert getattr(ran, key.split(".")[1]) == value


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.sweep("jensen")
def test_a_scenarios_controls_at_their_ends(open_page, rough_compare, scenario):
    app = open_page("compare", QUICK | {"scenario": scenario}, {"fold study": True})
    keys = [f"{scenario}.{name}" for name in SCENARIOS[scenario].declared()]
    for key, value in drive_to_ends(app, keys):
        assert list(app.figures()) == COMPARE_CHARTS, (key, value)
        rho = control(app, f"{scenario}.rho").value
        methods = [row["Method"] for row in app.tables()[0]]
        assert methods == ["Besag–Clifford", "Jensen", f"BUaP (ρ = {rho:g})"]


@pytest.mark.parametrize("method", [name for name in controls.LIVE_METHODS if name != "prediction"])
@pytest.mark.sweep("besag")
def test_allocation_and_posteriors_at_the_thresholds_ends(open_page, rough_compare, method):
    for page in ("allocation", "posteriors"):
        for rule in ("p0", "fdr"):
            for value in _stops(rule):
                settings = {"method": method, "methods": method, "rule": rule, rule: str(value)}
                app = open_page(page, QUICK | settings)
                assert next(iter(app.figures())) == FIRST_CHARTS[page]
                assert app.slider_for(rule).value == value
                assert METHODS[method].title in json.dumps(
                    [app.sentences(), app.tables()], ensure_ascii=False
                )


@pytest.mark.calibration
def test_samcs_controls_at_their_ends(open_page, rough_cache):
    app = open_page("samc", QUICK | {"tail": "0.01"})
    keys = keys_of(app, "chain")
    keys.remove("chain.steps")
    for key, value in drive_to_ends(app, keys):
        visits = app.figures()[FIRST_CHARTS["samc"]]["data"][1]
        assert key != "chain.bins" or len(visits["y"]) <= 2 * value
    for example in ("t", "bootstrap"):
        deep = open_page("samc", QUICK | {"tail": "1e-20", "example": example, "chain.t0": "10"})
        assert "Not converged" in deep.sentences()[0] and "To mend it" in deep.sentences()[0]


@pytest.mark.calibration
def test_samcs_steps_at_their_ends(open_page, rough_cache, monkeypatch):
    # 50 million steps, so each swaps one value and not fifty.
    monkeypatch.setattr(examples, "two_sample_example", partial(examples.two_sample_example, n=20))
    app = open_page("samc", QUICK | {"tail": "0.01"})
    for _, steps in drive_to_ends(app, ["chain.steps"]):
        assert app.figures()["How fast do the weights still move?"]["data"][0]["x"][-1] == steps


@pytest.mark.parametrize("page", ["compare", "allocation", "posteriors", "data", "report"])
@pytest.mark.sweep("compare", "allocation")
def test_a_billion_tests_are_expected_on_compare_and_a_million_elsewhere(
    open_page, rough_compare, page
):
    app = open_page(page, {"tests": "1000000000", "methods": "uniform", "method": "uniform"})
    assert has_result(app) and f"1 {'b' if page == 'compare' else 'm'}illion tests" in app.words()


@pytest.mark.parametrize("data", [*SAMPLES, "list", "one p-value"])
@pytest.mark.sweep("expression")
def test_every_page_works_with_every_kind_of_source(
    open_page, holding, rough_compare, data, monkeypatch
):
    built = Chart.figure
    # The dashboard skips Plotly's validation for speed, so it is done here.
    monkeypatch.setattr(
        Chart, "figure", lambda chart: (chart.table(), go.Figure(built(chart).to_dict()))[1]
    )
    session = {}
    if data not in SAMPLES:
        p = np.array(
            [1.0] if data == "one p-value" else [1e-300, 0.5, 1, *np.linspace(0.001, 1, 50)]
        )
        session = holding("listed.csv", pd.DataFrame({"p_value": p}))
    for page, first_chart in FIRST_CHARTS.items():
        app = open_page(page, QUICK | {"data": "upload" if session else data}, session)
        assert next(iter(app.figures())) == first_chart
        assert page == "samc" or "replayed from" in app.main.caption[0].value


@pytest.mark.parametrize("page", sorted(path.stem for path in (ROOT / "pages").glob("*.py")))
@pytest.mark.usefixtures("rough_compare", "tiny_figures")
@pytest.mark.sweep("posteriors", "data", "results")
def test_a_mangled_address_falls_back_on_defaults(open_page, small_plan, page):
    keys = "p0 fdr rule scenario seed data method test row example run lesson paper tail unknown"
    keys += " jensen.burn_in jensen.estimate mixture.share chain.t0 chain.bins equal_budget view"
    usual = open_page(page, QUICK | small_plan)
    sometimes_valid = ["0", "2.5"]
    for junk in ["", "nan", "-1", "1e999", "<b>'\"%", "9" * 5000, *sometimes_valid]:
        app = open_page(page, QUICK | small_plan | dict.fromkeys(keys.split(), junk))
        assert app.title[0].value == usual.title[0].value and not app.error, junk
        if junk not in sometimes_valid:
            assert app.sentences() == usual.sentences(), junk
            assert app.figures().keys() == usual.figures().keys(), junk


def test_settings_that_do_not_go_together_get_a_message(open_page, rough_compare):
    clash = {"methods": "besag,jensen", "jensen.burn_in": "1000", "jensen.budget": "100"}
    for page in ("compare", "posteriors"):
        app = open_page(page, clash)
        assert "more than the whole budget" in app.warning[0].value and has_result(app)
    app = open_page("compare", {"p0": "1e-6", "methods": "besag", "besag.cap": "10000"})
    assert "cannot reach p₀ = 10⁻⁶" in app.warning[0].value
    assert open_page("compare", {"methods": ""}).info


def test_a_change_reruns_only_the_methods_that_it_touches(open_page, rough_compare, monkeypatch):
    app, ran, run = open_page("compare", {"seed": "77"}), [], Allocator.run
    monkeypatch.setattr(
        Allocator, "run", lambda self, *given: ran.append(self.name) or run(self, *given)
    )
    app.select_slider(key="jensen.burn_in").set_value(20)
    assert app.again().query_params["jensen.burn_in"] == "20" and set(ran) == {"jensen"}
    ran.clear()
    app.select_slider(key="jensen.burn_in").set_value(10)
    assert has_result(app.again()) and not ran


@pytest.mark.parametrize("preset", PRESETS, ids=lambda preset: preset.title)
@pytest.mark.sweep("Equal budgets", "A blind predictor", "SAMC stalls")
def test_a_preset_is_taken_whole(open_page, rough_compare, preset):
    settings = {"chain.steps": "30000"} | preset.settings | {"tests": "3000"}
    app = open_page(preset.page, settings)
    assert has_result(app) and dict(app.query_params) == settings


def test_the_cache_stays_within_its_bound(monkeypatch):
    monkeypatch.setattr(cache, "_entries", OrderedDict())  # or it would evict other tests' results
    monkeypatch.setattr(cache, "_bytes", 0)
    monkeypatch.setattr(cache, "_MOST_BYTES", 10**6)
    for number in range(10):
        cache.remember(("bound", number), lambda: {"held": (np.zeros(30_000),)})
    assert [number for number in range(10) if cache.peek(("bound", number))] == [6, 7, 8, 9]


def test_the_warm_up_runs_each_step_in_another_process_and_then_in_this_one(monkeypatch):
    started, run = [], subprocess.run

    def start(command, **more):
        started.append(command[-1])
        if len(started) == 1:  # an interpreter takes seconds to start
            assert run(command, **more | {"check": False}).returncode == 0

    monkeypatch.setattr(subprocess, "run", start)
    warm_up._compile_then_load()
    assert started == list(warm_up._STEPS)


def test_the_server_is_private_and_quiet_by_default():
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["server"]["address"] == "127.0.0.1" and not config["browser"]["gatherUsageStats"]
    stated = (ROOT / "docs" / "formats.md").read_text("utf-8")
    assert f"{config['server']['maxUploadSize']:,} MB" in stated


def test_a_slider_shows_a_tiny_value_from_a_link(open_page):
    app = open_page("samc", QUICK | {"tail": "1e-15"})
    assert (
        app.select_slider(key="tail").value == app.again().select_slider(key="tail").value == 1e-15
    )


@pytest.mark.parametrize(("example", "said"), [("t", "| Tilting |"), ("bootstrap", "be tilted")])
def test_the_samc_page_puts_tilting_beside_the_chain(open_page, example, said):
    app = open_page("samc", QUICK | {"example": example})
    assert any(said in one.value and "Choose SAMC for" in one.value for one in app.markdown)


def test_samcs_visits_are_flat_and_plain_resamplings_are_not(open_page):
    app = open_page("samc", {"tail": "0.001", "chain.steps": "300000"})
    plain, chain = app.figures()[FIRST_CHARTS["samc"]]["data"][:2]
    assert (plain["name"], chain["name"]) == ("Plain resampling", "SAMC")
    assert max(chain["y"]) < 1.2 and max(plain["y"]) > 2 and plain["y"][-1] < 0.2
