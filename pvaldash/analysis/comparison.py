"""Several methods are run on the same tests, and compared in a table."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.result import Result
from pvaldash.analysis.history import bin_of, log_bins
from pvaldash.analysis.limit import Limit
from pvaldash.analysis.scoring import Score, accuracy_curves, relative_errors, score, standard_error
from pvaldash.arrays import Floats
from pvaldash.sources.chain_errors import BORROWING_ERROR
from pvaldash.sources.representatives import PROBE_WEIGHT
from pvaldash.sources.simulated import Truth

_MODEL_ERROR = 0.03  # by which weighted tests may miss a study's wrong calls, beyond their noise
PROFILE_REACH = 1e-5  # every profile goes down to this threshold, or lower


@dataclass(frozen=True, eq=False)
class Profile:
    """A profile judges a result over the whole range of p-values, whatever the threshold."""

    levels: Floats
    sensitivity: Floats
    specificity: Floats
    p: Floats  # the middle of each occupied bin of true p-values
    permutations: Floats  # the mean for a test in that bin
    errors_at: Floats  # true p-values
    relative_errors: Floats  # of their estimates
    course: Floats | None = None  # `permutations` as the run went, a row for each of `SHARES`


def profile_range(level: float) -> float:
    """Return a profile's lowest p-value. It moves in decades, so that axes hold still."""
    return min(PROFILE_REACH, 10.0 ** math.floor(math.log10(level) - 0.99))


def profile_around(result: Result, truth: Truth) -> Profile:
    """Return a profile that reaches past the result's threshold on both sides, and has a point
    there, so that a chart agrees with the score."""
    level = truth.level(result.threshold)
    highest = 0.1 if level < 0.05 else max(0.5, (1 + level) / 2)
    return profile(result, truth, profile_range(level), highest, level)


def profile(
    result: Result, truth: Truth, lowest: float, highest: float = 0.1, level: float | None = None
) -> Profile:
    levels = np.geomspace(lowest, highest, min(1 + round(4 * np.log10(highest / lowest)), 33))
    if level:
        levels[np.abs(np.log(levels[1:-1] / level)).argmin() + 1] = level
    weights = np.ones(len(truth.p)) if truth.weights is None else truth.weights
    edges = log_bins(truth.p[weights > PROBE_WEIGHT], lowest * 100)
    bins = bin_of(truth.p, edges)
    tests, spent = np.bincount(bins, weights), np.bincount(bins, weights * result.n)
    occupied = np.flatnonzero(np.bincount(bins, weights > PROBE_WEIGHT))
    middle = np.sqrt(edges[occupied] * edges[occupied + 1])
    curves = accuracy_curves(result, truth, levels)
    each = spent[occupied] / tests[occupied]
    return Profile(levels, *curves, middle, each, *relative_errors(result, truth))


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome says what one method did, without its per-test arrays."""

    method: str  # its name in the registry, which decides its colour
    label: str
    tests: int
    training: float
    score: Score
    profile: Profile
    standard_error: float | None = None  # of expected wrong calls; None for those of one run

    @classmethod
    def of(cls, result: Result, truth: Truth, curves: Profile, label: str = "") -> "Outcome":
        name, label = result.method.name, label or result.method.title
        counts, error = score(result, truth), None
        if truth.weights is not None:
            shared = BORROWING_ERROR if result.method.walks_chains else _MODEL_ERROR
            error = math.hypot(standard_error(result, truth), shared * counts.wrong)
        return cls(name, label, truth.tests, result.training, counts, curves, error)

    @property
    def cost(self) -> float:
        """Return the permutations per test, without training."""
        return self.score.permutations / self.tests

    @property
    def full_cost(self) -> float:
        return (self.score.permutations + self.training) / self.tests

    def held_to(self, limit: Limit) -> "Outcome":
        """Return the outcome with its expected wrong calls raised to the limit, if below it."""
        score, least = self.score, float(least_wrong(self.method, limit, self.full_cost))
        if self.standard_error is None or score.wrong >= least:
            return self
        positives = least * (score.false_positives / score.wrong if score.wrong else 0.5)
        raised = replace(score, false_positives=positives, false_negatives=least - positives)
        return replace(self, score=raised)


def least_wrong(method: str, limit: Limit, cost: ArrayLike) -> Floats:
    """Return the limit at each cost, or 0 for a method that sees more than exceedances."""
    kind = METHODS[method]
    return np.where(kind.predicts or kind.walks_chains, 0.0, limit.at(cost))


def comparison_table(outcomes: list[Outcome], limit: Limit) -> pd.DataFrame:
    fewest = limit.at([outcome.full_cost for outcome in outcomes])
    return pd.DataFrame(
        {
            "Method": outcome.label,
            "Permutations": outcome.score.permutations,
            "Training": outcome.training,
            "Per test": outcome.full_cost,
            "False positives": outcome.score.false_positives,
            "False negatives": outcome.score.false_negatives,
            "Sensitivity": outcome.score.sensitivity,
            "Specificity": outcome.score.specificity,
            "Errors ÷ limit": outcome.score.wrong / least if least >= 0.05 else np.nan,
        }
        for outcome, least in zip(outcomes, fewest, strict=True)
    )
