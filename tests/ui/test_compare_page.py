"""One budget for all, until a dial is set by hand."""

import re

import numpy as np
import pytest

import pvaldash
from pvaldash.allocators.registry import METHODS
from pvaldash.sources.registry import SCENARIOS
from pvaldash.sources.representatives import scenario_cdf
from pvaldash.threshold import Threshold

STUDY = {"tests": "100000"}


def html_with(app, text):
    return next(one.proto.body for one in app.get("html") if text in one.proto.body)


def costs(app):
    return {row["Method"]: float([*row.values()][3].replace(",", "")) for row in app.tables()[0]}


def test_the_first_screen_has_the_five_families_at_one_cost_under_one_legend(open_page):
    app = open_page("compare", STUDY)
    names = ["Uniform", "Besag–Clifford", "PLINK rule", "Jensen", "BUaP (ρ = 0.97)", "SAMC"]
    assert costs(app) == pytest.approx(dict.fromkeys(names, 500), rel=0.1)
    assert "At 500 permutations a test, training included, **Jensen** wins" in app.sentences()[0]
    assert all(name in html_with(app, "<ul") for name in [*names, "Limit", "B = 500"])
    figures = list(app.figures().values())
    assert not any(figure["layout"]["showlegend"] for figure in figures)
    assert figures[3]["layout"]["xaxis"]["range"][0] < -10
    assert "Optimal" not in app.pills(key="methods").options and not app.warning


def test_the_page_shows_what_python_is_given(open_page):
    app = open_page("compare", STUDY | {"methods": "besag,jensen", "equal_budget": "300"})
    comparison = pvaldash.compare(["besag", "jensen"], budget=300)
    assert comparison.summary() in app.sentences()[0].replace("**", "")
    drawn = [line["y"] for line in next(iter(app.figures().values()))["data"]]
    assert drawn == [list(line.y) for line in comparison.plot("sensitivity").data]


def test_the_budget_turns_every_dial_and_says_who_cannot_follow(open_page):
    app = open_page("compare", STUDY)
    app.slider_for("equal_budget").set_value(200)
    spent = costs(app.again())
    assert spent.pop("BUaP (ρ = 0.97)") > 300 and "training alone costs 300" in app.warning[0].value
    assert list(spent.values()) == pytest.approx([200] * 5, rel=0.1)
    assert app.slider_for("jensen.budget").value == 200
    assert dict(app.query_params) == STUDY | {"equal_budget": "200"}


def test_a_dial_frees_its_method_and_a_button_tunes_it_again(open_page):
    app = open_page("compare", STUDY | {"methods": "uniform,besag,jensen", "jensen.burn_in": "20"})
    app.slider_for("jensen.budget").set_value(100)  # its default, which must still free it
    assert costs(app.again())["Jensen (by hand)"] == pytest.approx(100, rel=0.01)
    assert costs(open_page("compare", dict(app.query_params))) == costs(app)
    app.button(key="tune jensen").click()
    assert costs(app.again())["Jensen"] == pytest.approx(500, rel=0.01)
    assert [key for key in app.query_params if "." in key] == ["jensen.burn_in"]


def test_a_freed_method_keeps_its_other_tuned_settings_on_every_page(open_page):
    app = open_page("compare", {"methods": "besag", "equal_budget": "5000"})
    hits = app.slider_for("besag.hits").value
    assert hits > max(METHODS["besag"].declared()["hits"].slider)
    app.slider_for("besag.cap").set_value(10**6)
    assert app.again().slider_for("besag.hits").value == hits
    there = open_page("posteriors", dict(app.query_params))
    assert there.slider_for("besag.hits").value == hits and not there.toast


def test_plinks_level_follows_the_threshold_by_hand_and_when_tuned_again(open_page, rough_compare):
    app = open_page("compare", {"methods": "plink", "p0": "0.01", "equal_budget": "500"})
    app.slider_for("plink.cap").set_value(1000)
    assert app.again().slider_for("plink.alpha").value == 0.01
    app.slider_for("p0").set_value(0.05)
    assert app.again().slider_for("plink.alpha").value == 0.05
    app.button(key="tune plink").click()
    assert not [key for key in app.again().query_params if key.startswith("plink.")]
    assert app.tables() == open_page("compare", dict(app.query_params)).tables()


@pytest.mark.parametrize("method", ["besag", "plink", "jensen", "buap", "samc"])
@pytest.mark.parametrize("rule", ["p0", "fdr", "fwer"])
@pytest.mark.sweep("p0-besag")
def test_allocation_and_posteriors_explain_the_run_that_compare_ranks(
    open_page, rough_compare, method, rule
):
    settings = {"methods": method, "method": method, "rule": rule, "p0": "0.01", "view": "run"}
    app = open_page("compare", settings | {"equal_budget": "2000"})
    (row,), dial = app.tables()[0], f"{method}.{METHODS[method].dial}"
    tuned, record = app.slider_for(dial).value, app.sentences()[0].partition("** makes")[2]
    assert f"has spent {row['Permutations']} permutations" in app.go("allocation").sentences()[0]
    assert record and record in app.words() and app.slider_for(dial).value == tuned
    assert app.go("posteriors").slider_for(dial).value == tuned
    app.slider_for("equal_budget").set_value(5000)
    assert app.again().slider_for(dial).value > tuned


@pytest.mark.parametrize("page", ["allocation", "posteriors"])
def test_a_long_burn_in_fits_the_budget_on_every_page(open_page, rough_compare, page):
    app = open_page(page, {"methods": "jensen", "jensen.burn_in": "200"})
    assert app.figures() and not app.warning and not app.error


def test_posteriors_keeps_its_test_when_the_threshold_moves(open_page, rough_compare):
    app = open_page("posteriors", {"methods": "uniform"})
    named = app.sentences()[0].partition(". It is")[0]
    assert "test" not in app.query_params
    app.slider_for("p0").set_value(0.05)
    assert app.again().sentences()[0].startswith(named)
    assert open_page("posteriors", app.session_state["settings"]).sentences() == app.sentences()


def test_posteriors_runs_samc_when_asked_and_counts_its_steps_apart(open_page, rough_compare):
    app = open_page("posteriors", {"tests": "100", "p0": "0.05", "equal_budget": "500"})
    assert len(app.tables()[0]) == 5 and "still running" not in app.sentences()[0]
    *_, chain = app.press("Run SAMC too").tables()[0]
    assert chain["Method"] == "SAMC" and chain["Chain's steps"]
    assert len(app.again().tables()[0]) == 6 and not app.button


def test_a_released_link_runs_its_method_as_it_did(open_page):
    app = open_page("compare", STUDY | {"methods": "besag,jensen", "besag.hits": "3"})
    assert "h = 3, N = 10,000" in html_with(app, "<ul") and "Besag–Clifford (by hand)" in costs(app)


def test_more_methods_join_those_already_chosen(open_page, rough_compare):
    app = open_page("compare", {"methods": "besag"}, {"more methods": True})
    app.pills(key="methods more").set_value(["anytime"])
    app.again().pills(key="methods").set_value(["jensen"])
    assert list(costs(app.again())) == ["Jensen", "Anytime-valid"]


def test_one_real_run_is_that_of_the_engine(open_page):
    settings = {"methods": "jensen", "jensen.budget": "50", "tests": "20000", "seed": "4"}
    app = open_page("compare", settings)
    scenario = SCENARIOS["mixture"]()
    expected = scenario_cdf(scenario, 20_000, Threshold())(np.array([1e-3]))[0] * 20_000
    said = re.search(r"([\d.]+) tests on average", app.sentences()[0])[1]
    assert float(said) == pytest.approx(expected, rel=0.05)
    app.segmented_control(key="view").set_value("run")
    run = pvaldash.simulate(
        "jensen", scenario="mixture", tests=20_000, seed=4, settings={"budget": 50}
    )
    wrong = run.false_positives[0] + run.false_negatives[0]
    assert f": {run.true_significant[0]} tests. " in app.again().sentences()[0]
    assert f"makes {wrong} wrong calls" in app.sentences()[0]
    charts = app.figures()
    bars = {one["name"]: one["x"] for one in charts["Who errs least, and which way?"]["data"]}
    assert run.false_positives[0] != run.false_negatives[0]
    assert bars["False positives"] == [run.false_positives[0]]
    assert bars["False negatives"] == [run.false_negatives[0]]
    # At the least threshold hardly any test is small, so nearly all are rightly cleared.
    (found,) = charts["How many small p-values are found?"]["data"]
    (cleared,) = charts["How many large p-values are cleared?"]["data"]
    assert found["y"][0] < 0.9 and cleared["y"][0] > 0.99


@pytest.mark.parametrize("method", ["besag", "jensen"])
def test_the_stopping_regions_stress_the_chosen_method_alone(open_page, rough_compare, method):
    traces = open_page("allocation", {"method": method}).figures()[
        "Where does each rule stop a test?"
    ]
    stressed = [one["name"] for one in traces["data"] if one.get("legendrank") == 0]
    assert stressed == [{"besag": "Besag–Clifford", "jensen": "Where Jensen stopped"}[method]]
    assert all(one["line"]["width"] < 2 for one in traces["data"] if one["name"] == "Optimal")


def test_a_design_that_cannot_reach_the_threshold_is_not_blamed_on_the_budget(open_page):
    app = open_page(
        "compare", {"scenario": "coarse", "coarse.group_size": "6", "methods": "besag,jensen"}
    )
    assert "This design cannot reach" in app.warning[0].value
    assert "tie, with 0 wrong calls" in app.sentences()[0]
