"""A result is scored against the truth, or against a reference."""

import math
from dataclasses import dataclass

import numpy as np

from pvaldash.allocators.result import Result
from pvaldash.arrays import Bools, Floats
from pvaldash.sources.representatives import NO_TESTS
from pvaldash.sources.simulated import Truth

DEEPEST = 1e-10  # of the true p-values whose estimates are judged, as in Yu et al.'s Table 1
_FEWEST_FOR_MEDIAN = 3  # tests: with fewer, one stray estimate would move it


@dataclass(frozen=True)
class Score:
    """A score counts tests. On weighted tests, its counts are expected ones."""

    permutations: float  # without training
    true_significant: float
    false_positives: float
    false_negatives: float
    sensitivity: float
    specificity: float

    @property
    def wrong(self) -> float:
        return self.false_positives + self.false_negatives

    @property
    def finds_nothing(self) -> bool:
        nearly_all = 0.995 * self.true_significant
        return self.false_negatives >= nearly_all > max(self.false_positives, 0.5)


def score(result: Result, truth: Truth) -> Score:
    """Score a result. Under an FDR the right calls are Benjamini–Hochberg's on the truth."""
    agreement = _agreement(result, truth, truth.level(result.threshold))
    return Score(result.permutations, *call_counts(result, truth), *agreement)


def call_counts(result: Result, truth: Truth) -> tuple[float, float, float]:
    """Count the truly significant tests, the false positives and the false negatives."""
    right, called = result.threshold.calls(truth.p, truth.weights), result.significant
    kinds = _kinds(right, called)
    counts = [truth.count(tests) for tests in kinds]
    if truth.studies is not None:
        # Weights average away the luck that moves the cut in any one study, so add what that does.
        rate, near = result.threshold.value, np.minimum(truth.p, result.counted_p)
        tests = np.flatnonzero(near <= rate)
        copies = truth.studies[:, tests]
        right, called = (
            _calls_in_each(p[tests], copies, rate / truth.tests)
            for p in (truth.p, result.counted_p)
        )
        for place, moving in enumerate(_kinds(right, called)):
            change = (copies * moving).sum() - (copies @ kinds[place][tests]).sum()
            counts[place] = max(counts[place] + change / len(copies), 0)
    significant, positives, negatives = counts
    return significant, positives, min(negatives, significant)


def _kinds(right: Bools, called: Bools) -> tuple[Bools, Bools, Bools]:
    return right, called & ~right, right & ~called


def _calls_in_each(p: Floats, copies: Floats, level_per_call: float) -> Bools:
    """Return Benjamini–Hochberg's calls, studies × tests, for so many copies of each p."""
    order = np.argsort(p)
    levels = level_per_call * np.cumsum(copies[:, order], axis=1)
    return p <= np.where(p[order] <= levels, levels, 0).max(axis=1, initial=0)[:, None]


def standard_error(result: Result, truth: Truth) -> float:
    """Return the standard error of weighted tests' wrong calls. Each test is from a stratum of its
    own, so neighbours differ by chance alone."""
    assert truth.weights is not None
    wrong = result.threshold.calls(truth.p, truth.weights) != result.significant
    weights, changes = truth.weights[truth.ranking], np.diff(wrong[truth.ranking])
    return math.sqrt((weights[1:] * weights[:-1]) @ changes / 2)


def _agreement(result: Result, truth: Truth, level: float) -> tuple[float, float]:
    """Return Kustra et al.'s sensitivity (2.4) and specificity; NaN if no test counts in one."""
    ours, reference, tests = result.below(level), truth.below(level), float(len(truth.p))
    small = float(reference.sum())
    if (weights := truth.weights) is not None:
        ours, small, tests = ours * weights, float((reference * weights).sum()), weights.sum()
    both, large = float(np.einsum("i,i", ours, reference)), tests - small
    sensitivity = both / small if small > NO_TESTS else np.nan
    specificity = 1 - (float(ours.sum()) - both) / large if large > NO_TESTS else np.nan
    return min(sensitivity, 1.0), min(specificity, 1.0)


def accuracy_curves(result: Result, truth: Truth, levels: Floats) -> tuple[Floats, Floats]:
    """Return the sensitivity and the specificity at each level."""
    curves = np.array([_agreement(result, truth, level) for level in levels])
    return curves[:, 0], curves[:, 1]


def relative_errors(result: Result, truth: Truth) -> tuple[Floats, Floats]:
    """Return true p-values half a decade apart, and the median |estimate ÷ truth − 1| at each."""
    steps = np.rint(-2 * np.log10(np.maximum(truth.p, 1e-300))).astype(int)
    errors = np.abs(result.p_value / np.maximum(truth.p, 1e-300) - 1)
    tests = np.bincount(steps)[: 1 + round(-2 * math.log10(DEEPEST))]
    shown = np.flatnonzero(tests >= _FEWEST_FOR_MEDIAN)
    return 10 ** (-shown / 2), np.array([np.median(errors[steps == step]) for step in shown])


def posterior_fdr(result: Result, levels: Floats) -> Floats:
    """Return the false discovery rate of calling p ≤ each level, from the mean of all posteriors.

    That mean estimates the distribution G of the p-values, as Kustra et al. propose. Then FDR =
    π₀·level/G(level), with Storey's π₀ = 2·(1 − G(½))."""
    null_share = min(2 * (1 - result.below(0.5).mean()), 1)
    called = np.array([result.below(level).mean() for level in levels])
    return np.minimum(null_share * levels / np.maximum(called, 1e-300), 1)
