"""A lesson calls many simulated studies of correlated genes by each kind of threshold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from pvaldash.arrays import Bools, Floats
from pvaldash.parallel import serial_blas
from pvaldash.threshold import Threshold

GENES, REAL_GENES, SAMPLES = 100, 10, 30  # small, so that thousands of studies take a moment
STUDIES = 4000  # a rate of 5% is then known to within 0.7 points
PERMUTATIONS = 399  # of each study; with the observed labels, every rate on offer is attainable
_EFFECT = 1.3  # standard deviations: Bonferroni's rule then finds a third of the real genes
_STUDIES_TOGETHER = 50  # share their permutations, and a matrix product


class RuleRecord(NamedTuple):
    real: float  # hits, in an average study
    false: float
    fdr: float  # the mean share of false hits among the hits
    fwer: float  # the share of studies with any false hit

    @classmethod
    def of(cls, called: Bools) -> "RuleRecord":
        real, false = called[:, :REAL_GENES].sum(axis=1), called[:, REAL_GENES:].sum(axis=1)
        shares = false / np.maximum(real + false, 1)
        return cls(*(float(one.mean()) for one in (real, false, shares, false > 0)))


@dataclass(frozen=True, eq=False)
class ManyStudies:
    """Each array has a row for each study, and the real genes in its first columns."""

    p: Floats  # by the t distribution, which for these normal values is exact
    adjusted: Floats  # by single-step max(T)

    @classmethod
    def simulate(cls, correlation: float, seed: int) -> "ManyStudies":
        rng = np.random.default_rng(seed)
        with serial_blas():
            parts = [_some_studies(correlation, rng) for _ in range(STUDIES // _STUDIES_TOGETHER)]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def records(self, rate: float) -> dict[str, RuleRecord]:
        calls = {
            "Fixed p₀": self.p <= rate,
            "FDR": np.array([Threshold(rate, fdr=True).calls(p) for p in self.p]),
            "FWER, Bonferroni": self.p <= rate / GENES,
            "FWER, max(T)": self.adjusted <= rate,
        }
        return {name: RuleRecord.of(called) for name, called in calls.items()}


def _some_studies(correlation: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A gene's correlation with the labels orders the permutations as its t would."""
    signs = np.where(np.arange(SAMPLES) < SAMPLES // 2, 1.0, -1.0)
    shared = rng.standard_normal((_STUDIES_TOGETHER, 1, SAMPLES))
    own = rng.standard_normal((_STUDIES_TOGETHER, GENES, SAMPLES))
    values = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    values[:, :REAL_GENES] += _EFFECT / 2 * signs
    values -= values.mean(axis=2, keepdims=True)
    values /= np.linalg.norm(values, axis=2, keepdims=True) * np.sqrt(SAMPLES)
    labels = np.vstack([signs, rng.permuted(np.tile(signs, (PERMUTATIONS, 1)), axis=1)])
    sizes = np.abs(values.astype(np.float32) @ labels.T.astype(np.float32))
    observed, maxima = sizes[:, :, 0], sizes.max(axis=1)
    adjusted = (maxima[:, None, :] >= observed[:, :, None]).mean(axis=2)
    return betainc((SAMPLES - 2) / 2, 0.5, 1 - observed.astype(float) ** 2), adjusted
