"""The regression statistics by least-squares refits, sharing no code with the engine."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import rankdata


def dummies(values):
    return pd.get_dummies(np.asarray(values)).to_numpy(float)


def nuisance(sheet, covariates=(), strata=None):
    """Z, with more columns than it needs."""
    parts = [np.ones((len(sheet), 1)), *([dummies(sheet[strata])] if strata else [])]
    for name in covariates:
        numeric = pd.api.types.is_numeric_dtype(sheet[name])
        parts.append(sheet[[name]].to_numpy(float) if numeric else dummies(sheet[name]))
    return np.hstack(parts)


def residual(values, z, weights=None):
    """Fitted where the values are present, and 0 elsewhere."""
    present = ~np.isnan(values)
    root = np.sqrt(np.ones(len(z)) if weights is None else weights)[present]
    beta = np.linalg.lstsq(z[present] * root[:, None], values[present] * root, rcond=1e-10)[0]
    return np.where(present, values - z @ beta, 0)


def refit(rows, z, x):
    """t or F of each complete row for the columns x beside z; NaN if they lose a dimension."""
    both, terms = np.hstack([x, z]), x.shape[1]
    rank = np.linalg.matrix_rank(both, 1e-7)
    if rank < np.linalg.matrix_rank(z) + terms:
        return np.full(len(rows), np.nan)
    beta = np.linalg.lstsq(both, rows.T, rcond=1e-10)[0]
    left = ((rows.T - both @ beta) ** 2).sum(axis=0)
    with np.errstate(all="ignore"):
        f = np.maximum((rows**2).sum(axis=1) - left, 0) / terms / (left / (len(z) - rank))
    return np.sign(beta[0]) * np.sqrt(f) if terms == 1 else f


def orders(strata):
    members = [np.flatnonzero(strata == one) for one in np.unique(strata)]
    for parts in itertools.product(*map(itertools.permutations, members)):
        order = np.empty(len(strata), int)
        order[np.concatenate(members)] = np.concatenate(parts)
        yield order


def linear(rows, z, x, strata, alternative="two-sided", ranked=False):
    """The statistics, and their p-values over every order of the outcome's residuals."""
    rows = rankdata(rows, axis=1, nan_policy="omit") if ranked else rows
    rows = np.array([residual(row, z) for row in rows])
    x = np.column_stack([residual(column, z) for column in x.T])
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    seen = refit(rows, z, x)
    null = np.array([refit(rows, z, x[order]) for order in orders(strata)])
    # On this scale an infinite t ties with one that rounding made finite.
    reach, least = np.arctan(turn(null)), np.arctan(turn(seen)) - 1e-7
    return seen, (reach >= least).sum(axis=0) / (~np.isnan(null)).sum(axis=0)


def among_present(rows, lopsided, compute):
    """`compute(rows, samples)` on all samples; but for each lopsided row, on those that it has."""
    found = np.array(compute(rows, np.ones(rows.shape[1], bool)))
    for row in np.flatnonzero(lopsided):
        here = ~np.isnan(rows[row])
        found[:, row] = np.ravel(compute(rows[[row]][:, here], here))
    return found


def spanning(x, z):
    """As many columns of x as add anything to z."""
    kept = []
    for column in range(x.shape[1]):
        more = np.hstack([z, x[:, [*kept, column]]])
        if np.linalg.matrix_rank(more, 1e-7) > np.linalg.matrix_rank(z) + len(kept):
            kept.append(column)
    return x[:, kept]


def logistic(z, y):
    def loss(beta):
        return np.logaddexp(0, z @ beta).sum() - y @ z @ beta, z.T @ (expit(z @ beta) - y)

    def curvature(beta):
        return z.T * (expit(z @ beta) * expit(-z @ beta)) @ z

    start = np.zeros(z.shape[1])
    return minimize(loss, start, jac=True, hess=curvature, method="trust-exact", tol=1e-11).x


def score(rows, z, y):
    """Each row's z, and the loadings that give it from y − μ; and μ."""
    mu = expit(z @ logistic(z, y))
    weights = mu * (1 - mu)
    g = np.array([residual(row, z, weights) for row in rows])
    loadings = g / np.sqrt(g**2 @ weights)[:, None]
    return loadings @ (y - mu), loadings, mu
