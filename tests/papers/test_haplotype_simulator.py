import numpy as np
import pytest

from pvaldash.allocators.uniform import Uniform
from pvaldash.data.haplotype_simulator import simulate_haplotypes
from pvaldash.errors import InputError
from pvaldash.resampling.stream import Stream
from pvaldash.sources.permutation import PermutationSource
from pvaldash.statistics.registry import make_statistic
from pvaldash.threshold import Threshold


def p_values(dataset, permutations):
    source = PermutationSource(make_statistic(dataset), 1)
    return Uniform(permutations=permutations).run(source, Threshold()).p_value


def test_a_seed_decides_the_study():
    one, again, other = (simulate_haplotypes(500, 60, seed=seed).dataset for seed in (1, 1, 2))
    assert one.digest == again.digest != other.digest


@pytest.mark.calibration
def test_it_reaches_the_papers_size():
    study = simulate_haplotypes(410_181, 2400, interactions=20)
    assert len(set(study.dataset.tests)) == 410_181
    assert study.dataset.design.sizes == (1200, 1200)
    assert len(study.planted) == 20
    assert set(study.planted) <= set(study.dataset.tests[study.linked])


def test_phase_is_uncertain_and_some_haplotypes_are_rare():
    data = simulate_haplotypes(500, 1000).dataset.data
    windows = [data.dense(window) for window in range(len(data.variety))]
    dosages = np.hstack(windows)
    np.testing.assert_allclose([window.sum(axis=1) for window in windows], 2)
    assert 0.1 < np.mean(data.dosage % 1 > 1e-9) < 0.9
    assert np.mean(dosages.mean(axis=0) / 2 < 0.01) > 0.1


@pytest.mark.calibration
def test_planted_pairs_stand_out():
    study = simulate_haplotypes(300, 1200, interactions=2, odds_ratio=30)
    planted = np.flatnonzero(np.isin(study.dataset.tests, study.planted))
    assert p_values(study.dataset.select(planted), 2000).max() < 0.005


def test_an_interaction_leaves_other_pairs_null():
    """One pair a study, so that they are independent: it shares a window with the planted one."""
    found = []
    for seed in range(60):
        study = simulate_haplotypes(120, 300, interactions=1, odds_ratio=30, seed=seed)
        window = study.planted[0].split("|")[0]
        shares = np.array([window in test.split("|") for test in study.dataset.tests])
        found += [*p_values(study.dataset.select(np.flatnonzero(shares & ~study.linked)[:1]), 200)]
    assert abs(np.mean(found) - 0.5) < 4 * np.sqrt(1 / 12 / len(found))


@pytest.mark.parametrize(
    "settings",
    [{"pairs": 0}, {"subjects": 3}, {"odds_ratio": 0}, {"seed": -1}, {"interactions": 500}],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(InputError):
        simulate_haplotypes(**settings)


@pytest.mark.parametrize("labellings", [1, 37, 300])
def test_counting_by_classes_gives_formula_2_1(labellings):
    dataset = simulate_haplotypes(40, 131, interactions=0).dataset
    statistic, block = make_statistic(dataset), Stream(dataset.design, 3).block(0, labellings)
    scores, margins = (
        statistic.scores(np.arange(40), block),
        statistic.extras().predictors(np.arange(40)),
    )
    for test, pair in enumerate(dataset.data.pairs):
        weights = np.einsum("sa,sb->sab", *map(dataset.data.dense, pair)).reshape(131, -1)
        tables = np.stack([block.doubles @ weights, (1 - block.doubles) @ weights], axis=1)
        expected = tables.sum(axis=2, keepdims=True) * weights.sum(axis=0) / weights.sum()
        formula = ((tables - expected) ** 2 / (expected + 0.5)).sum(axis=(1, 2))
        np.testing.assert_allclose(scores[test], formula, rtol=1e-10)
        totals = np.sort(weights.sum(axis=0))[::-1]
        np.testing.assert_allclose(margins[test, : len(totals)], totals, atol=1e-9)
        uncertain = (np.abs(weights - np.rint(weights)) > 1e-9).any(axis=1)
        assert margins[test, 64:].sum() == np.count_nonzero(weights[uncertain])
