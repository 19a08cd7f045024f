"""Logistic regression: the null model's one fit, and the odds ratios of SNPs beside it."""

import numpy as np
from scipy.special import expit, logit

from pvaldash.arrays import Bools, Floats
from pvaldash.data.design import Design
from pvaldash.data.null_model import NullModel

_CERTAIN = 1e-8  # a fitted chance this near to a sample's own outcome is on its way to being it
_STEPS = 25
_UNBOUNDED = 7  # a log odds ratio that passes this is on its way to infinity


def fit_logistic(design: Design) -> tuple[Floats, NullModel]:
    """Each sample's chance of being a case, and the null model under the weights μ(1 − μ).

    Where the covariates foretell some samples without error, as a site with only cases does, the
    fit is the limit: those samples keep their outcome, and have no weight.
    """
    plain, cases = design.null_model, design.cases

    def weighted(weights: Floats) -> NullModel:
        return NullModel.of_strata(plain.strata, weights).adding(plain.basis)

    def deviance(log_odds: Floats) -> float:
        return float(np.logaddexp(0, np.where(cases, -log_odds, log_odds)).sum())

    log_odds = np.full(len(cases), logit(cases.mean()))
    for _ in range(200):  # Newton's method, with steps halved until they help
        chances, before = expit(log_odds), deviance(log_odds)
        weights = np.maximum(chances * (1 - chances), 1e-13)
        working = (cases - chances) / weights
        step = working - weighted(weights).residuals(working)
        while deviance(log_odds + step) > before + 1e-12 and np.abs(step).max() > 1e-12:
            step /= 2
        log_odds += step
        if before - deviance(log_odds) < 1e-11:
            break
    chances = expit(log_odds)
    chances = np.where(np.abs(cases - chances) < _CERTAIN, cases, chances)
    return chances, weighted(chances * (1 - chances))


def refitted_log_odds(
    rows: Floats, present: Bools, start: Floats, cases: Bools, chances: Floats, model: NullModel
) -> Floats:
    """Maximum likelihood for each row's coefficient, or its `start` where there is no maximum.

    `rows` are residuals. The null model's terms move by its own curvature, which all rows share.
    """
    counted = present & (model.weights > 0)
    weights = np.where(model.weights > 0, model.weights, 1)
    slopes, left = start.clip(-1, 1), np.arange(len(rows))
    log_odds = logit(np.where(model.weights > 0, chances, 0.5)) + slopes[:, None] * rows
    for _ in range(_STEPS):
        means = expit(log_odds)
        errors = (cases - means) * counted
        curvature = np.einsum("ij,ij,ij->i", means * (1 - means), rows, rows * counted)
        steps = np.clip(np.einsum("ij,ij->i", errors, rows) / (curvature + 1e-300), -1, 1)
        working = (errors - means * (1 - means) * rows * counted * steps[:, None]) / weights
        nuisance = working - model.residuals(working)
        slopes[left] += steps
        moving = (np.abs(steps) > 1e-4) | (np.abs(nuisance).max(axis=1) > 1e-2)
        moving &= np.abs(slopes[left]) < _UNBOUNDED
        log_odds = (log_odds + nuisance + steps[:, None] * rows)[moving]
        rows, counted, left = rows[moving], counted[moving], left[moving]
        if not len(left):
            break
    slopes[left] = np.inf
    return np.where(np.abs(slopes) < _UNBOUNDED, slopes, start)
