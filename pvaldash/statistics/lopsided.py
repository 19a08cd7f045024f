"""A row whose gaps follow the outcome is called *lopsided*.

Permuting over all samples assumes that a gap is as likely in any group. Where it is not, most
relabellings split the present samples otherwise than the study does, and the p-value is wrong. So a
lopsided row is permuted among its present samples alone. docs/statistics.md gives the main rule."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.data.design import Design
from pvaldash.data.null_model import NullModel
from pvaldash.parallel import spans
from pvaldash.resampling.gaps import Gaps
from pvaldash.resampling.present import TOLERATED_IMBALANCE
from pvaldash.statistics.fitting import fit_rows

# Limits of the outcome's variance among the present samples, over that of the draws.
_LEAST_VARIANCE = 0.8  # with less, a test loses much of its power
_MOST_VARIANCE = 1.15  # with outliers pulled in to two standard deviations, since they add noise
_MOST_SURE_VARIANCE = 1.08  # where gaps at random would not give so much; the size is 1.5 here
_STANDARD_ERRORS = 3.3  # which gaps at random pass in about one row of 2,000
_FEW_GAPS = 0.05  # of a row; fewer cannot raise that variance so far
MOST_CELLS = 2**20  # rows × samples that are looked at together, which bounds the memory


def follow_groups(design: Design, missing: Ints, gaps: Callable[[Ints], Gaps]) -> Bools:
    """Return the rows whose present samples are split among the groups otherwise than all are."""
    sizes = design.null_model.stratum_sums(np.eye(len(design.sizes))[:, design.codes])
    smaller_side = np.minimum(sizes, sizes.sum(axis=0) - sizes).sum(axis=1).min()
    # Each gap adds at most 1 to the imbalance, and takes at most a half from the smaller side.
    enough = TOLERATED_IMBALANCE * smaller_side / (1 + TOLERATED_IMBALANCE)
    return _among(missing > enough, design, lambda tests: gaps(tests).lopsided())


def follow_variance(
    design: Design, missing: Ints, gaps: Callable[[Ints], Gaps], contrasts: Floats, drawn: Floats
) -> Bools:
    """Return the rows among whose present samples a contrast varies more or less than its draws
    do. `drawn` holds the variance of each contrast's draws at each sample."""
    model = design.null_model

    def are_off(tests: Ints) -> Bools:
        present, off = gaps(tests).present, np.zeros(len(tests), bool)
        count = np.maximum(present.sum(axis=1), 1)
        for contrast, variances in zip(contrasts, drawn, strict=True):
            ratios = variance_ratios(present, model, contrast, variances)
            spread = np.std(contrast**2) / np.mean(contrast**2)
            by_chance = 1 + _STANDARD_ERRORS * spread * np.sqrt(1 / count - 1 / len(contrast))
            off |= (ratios < _LEAST_VARIANCE) | (ratios > by_chance.clip(_MOST_SURE_VARIANCE))
            limit = 2 * np.sqrt(np.mean(contrast**2))
            tamed = model.residuals(contrast.clip(-limit, limit))
            tamed *= np.linalg.norm(contrast) / np.linalg.norm(tamed)
            off |= variance_ratios(present, model, tamed, variances) > _MOST_VARIANCE
        return off

    return _among(missing >= max(_FEW_GAPS * len(design.first), 2), design, are_off)


def variance_ratios(present: Bools, model: NullModel, contrast: Floats, drawn: Floats) -> Floats:
    """Return, for each row, the contrast's variance on its present samples over that of a draw."""
    strata = np.count_nonzero(model.stratum_sums(present.astype(float)), axis=1)
    count = present.sum(axis=1)
    squares = fit_rows(np.where(present, contrast, np.nan), model)[0] ** 2
    df = np.maximum(count - strata - len(model.basis), 0)
    expected = df * np.einsum("ij,j->i", present, drawn) / np.maximum(count, 1)
    return np.where(expected > 1e-12, squares / expected.clip(1e-12), 1)


def _among(candidates: Bools, design: Design, rule: Callable[[Ints], Bools]) -> Bools:
    tests = np.flatnonzero(candidates)
    for span in spans(len(tests), MOST_CELLS // len(design.first)):
        candidates[tests[span]] = rule(tests[span])
    return candidates


def same_gaps(present: Bools) -> list[Ints]:
    """Return the places of the rows, gathered by which samples they have."""
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    kinds = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_inverse=True)[1]
    order = np.argsort(kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else []


def log_arrangements(design: Design, present: Bools) -> Floats:
    """Return the log of the number of ways to deal each row's outcomes among its present samples,
    where samples that agree in the outcome and in every covariate count as alike."""
    model = design.null_model
    facts = [model.strata, *design.outcome(), *(one.values for one in design.covariates)]
    kinds = NullModel.of_strata(np.unique(facts, axis=1, return_inverse=True)[1].ravel())
    whole, alike = (one.stratum_sums(present.astype(float)) for one in (model, kinds))
    return gammaln(whole + 1).sum(axis=1) - gammaln(alike + 1).sum(axis=1)


def are_balanced(design: Design, present: Bools) -> Bools:
    """Return the rows that have as many samples of one group as of the other in each stratum."""
    excess = design.null_model.stratum_sums(np.where(design.first, 1.0, -1.0) * present)
    return (np.count_nonzero(excess, axis=1) == 0) & design.plain
