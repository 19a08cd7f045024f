"""Simulations against closed forms and against figures from independent implementations."""

import math

import numpy as np
import pandas as pd
import pytest

import pvaldash
from pvaldash.allocators.buap_prior import PAPER_PRIOR, PredictionPrior, fit_prior
from pvaldash.allocators.optimal import fit_population
from pvaldash.allocators.registry import make_method
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold
from tests import oracles

FREQUENCY = {"estimate": "frequency"}


def assert_poisson_mean(counts, expected, their_replicates):
    """Both means are of nearly Poisson counts."""
    error = math.sqrt(max(expected, 1) * (1 / len(counts) + 1 / their_replicates))
    assert abs(counts.mean() - expected) < oracles.ERRORS * error


@pytest.mark.parametrize(("hits", "millions"), [(3, 11.02), (6, 20.52)])
def test_besags_cost_has_its_closed_form(hits, millions):
    each = hits + (hits / (np.arange(hits, 10_000) + 1)).sum()
    assert 410_181 * each / 1e6 == pytest.approx(millions, abs=0.005)
    truth = Truth.draw(Scenario(), 410_181, Threshold(), seed=1)
    oracles.assert_mean(
        make_method("besag", {"hits": hits}).run(truth.source(), Threshold()).n, each
    )


@pytest.mark.parametrize(
    ("method", "settings", "p0", "positives", "negatives"),
    [
        ("uniform", {"permutations": 100} | FREQUENCY, 1e-3, 2686, 14),
        ("uniform", {"permutations": 100} | FREQUENCY, 1e-4, 2942, 0.2),
        ("jensen", FREQUENCY, 1e-3, 13.0, 14.8),
        ("jensen", FREQUENCY, 1e-4, 1.2, 2.1),
        ("interval", {"level": 0.01}, 1e-3, 17, 18),
        ("interval", {"level": 0.05}, 1e-3, 19, 9),
        ("interval", {"level": 0.05}, 1e-4, 1.8, 1.4),
        ("interval", {"level": 0.3}, 1e-3, 33, 93),
        ("interval", {"level": 0.3}, 1e-4, 3.7, 9.6),
    ],
)
@pytest.mark.calibration
def test_jensens_markers(method, settings, p0, positives, negatives):
    runs = pvaldash.simulate(
        method, scenario="jensen", tests=300_000, p0=p0, settings=settings, replicates=8
    )
    assert_poisson_mean(runs.false_positives, positives, 20)
    assert_poisson_mean(runs.false_negatives, negatives, 20)


@pytest.mark.parametrize(
    ("predicted", "x", "n", "below"),
    [
        (1e-4, 0, 0, (0.00434576074, 0.0393349616)),
        (1e-4, 0, 1000, (0.108759072, 0.661507189)),
        (0.02, 1, 500, (8.23841343e-5, 0.0299458769)),
    ],
)
def test_buaps_posterior(predicted, x, n, below):
    posterior = PAPER_PRIOR.given(np.array([predicted])).updated(np.array([x]), np.array([n]))
    assert posterior.below(np.array([1e-4, 1e-3])) == pytest.approx(below, rel=1e-8)
    for share in (0.025, 0.5, 0.975):
        assert posterior.below(posterior.quantile(share)) == pytest.approx(share, abs=1e-8)


@pytest.mark.parametrize(("p0", "millions", "deviation"), [(1e-4, 7.4, 0.9), (1e-3, 15.0, 0.7)])
@pytest.mark.calibration
def test_buap_at_the_papers_size(p0, millions, deviation):
    """The figure is from one run, so it carries the standard deviation between runs."""
    threshold, spent, untouched, missed = Threshold(p0), [], [], []
    for seed in range(4):
        truth = Truth.draw(Scenario(), 410_181, threshold, seed)
        result = make_method("buap").run(truth.source(), threshold)
        spent.append(result.permutations / 1e6)
        untouched.append(np.mean(result.n == 0))
        missed.extend(result.n[truth.p < p0] < 10_000)
    assert abs(np.mean(spent) - millions) < oracles.ERRORS * deviation * math.sqrt(1.25)
    assert np.mean(untouched) > 0.94 and np.mean(missed) < 0.05
    assert result.training == 3000 * 10_000


def test_a_fitted_prior_recovers_the_one_that_made_the_data():
    true = PredictionPrior((0.005, 0.3), (0.97, 0.4), (150, 4), (0.8, 0.2))
    rng = np.random.default_rng(1)
    predicted = rng.random(6000)
    mixtures, part = true.given(predicted), (rng.random(6000) < 0.2).astype(int)
    p = rng.beta(*(own[np.arange(6000), part] for own in (mixtures.a, mixtures.b)))
    fitted = fit_prior(predicted, rng.binomial(10_000, p), 10_000)
    # Each tolerance is about five standard errors at this size.
    assert fitted.weight[0] == pytest.approx(0.8, abs=0.035)
    assert fitted.slope[0] == pytest.approx(0.97, abs=0.008)
    assert fitted.precision[0] == pytest.approx(150, rel=0.15)


@pytest.mark.parametrize(("budget", "limit"), [(30, 52), (50, 33), (100, 17)])
@pytest.mark.calibration
def test_the_limit_and_the_policy_that_reaches_it(budget, limit):
    computed = pvaldash.efficiency_limit(budget, p0=1e-3, tests=300_000)
    assert computed == pytest.approx(limit, rel=0.05)
    runs = pvaldash.simulate("optimal", tests=300_000, settings={"budget": budget}, replicates=6)
    assert_poisson_mean(runs.false_positives + runs.false_negatives, computed, math.inf)
    assert runs.permutations.between(0.97 * budget * 300_000, budget * 300_000).all()


@pytest.mark.parametrize("p0", [1e-2, 1e-5, 1e-7])
def test_the_limit_starts_at_every_small_p_value_missed_and_falls(p0):
    limits = [pvaldash.efficiency_limit(b, p0=p0, tests=10**9) for b in (0, 30, 100, 1000, 10**5)]
    assert limits[0] == pytest.approx(p0 * 10**9) and (np.diff(limits) < 0).all()


def test_the_fitted_population_finds_the_signals():
    truth = Truth.draw(Mixture(share=0.1), 50_000, Threshold(), seed=1)
    result = make_method("besag", {"hits": 3}).run(truth.source(), Threshold())
    fitted = fit_population(result.x, result.n, np.ones(50_000), 1e-6)
    levels = np.array([1e-3, 0.01, 0.3])
    error = np.sqrt(truth.cdf(levels) / 50_000) * 1.5  # the counts blur each p-value too
    assert (np.abs(fitted.below(levels) - truth.cdf(levels)) < oracles.ERRORS * error).all()


@pytest.mark.parametrize("method", ["jensen", "optimal", "interval", "anytime", "shortcut", "auto"])
@pytest.mark.long_variants("optimal")
def test_an_fdr_finds_nearly_what_true_p_values_would(method):
    settings = {"share": 0.1} | (
        {"budget": 1000} if method in ("jensen", "optimal", "interval") else {}
    )
    tests = 1000 if method == "auto" else 10_000
    settings |= {"strength": 2.5} if method == "auto" else {}
    run = pvaldash.simulate(
        method, scenario="mixture", tests=tests, fdr=0.1, settings=settings
    ).iloc[0]
    assert run.false_positives + run.false_negatives < 0.1 * run.true_significant + 10


def test_auto_gives_the_far_tail_with_no_options(shared):
    table = pvaldash.run(pvaldash.load(shared / "tail" / "counts.csv")).table
    exact = pd.read_csv(shared / "tail" / "exact.csv").p
    assert np.abs(table.p_value / exact - 1).max() < 0.008 * oracles.ERRORS
    assert set(table.stage) == {"tilted"} and set(table.status) == {"ok"}


def test_auto_enumerates_tables_only_for_the_snps_that_matter():
    rng = np.random.default_rng(2)
    calls = rng.binomial(2, 0.4, (12_000, 1200)).astype(np.float32)
    calls[:3, :600] = rng.binomial(2, 0.55, (3, 600))
    calls[:, ::20] = np.nan  # missing calls make tables dear
    data = pvaldash.from_arrays(calls, np.arange(1200) < 600, kind="genotypes")
    table = pvaldash.run(data, p0=5e-8).table
    assert table.stage[:3].tolist() == ["exact"] * 3 and table.p_value[:3].max() < 1e-6
    assert 0.9 < (table.stage == "permutation").mean() < 1
    assert table.p_value[table.stage == "permutation"].min() > 1e-3
