"""Expected results from weighted tests, held to the means of full simulations."""

from dataclasses import replace

import numpy as np
import pytest

import pvaldash
from pvaldash.allocators.registry import METHODS
from pvaldash.analysis import frontier
from pvaldash.analysis.comparison import profile
from pvaldash.analysis.equal_budget import CLOSE, ROUGH, ComparedMethod, Tuner
from pvaldash.analysis.limit import limit_for
from pvaldash.analysis.reference import make_reference
from pvaldash.analysis.scoring import score
from pvaldash.charts.compare import frontier_chart
from pvaldash.readers.samples import SAMPLES
from pvaldash.runs.job import Job
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.representatives import represent_replay, represent_scenario
from pvaldash.sources.scenarios import Borderline, Coarse, Dense, Misleading, Mixture, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold
from tests import oracles

STRATA = 2000
FAMILIES = ("uniform", "besag", "shortcut", "plink", "jensen", "buap", "samc")
SMALL_STUDY = 0.25  # wrong calls: what the docs allow where there are very few


def assert_agree(method, weighted, studies, threshold):
    """Cost, wrong calls and sensitivity, within the errors of both sides."""
    expected = Tuner(weighted, threshold).outcome(method)
    scores = [score(method.run(truth.source(), threshold), truth) for truth in studies]
    for name, allowed in {
        "wrong": np.hypot(expected.standard_error, SMALL_STUDY / oracles.ERRORS),
        "permutations": (0.04 if method.predicts else 0.01) * expected.score.permutations,
        "sensitivity": 0.006,
    }.items():
        full = np.array([getattr(one, name) for one in scores])
        poisson = expected.score.wrong * (name == "wrong")  # a few runs may show less spread
        variance = max(full.var(ddof=1), poisson) / len(full)
        gap = abs(full.mean() - getattr(expected.score, name))
        assert gap <= oracles.ERRORS * np.sqrt(variance + allowed**2), (method, name, full.mean())


def tuned(name, weighted, threshold, budget=None):
    tuner = Tuner(weighted, threshold)
    return tuner.tune(
        ComparedMethod(METHODS[name]), budget or tuner.starting_budget(), CLOSE
    ).method


def replicates(name):
    return range({"samc": 2, "buap": 4, "plink": 4, "optimal": 4}.get(name, 8))


@pytest.mark.parametrize("name", [name for name, kind in METHODS.items() if not kind.needs_data])
@pytest.mark.calibration
def test_every_method_on_a_crowd_at_the_threshold(name):
    scenario, threshold = Borderline(share=0.02), Threshold(0.002)
    weighted = represent_scenario(scenario, 20_000, threshold, 1, STRATA)
    studies = [Truth.draw(scenario, 20_000, threshold, seed) for seed in replicates(name)]
    budget = 1300 if name == "buap" else 300
    assert_agree(tuned(name, weighted, threshold, budget), weighted, studies, threshold)


@pytest.mark.parametrize("name", ["uniform", "besag", "jensen", "buap"])
@pytest.mark.parametrize(
    ("scenario", "threshold"),
    [
        (Mixture(share=0.05), Threshold(1e-4)),
        (Dense(), Threshold(0.05, fdr=True)),
        (Misleading(share=0.05), Threshold(0.001)),
        (Coarse(share=0.3), Threshold(0.001)),
    ],
    ids=["mixture", "dense", "misleading", "coarse"],
)
@pytest.mark.sweep("mixture-jensen", "dense-besag", "misleading-buap", "coarse-uniform")
def test_on_scenarios(scenario, threshold, name):
    weighted = represent_scenario(scenario, 10_000, threshold, 1, STRATA)
    studies = [Truth.draw(scenario, 10_000, threshold, seed) for seed in replicates(name)]
    assert_agree(tuned(name, weighted, threshold), weighted, studies, threshold)


@pytest.mark.parametrize("batch", [0, 20, 2000])
@pytest.mark.sweep("20")
def test_buap_pays_for_filling_its_batches(batch):
    method, threshold = METHODS["buap"](batch=batch, step=500), Threshold(0.001)
    weighted = represent_scenario(Mixture(), 50_000, threshold, 1, STRATA)
    studies = [Truth.draw(Mixture(), 50_000, threshold, seed) for seed in range(6)]
    assert_agree(method, weighted, studies, threshold)


def replay_of(dataset):
    source = Job(dataset, RunSpec()).source
    reference = make_reference(source)
    truth = Truth.replay(reference.p, Scenario(), 1, reference.posterior, reference.forest)
    return replace(truth, smallest_p=source.smallest_p)


@pytest.fixture(scope="module")
def sample_replay():
    return replay_of(SAMPLES["expression"].load())


def assert_replay_agrees(truth, threshold):
    weighted = represent_replay(truth, threshold, STRATA)
    assert weighted.count(weighted.p <= weighted.level(threshold)) == pytest.approx(
        threshold.calls(truth.p).sum()
    )
    for name in FAMILIES:
        studies = [replace(truth, seed=seed) for seed in replicates(name)]
        assert_agree(tuned(name, weighted, threshold), weighted, studies, threshold)


@pytest.mark.parametrize("threshold", [Threshold(0.002), Threshold(0.1, fdr=True)], ids=str)
@pytest.mark.calibration
def test_on_a_replayed_sample_with_its_real_forest(sample_replay, threshold):
    assert_replay_agrees(sample_replay, threshold)


@pytest.mark.calibration
def test_on_hedenfalk(shared):
    truth = replay_of(pvaldash.load(shared / "hedenfalk" / "ratios.csv", log2=True))
    assert_replay_agrees(truth, Threshold(0.1, fdr=True))


def test_lumps_of_equal_p_values_are_as_precise_as_smooth_ones():
    """A reference run's p-values are multiples of 1/40,001, and many tests share each."""
    threshold = Threshold(0.001)
    p = np.ceil(Truth.draw(Dense(), 12_000, threshold, 1).p * 40_001) / 40_001
    weighted = represent_replay(Truth.replay(p, Scenario(), 1), threshold, STRATA)
    outcome = Tuner(weighted, threshold).outcome(METHODS["jensen"](budget=5000, round_size=250))
    assert outcome.standard_error < 0.08 * outcome.score.wrong


def test_the_luck_of_benjamini_hochbergs_cut_is_counted():
    """Ten p-values lie just inside the line, so an error in any can move the cut past the rest."""
    threshold, method = Threshold(0.1, fdr=True), METHODS["uniform"](permutations=20_000)
    p = np.append(np.arange(1, 11) * 0.001 * 0.97, np.full(90, 0.6))
    truth = Truth.replay(p, Scenario(), 1)
    studies = [replace(truth, seed=seed) for seed in range(400)]
    full = np.mean([score(method.run(one.source(), threshold), one).wrong for one in studies])
    weighted = [represent_replay(one, threshold, STRATA) for one in studies[:8]]
    expected = [Tuner(one, threshold).outcome(method).score.wrong for one in weighted]
    spread = np.sqrt(np.var(expected, ddof=1) / 8 + 2 * full / 400)
    assert abs(np.mean(expected) - full) < oracles.ERRORS * spread


def test_relative_errors_are_those_of_the_formula_and_samc_alone_reaches_the_tail():
    threshold, probes = Threshold(0.001), np.repeat([1e-10, 0.01], 400)
    weighted = represent_scenario(Scenario(), 10**5, threshold, 1, 300, probes)

    def errors(method):
        curves = profile(method.run(weighted.source(), threshold), weighted, 1e-5)
        return dict(
            zip(np.round(np.log10(curves.errors_at), 1), curves.relative_errors, strict=True)
        )

    plain = errors(METHODS["uniform"](permutations=10**6))
    assert plain[-10] == pytest.approx(1e-6 / 1e-10, rel=0.01)
    # Yu et al.'s (3.1); a median of 400 has a standard error of 6%.
    assert plain[-2] == pytest.approx(0.6745 * np.sqrt(0.99 / 1e4), rel=oracles.ERRORS * 0.06)
    assert errors(ComparedMethod.of(METHODS["samc"], {"steps": 100_000}).method())[-10] < 0.3


@pytest.mark.parametrize("name", ["besag", "jensen", "optimal"])
def test_a_curve_is_above_the_limit_within_its_noise_and_is_never_drawn_beneath(name):
    threshold, entrant = Threshold(0.01), ComparedMethod(METHODS[name])
    weighted = represent_scenario(Scenario(), 10**6, threshold, 1, 600)
    tuner, limit = Tuner(weighted, threshold), limit_for(weighted, threshold)
    curve = frontier.curve(tuner, entrant, (10, 1000))
    assert len(curve.cost) >= 4
    assert (curve.errors > limit.at(curve.cost) * (1 - oracles.ERRORS * 0.12)).all()

    outcome = tuner.outcome(tuner.tune(entrant, 100, ROUGH).method).held_to(limit)
    unlucky = frontier.Curve(curve.cost, curve.errors * 0.5)
    *_, line, mark = frontier_chart(limit, [outcome], {name: unlucky}, (10, 1000)).traces
    for trace in (line, mark):
        assert (np.array(trace["y"]) >= limit.at(trace["x"]) * (1 - 1e-9)).all()
