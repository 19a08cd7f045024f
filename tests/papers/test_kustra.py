import numpy as np
import plotly.graph_objects as go
import pytest

from pvaldash.allocators.buap_prior import PAPER_PRIOR, PredictionPrior
from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis.papers import kustra, priors, published, readings
from pvaldash.analysis.scoring import accuracy_curves
from pvaldash.charts.papers import kustra as charts
from pvaldash.sources.base import Prediction
from pvaldash.sources.scenarios import Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold


@pytest.mark.calibration
def test_the_forest_tracks_a_reference_with_permutations_of_its_own(prepared):
    truth = prepared.truth
    assert priors.Agreement.of(truth.forest.p, truth.p, 0.01).correlation > 0.9
    same_stream = kustra.REFERENCE.run(prepared.source, Threshold())
    assert np.mean(same_stream.n != prepared.reference.n) > 0.5


def test_table_3_sets_every_published_row_beside_ours_with_training_apart(comparison):
    table = kustra.cost_table(comparison).set_index("Strategy")
    assert table["Paper, in all"].dropna().to_dict() == published.KUSTRA_TABLE_3
    assert table.loc["Classical", "Ours, per pair"] == 10_000
    assert table.loc["Prediction only", "Ours, in all"] == 0
    assert table.loc[kustra.BUAP, "Our training"] == 60 * 10_000
    assert table.loc["Besag(3)", "Our training"] == 0
    assert table.loc["Besag(3)", "Ours, in all"] < table.loc["Besag(6)", "Ours, in all"]


def test_the_shortened_classical_run_scores_as_the_whole_one(prepared, comparison):
    whole = Uniform(permutations=kustra.CAP).run(prepared.source, Threshold())
    curves = comparison.outcomes["Classical"].profile
    expected = accuracy_curves(whole, prepared.truth, curves.levels)
    np.testing.assert_allclose((curves.sensitivity, curves.specificity), expected, atol=1e-4)


def test_a_report_that_raises_cancels_the_comparison(prepared):
    def cancel(done, doing):
        if done > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        kustra.compare(prepared, cancel)


def test_only_the_prior_that_made_the_p_values_is_calibrated():
    sharp = PredictionPrior((0.002, 0.05), (0.99, 0.8), (300, 10), (0.9, 0.1))
    rng = np.random.default_rng(4)
    predicted = 10 ** rng.uniform(-4, 0, 30_000)
    given, rows = sharp.given(predicted), np.arange(30_000)
    component = (rng.random(30_000) < 0.1).astype(int)
    p = np.maximum(rng.beta(given.a[rows, component], given.b[rows, component]), 1e-300)
    forest = Prediction(predicted, rows[:3000], predicted[:3000], rng.binomial(10_000, p[:3000]))
    both = priors.priors_for(forest) | {"True": sharp}
    check = priors.calibrate(Truth.replay(p, Scenario(), 1, forest=forest), both, 0.01)
    assert check.tests.sum() == 27_000
    assert check.is_calibrated("True") and not check.is_calibrated(priors.PAPERS)
    # The fit's own error, from 3,000 tests, outweighs that of the count.
    error = 27_000 * np.sqrt(0.25 / 3000 + 0.25 / 27_000)
    assert abs(check.expected[priors.FITTED].sum() - check.found.sum()) < 4 * error


def test_too_few_training_tests_leave_the_papers_prior():
    few = Prediction(np.full(50, 0.5), np.arange(5), np.full(5, 0.5), np.full(5, 5000))
    assert priors.priors_for(few) == {priors.PAPERS: PAPER_PRIOR}


def test_the_reading_says_when_a_small_p_value_was_overpredicted():
    reference = np.array([1e-5, 0.2, 0.9])
    assert "as in the paper" in readings.predictions(np.array([0.01, 0.3, 0.8]), reference, 1e-4)
    assert "unlike the paper" in readings.predictions(np.array([0.1, 0.3, 0.8]), reference, 1e-4)
    assert "No test lies" in readings.predictions(np.ones(3), np.ones(3), 1e-4)


def test_the_charts_are_valid_and_keep_every_small_p_value(prepared, comparison):
    truth, both = prepared.truth, priors.priors_for(prepared.truth.forest)
    drawn = [
        charts.prediction_chart(truth.forest.p, truth.p, 0.01),
        charts.priors_chart(both),
        charts.calibration_chart(priors.calibrate(truth, both, 0.01)),
        charts.strategy_chart(list(comparison.outcomes.values()), 1e-4, "sensitivity"),
        charts.cost_chart(kustra.cost_table(comparison)),
        charts.fdr_chart(comparison),
    ]
    for chart in drawn:
        assert go.Figure(chart.figure().to_dict()).data and len(chart.table())
    assert sorted(drawn[0].traces[-1]["y"]) == sorted(truth.p[truth.p <= 0.01])
