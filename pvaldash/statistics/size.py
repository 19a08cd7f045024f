"""Whether a regression's null distribution is too narrow for the study at hand.

Permuting takes all samples to be equally variable, and the covariates to act linearly. Where that
fails in step with the outcome, a null row's statistic varies more than its draws do. The ratio of
the two variances is the row's *inflation*. It gives the *size*: the share of null tests that are
called, here as a multiple of the level.
"""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, islice

import numpy as np
from scipy.special import chdtrc, chdtri, fdtri, stdtr

from pvaldash.arrays import Floats
from pvaldash.data.dataset import Dataset
from pvaldash.data.design import Design
from pvaldash.data.findings import Finding
from pvaldash.data.null_model import NullModel
from pvaldash.options import as_flags
from pvaldash.statistics.fitting import fit_rows
from pvaldash.text import counted

_LEVEL = 1e-3
_TOLERATED = 1.5
_STANDARD_ERRORS = 3  # of doubt are taken off an estimate, so that few rows raise no false alarm
_FEWEST_SHUFFLED = 500
_MOST_PRODUCTS = 60


def regression_findings(
    dataset: Dataset, rows: Floats, outcome: Floats, ranked: bool
) -> Iterator[Finding]:
    """`rows` are some of the study's residuals, and `outcome` a basis of the outcome's."""
    design, errors = dataset.design, _Errors(rows, dataset.design.null_model, outcome)
    # F may be inflated as a whole, or along the contrast of one group.
    contrasts = design.group_contrasts() if design.several is not None else outcome
    weights = np.vstack([(outcome**2).sum(axis=0), contrasts**2])
    if dataset.kind == "genotypes":  # a rare allele where the outcome is extreme is a signal
        weights -= design.null_model.residuals(weights)
    whole, *each = errors.from_variances(weights)
    terms = len(outcome)
    critical = chdtri(terms, _LEVEL)
    sizes = [_size(whole, terms, critical), *(_size(one, 1, critical - terms + 1) for one in each)]
    if (size := max(sizes)) >= _TOLERATED:
        cause = "some samples vary more than others, and those weigh most in the test"
        yield _of_unequal_variances(f"{cause}, so {_too_many(size)}.", design)
    # A bias is bounded where a variance is not, so few samples need F's own critical value.
    df = len(design.samples) - design.null_model.rank - terms
    reach = np.sqrt(terms * fdtri(terms, df, 1 - _LEVEL) - terms + 1)
    biases = (
        np.sqrt(one.clip(1) - 1) for one in errors.from_curves(_curved_terms(design), contrasts)
    )
    size = (
        max(float(stdtr(df, [bias - reach, -bias - reach]).sum(axis=0).mean()) for bias in biases)
        / _LEVEL
    )
    if size >= _TOLERATED:
        advice = "Ranks bend a straight line, so try --statistic linear. " * ranked
        yield Finding(
            f"the covariates do not act linearly and apart, and what is left of their effect "
            f"passes for the outcome's, so {_too_many(size)}. {advice}You can add their squares "
            "and products to the sheet and to --covariates, or give categories to --strata."
        )


def _of_unequal_variances(problem: str, design: Design) -> Finding:
    few = len(design.samples) / 4
    names = [one.name for one in design.covariates if len(np.unique(one.values)) <= few]
    if names and design.strata is None:
        remedy = {"strata": names[0]}
        advice = f"If a covariate is the cause, permute within it, as with {as_flags(**remedy)}."
        return Finding(f"{problem} {advice}", (remedy,))
    if design.trait or design.covariates:
        return Finding(
            f"{problem} Transform values that spread as they grow, or lower the threshold."
        )
    return Finding(f"{problem} Between two groups, --statistic welch allows for that.")


def score_findings(design: Design, chances: Floats, model: NullModel) -> Iterator[Finding]:
    """The fitted variances μ(1 − μ) are too small where each term has few samples, or few cases."""
    errors = design.cases - chances
    inflation = errors @ errors / (model.weights @ (1 - model.leverages()))
    if (size := _size(np.array([inflation]), 1, chdtri(1, _LEVEL))) >= _TOLERATED:
        yield Finding(
            f"the logistic model has {counted(model.rank, 'term')} for {min(design.sizes):,} "
            f"samples in the smaller group, and understates their variance, so {_too_many(size)}. "
            "--statistic linear needs no such model.",
        )


def _too_many(size: float) -> str:
    times = f"{float(f'{size:.2g}'):g}"
    return f"null tests may reach p ≤ {_LEVEL:g} about {times} times as often as they should"


def _size(inflations: Floats, terms: int, critical: float) -> float:
    return float(chdtrc(terms, critical / inflations.clip(1e-9)).mean() / _LEVEL)


def _curved_terms(design: Design) -> Floats:
    """What the covariates' cubes, squares and products would add to the null model."""
    model = design.null_model
    numbers = [one.values - one.values.mean() for one in design.covariates if not one.categorical]
    numbers = [one / np.abs(one).max() for one in numbers]
    columns = [
        *numbers,
        *(row for one in design.covariates if one.categorical for row in one.columns),
    ]
    products = (one * other for one, other in combinations_with_replacement(columns, 2))
    terms = [*(one**3 for one in numbers), *islice(products, _MOST_PRODUCTS)]
    terms = model.new_terms(np.array(terms).reshape(-1, len(design.samples)))
    return terms[: (len(design.samples) - model.rank) // 3]


class _Errors:
    """Rows with the outcome's effect removed too, so that no signal passes for a fault.

    An inflation that is estimated from one row is noisy. So each is estimated from shuffled rows
    as well, and only what the real ones have beyond those counts.
    """

    def __init__(self, rows: Floats, model: NullModel, outcome: Floats) -> None:
        self._model, self._full = model, model._replace(basis=np.vstack([model.basis, outcome]))
        self._free = 1 - self._full.leverages()
        self._judged = self._free > 1e-6
        self._real, rng = self._fitted(rows), np.random.default_rng(0)
        copies = self._equalised(self._real)
        copies = copies.repeat(-(-_FEWEST_SHUFFLED // max(len(copies), 1)), axis=0)
        strata = model.strata[self._judged]
        places = np.flatnonzero(self._judged)[np.argsort(strata, kind="stable")]
        keys = model.strata[places] + rng.random((len(copies), len(places)))
        copies[:, places] = np.take_along_axis(copies[:, places], keys.argsort(axis=1), axis=1)
        self._shuffled = self._fitted(copies)

    def _fitted(self, rows: Floats) -> Floats:
        rows = np.where(np.abs(rows) > 1e-12, rows, np.nan)  # a gap is 0
        lengths = fit_rows(rows, self._full)[0]
        return rows[lengths > 1e-6] / lengths[lengths > 1e-6, None]

    def _equalised(self, errors: Floats) -> Floats:
        """Of equal variance, if the samples are alike."""
        return errors * self._judged / np.sqrt(self._free.clip(1e-6))

    def from_variances(self, weights: Floats) -> list[Floats]:
        """The rows' inflations for each line of `weights`, the squares of a contrast."""
        model, weights = self._model, weights * self._judged
        left = (1 - model.leverages()) * self._judged
        shares = model.stratum_sums(weights) / np.fmax(model.stratum_sums(left), 1e-300)
        permuted = left * shares[:, model.strata]

        def ratios(errors: Floats) -> Floats:
            squares = self._equalised(errors).T ** 2
            expected = permuted @ squares
            return np.where(expected > 1e-12, weights @ squares / expected.clip(1e-12), 1)

        return self._beyond_chance(ratios)

    def from_curves(self, curves: Floats, contrasts: Floats) -> list[Floats]:
        """A row's product with the part of a contrast that the curves explain is its bias."""
        explained = contrasts @ curves.T @ curves
        seen = self._full.residuals(explained)  # the rest cannot be told from a signal
        share = (seen**2).sum(axis=1) / np.fmax((explained**2).sum(axis=1), 1e-300)
        biases = seen * np.sqrt(self._free.sum()) / share.clip(0.1)[:, None]
        return self._beyond_chance(lambda errors: (biases @ errors.T) ** 2)

    def _beyond_chance(self, estimate: Callable[[Floats], Floats]) -> list[Floats]:
        inflations = []
        for real, chance in zip(estimate(self._real), estimate(self._shuffled), strict=True):
            if len(chance) < 2:
                inflations.append(np.ones(1))
                continue
            doubt = _STANDARD_ERRORS * np.sqrt(1 / len(real) + 1 / len(chance))
            mean = 1 + real.mean() - chance.mean() - doubt * chance.std()
            excess = (
                real.var() - 1.25 * chance.var() - doubt * ((chance - chance.mean()) ** 2).std()
            )
            scale = np.sqrt(excess / real.var()) if excess > 0 else 0
            inflations.append(mean + scale * (real - real.mean()))
        return inflations
