import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

from pvaldash.analysis.papers import jensen, readings
from pvaldash.charts.papers import jensen as charts
from pvaldash.sources.scenarios import Scenario
from pvaldash.sources.simulated import Truth

P = (np.arange(4000) + 0.5) / 4000


def replay(number):
    return Truth.replay(P, Scenario(), number)


@pytest.fixture(scope="module")
def markers():
    return jensen.marker_simulation(5000, 1)


@pytest.mark.parametrize(("x", "tail"), [(7, stats.beta.sf), (15, stats.beta.cdf)])
def test_risk_is_the_posterior_across_the_threshold(x, tail):
    expected, curves = tail(0.05, x + 1, 201 - x), jensen.risk_curves(200, 30, 0.05)
    assert jensen.belief_after(x, 200, 0.05).risk(0.05) == pytest.approx(expected)
    assert curves["Risk"][x] == pytest.approx(expected)
    assert curves[jensen.AS_PRINTED][x] == pytest.approx(1 - expected)


def test_figure_2s_uniform_curve_is_binomial_and_risk_beats_it():
    errors = jensen.errors_by_budget(replay, 0.005, 4)
    for budget, found in zip(jensen.BUDGETS, errors.wrong[-1], strict=True):
        called = stats.binom.cdf(int(0.005 * budget), budget, P)
        wrong = np.where(P <= 0.005, 1 - called, called)
        assert abs(found - wrong.sum()) < 4 * np.sqrt((wrong * (1 - wrong)).sum() / 4)
    assert (errors.wrong[:-1, 0] < errors.wrong[-1, 0] / 2).all()
    assert go.Figure(charts.budget_errors_chart(errors).figure().to_dict()).data


def test_figure_3_counts_against_the_truth_at_each_cut_off():
    errors = jensen.errors_by_cut_off(replay, 0.1, 1)
    assert errors.settings.tolist() == [0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
    np.testing.assert_allclose(errors.significant[0, :, 0], 4000 * errors.settings)
    for chart in charts.cut_off_charts(errors, 0.1):
        assert go.Figure(chart.figure().to_dict()).data


def test_accuracy_and_fdr_from_known_counts():
    errors = jensen.Errors.gather(["one"], [0.1, 0.2], np.array([[[[10, 2, 4], [0, 0, 0]]]]))
    np.testing.assert_allclose(errors.accuracy, [[6 / 12, np.nan]])
    np.testing.assert_allclose(errors.fdr, [[2 / 8, 0]])


def test_step_3b_as_printed_is_ruinous(markers):
    table = jensen.contest_table(markers)
    assert (table[jensen.AS_PRINTED] > 20 * (table[jensen.JENSEN] + 1)).all()
    for chart in charts.marker_charts(markers):
        assert len(go.Figure(chart.figure().to_dict()).data) == 6


def test_a_lead_within_chance_is_a_tie():
    wrong = np.array([[10, 10, 90], [90, 12, 10], [80, 50, 60], [999, 999, 999]])
    counts = np.stack([wrong, wrong, 0 * wrong], axis=-1)[None]
    errors = jensen.Errors.gather(["Jensen", "a", "b", "misprint"], [0.1, 0.2, 0.3], counts)
    table = jensen.contest_table(errors)
    assert table["Ahead"].tolist() == ["Jensen", "Tie", "Interval"]
    assert table["Its level"].tolist() == ["b", "a", "a"]
    said = readings.contest(table)
    assert "**1 (0.1)**, behind at 1 (0.3) and tied at 1, **unlike the paper**" in said
    assert "makes 110 wrong calls, where the interval rule makes 200 at" in said


@pytest.mark.parametrize(
    ("third", "verdict"),
    [
        ([5, 5], "at 2 of 2 budgets, and behind at none, as in the paper"),
        ([900, 5], "beat some B₀ at B = 20, **unlike the paper**"),
        ([100, 100], "no budget a lead"),
    ],
)
def test_figure_2s_verdict_heeds_every_curve_at_every_budget(third, verdict):
    wrong = np.array([[5, 5], [5, 5], third, [100, 100]])
    counts = np.stack([wrong, wrong, 0 * wrong], axis=-1)[None]
    assert verdict in readings.budgets(jensen.Errors.gather([*"abcd"], [20, 100], counts), 0.01)


def test_the_threshold_rises_until_there_is_something_to_find():
    assert jensen.usable_threshold(P / 100) == 1e-4
    assert jensen.usable_threshold(P) == 0.002
    assert jensen.usable_threshold(np.ones(3)) == 0.1
