"""Each rule of the lesson on thresholds keeps the promise that theory gives it."""

import math

import pytest
from scipy import integrate, stats

from pvaldash.analysis.threshold_lesson import GENES, REAL_GENES, STUDIES, ManyStudies

NULLS = GENES - REAL_GENES


def within_four_errors(share):
    return pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / STUDIES))


def test_independent_genes_have_the_textbook_rates():
    fixed, fdr, bonferroni, max_t = ManyStudies.simulate(0, seed=5).records(0.1).values()
    assert fixed.false == pytest.approx(0.1 * NULLS, abs=4 * math.sqrt(0.09 * NULLS / STUDIES))
    assert fdr.fdr == within_four_errors(0.1 * NULLS / GENES)
    assert bonferroni.fwer == within_four_errors(1 - (1 - 0.1 / GENES) ** NULLS)
    assert max_t.fwer == within_four_errors(1 - 0.9 ** (NULLS / GENES))
    cut, shift = stats.t.isf(0.05 / GENES, 28), 1.3 * math.sqrt(7.5)
    power = integrate.quad(stats.nct(28, shift).pdf, cut, 30)[0]
    assert bonferroni.real / REAL_GENES == pytest.approx(power, abs=4 * 0.5 / 100)


def test_under_correlation_max_t_keeps_its_level_and_finds_more():
    *_, bonferroni, max_t = ManyStudies.simulate(0.9, seed=6).records(0.1).values()
    assert bonferroni.fwer < 0.04 < max_t.fwer < 0.1 + 4 * math.sqrt(0.09 / STUDIES)
    assert max_t.real > bonferroni.real + 1
