import itertools
import math
import re
from urllib.parse import parse_qsl

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

from pvaldash.analysis import live
from pvaldash.analysis.lessons import Funnel, permutations_for
from pvaldash.text import probability
from pvaldash.ui import display
from pvaldash.ui.learn import LESSONS, limit, prediction, risk, shuffling, stopping, tail, waste
from pvaldash.ui.learn.base import tex
from tests.ui import formulas

NUMBERS = range(1, len(LESSONS) + 1)


def reading(app):
    return app.sentences()[0]


def shown_formulas(app):
    return [one.value for one in app.markdown if one.value.startswith("$")]


def assert_formulas_hold(app):
    """Return how many relations were checked. A result has two digits at least, or one decimal."""
    found = [relation for one in shown_formulas(app) for relation in formulas.relations(one)]
    for left, sign, right in found:
        if sign == "=":
            last_digit = 10 ** (math.floor(math.log10(right)) - 1) if right else 0.1
            is_ratio = any("Optimal" in one for one in shown_formulas(app))
            assert abs(left - right) <= 0.501 * (0.1 if is_ratio else last_digit), found
        else:
            assert left < right if sign == "<" else left > right, found
    return len(found)


@pytest.fixture
def lesson(open_page):
    def show(number, settings=None):
        return open_page("learn", {"lesson": str(number), "methods": "besag"} | (settings or {}))

    return show


@pytest.fixture
def follow_link(open_page):
    def follow(app, page):
        link = app.main.get("page_link")[0].proto
        assert (link.page or "compare") == page  # the home page has no address
        there = open_page(page, dict(parse_qsl(link.query_string)))
        assert not there.toast and not there.warning  # no setting was refused, or called too low
        return there

    return follow


@pytest.mark.parametrize("number", NUMBERS)
@pytest.mark.sweep("1", "2", "3", "4", "9", "10")
def test_a_lesson_reads_its_chart_at_both_ends_of_every_control(lesson, number, monkeypatch):
    charts, draw = [], display.chart
    app = lesson(number)
    assert_formulas_hold(app)
    monkeypatch.setattr(display, "chart", lambda chart: (charts.append(chart), draw(chart)))
    assert app.title[0].value == LESSONS[number - 1].title
    assert app.caption[0].value.startswith("Simulated") and len(app.get("plotly_chart")) == 1
    for key in [slider.key for slider in app.select_slider]:
        readings = set()
        for end in (0, -1):
            slider = app.select_slider(key)
            slider.set_value(_stop(slider, end))
            readings.add(reading(app.again()))
            assert_formulas_hold(app)
        assert len(readings) == 2
    app.session_state[f"answer {number}"] = True
    app.again()
    app.session_state[f"answer {number}"] = True
    app.press("Show it on the chart")
    assert LESSONS[number - 1].answered_at.keys() <= app.session_state["settings"].keys()
    assert not app.toast and not re.search(
        r"\b(nan|inf)\b", " ".join(m.value for m in app.markdown)
    )
    go.Figure(charts[-1].figure().to_dict())  # validates it


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("number", "choice"),
    [
        *((number, {}) for number in (*range(2, 9), 10)),
        *((4, {"lesson4.rule": rule}) for rule in ("shortcut", "plink")),
        (8, {"lesson8.genes": "few"}),
    ],
)
def test_a_lessons_formulas_hold_at_every_pair_of_stops(lesson, number, choice):
    app = lesson(number, choice)
    stops = {
        one.key: [_stop(one, at) for at in range(len(one.options))] for one in app.select_slider
    }
    for values in itertools.product(*stops.values()):
        for key, value in zip(stops, values, strict=True):
            app.select_slider(key).set_value(value)
        assert assert_formulas_hold(app.again()) or number == 5  # whose sides are no sums


def _stop(slider, index):
    label = slider.options[index].replace(",", "").replace(" million", "e6")
    label = label.replace("×10", "e").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    value = float(re.sub(r"^10-", "1e-", label))
    return int(value) if value.is_integer() else value


def test_previous_and_next_change_the_lesson(lesson):
    app = lesson(2)
    app.press("Next")
    assert app.session_state["settings"]["lesson"] == "3"
    assert app.title[0].value == LESSONS[2].title
    app.press("Previous")
    app.press("Previous")
    assert app.title[0].value == LESSONS[0].title and app.button[0].disabled


def test_a_mangled_address_falls_back(lesson):
    app = lesson("<nine>", {"lesson1.shuffles": "-4"})
    assert app.title[0].value == LESSONS[0].title and "In 1 shuffle," in reading(app)
    assert "After 1,000 steps" in reading(lesson(7, {"lesson7.steps": "1234"}))


def test_shuffles_add_up_and_converge_on_the_exact_p_value(lesson, follow_link):
    app, gene = lesson(1), shuffling.gene()
    app.press("×100")
    x = gene.exceedances(101)
    assert f"In 101 shuffles, **{x}**" in reading(app) and f"{(x + 1) / 102:.3g}" in reading(app)
    exact = stats.permutation_test(
        (gene.values[gene.first], gene.values[~gene.first]),
        lambda a, b, axis: abs(a.mean(axis) - b.mean(axis)),
        n_resamples=np.inf,
        alternative="greater",
    ).pvalue
    assert gene.exact_p == pytest.approx(exact)
    assert abs(gene.exceedances(1000) - 1000 * exact) < 3 * np.sqrt(1000 * exact)
    assert f"**{gene.name}** has a true p-value of {exact:.3g}" in reading(
        follow_link(app, "posteriors")
    )


def test_the_funnel_and_the_price_of_accuracy_are_the_binomial_laws(lesson, follow_link):
    funnel = Funnel.of(1e-4, np.array([10, 10**7]), 1)
    for edge, share in ((funnel.low, 0.025), (funnel.high, 0.975)):
        assert edge == pytest.approx((stats.binom.ppf(share, funnel.n, 1e-4) + 1) / (funnel.n + 1))
    n = round(permutations_for(1e-5, 0.1))
    assert stats.binom.std(n, 1e-5) / stats.binom.mean(n, 1e-5) == pytest.approx(0.1)
    shown = [one.proto.body for one in follow_link(lesson(2), "posteriors").get("html")]
    assert "100,000" in [body for body in shown if "<table" in body][-1]


def test_a_larger_equal_budget_is_as_wasteful(lesson, follow_link):
    before, after = waste.zones(1000), waste.zones(10_000)
    assert after.wrong.sum() < before.wrong.sum() and before.wrong[-1] == after.wrong[-1] == 0
    assert after.budget_shares[-1] == pytest.approx(before.budget_shares[-1])
    wrong = re.search(r"\d+ wrong calls", reading(app := lesson(3)))[0]
    assert wrong in reading(follow_link(app, "compare"))


def test_more_exceedances_cost_only_the_dull_genes():
    (dull, strong), (dull_after, strong_after) = stopping.costs(10), stopping.costs(20)
    # Some 600 genes, each with a cost that varies by 30% or less: 5% is over three errors.
    assert (dull, dull_after) == pytest.approx((100, 200), rel=0.05)
    assert strong == strong_after == 10_000


@pytest.mark.parametrize("rule", ["shortcut", "plink"])
def test_a_rules_formula_holds_where_it_stopped(lesson, follow_link, rule):
    app = lesson(4, {"lesson4.rule": rule})
    assert assert_formulas_hold(app) == 1
    assert follow_link(app, "compare").session_state["settings"]["methods"] == f"uniform,{rule}"


def test_jensen_spends_most_at_the_threshold(lesson, follow_link):
    strong, near, dull = risk.costs()
    assert near > strong > dull and strong < 10_000
    n = re.search(r"Jensen sees x = \d+ in n = ([\d,]+)", reading(app := lesson(5)))[1]
    tables = [table.proto.body for table in follow_link(app, "posteriors").get("html")]
    assert f"<td>{n}</td>" in "".join(tables)


def test_a_useless_predictor_misleads_buap_or_makes_it_pay(lesson, follow_link):
    (_, good, sound), (_, bad, misled) = prediction.run(0.97, 0.05), prediction.run(0, 0.05)
    _, wary, few = prediction.run(0, 0.01)
    assert good.permutations < bad.permutations < wary.permutations
    assert misled.believed < misled.allowed and misled.unfinished > 10 * misled.allowed
    assert max(sound.unfinished, few.unfinished) < misled.unfinished / 5
    spent = re.search(r"[\d.]+ million permutations", reading(app := lesson(6)))[0]
    table = next(
        one.proto.body
        for one in follow_link(app, "compare").get("html")
        if "<table" in one.proto.body
    )
    assert f"<td>{spent.removesuffix(' permutations')}</td>" in table


def test_the_lesson_on_thresholds_leads_to_a_run_of_max_t(lesson, follow_link):
    app = lesson(10, {"lesson10.correlation": "0.9"})
    bonferroni, max_t = map(float, re.findall(r"\*\*([\d.]+)\*\*", reading(app))[-2:])
    assert max_t > bonferroni + 1 and assert_formulas_hold(app) == 1
    settings = follow_link(app, "data").session_state["settings"]
    assert (settings["uniform.adjust"], settings["rule"]) == ("maxt", "fwer")


def test_t0_can_be_too_small_and_too_large(lesson, follow_link):
    small, good, large = map(tail.frame_at, (10, 1000, 100_000))
    assert not small.reached_tail
    assert large.reached_tail and not large.estimate.converged and large.gain > 0.25
    assert good.estimate.converged and good.estimate.low < tail.TAIL < good.estimate.high
    app = lesson(7, {"lesson7.steps": "300000"})
    assert reading(app).partition(" The penalties")[0] in reading(follow_link(app, "samc"))
    app = lesson(7, {"lesson7.steps": "300000", "lesson7.t0": "100000"})
    penalties = large.log_weights
    share = np.exp(penalties[-1]) / np.exp(penalties).sum()
    assert share < tail.TAIL / 1000 and f"= {tex(share)} " in shown_formulas(app)[1]
    assert f"give {probability(share)}, and the fit {probability(large.estimate.p)}" in reading(app)


@pytest.mark.calibration
def test_in_a_crowd_errors_fall_slower_than_the_budget_rises(lesson, follow_link):
    before, after = live.limit(limit.STUDIES["crowd"]).at([50, 500])
    assert 2 < before / after < 7
    wrong = re.search(r"Optimal makes (\d+)", reading(app := lesson(8)))[1]
    assert f"**Optimal (by hand)** wins, with {wrong} wrong" in reading(follow_link(app, "compare"))


def test_adjusting_for_the_batch_ends_its_false_hits(lesson):
    apps = [lesson(9, {"lesson9.batch": way}) for way in ("ignored", "adjusted")]
    ignored, adjusted = (int(re.search(r"\*\*(\d+)\*\*", reading(app))[1]) for app in apps)
    assert ignored > 100 and stats.binom.sf(adjusted - 1, 1940, 0.001) > 1e-6
    drawn = {one["name"]: one["y"] for one in apps[0].figures()["Which genes are called?"]["data"]}
    assert len(drawn["False hit"]) == ignored and max(drawn["False hit"]) <= 0.001


@pytest.mark.calibration
def test_the_batch_lesson_opens_its_study(lesson, follow_link):
    there = follow_link(lesson(9, {"lesson9.batch": "adjusted"}), "data")
    assert "adjusted for batch" in there.tables()[0][0]["Groups"]
