"""These functions measure one method on simulated tests, and the best that any can do."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pvaldash.analysis.limit import uniform_limit
from pvaldash.analysis.simulation import Simulation, split_settings
from pvaldash.api.keywords import listed_p_values
from pvaldash.data.dataset import PValueList
from pvaldash.errors import InputError
from pvaldash.progress import Progress, shown
from pvaldash.threshold import Threshold


def simulate(
    method: str = "optimal",
    *,
    scenario: str = "uniform",
    tests: int = 100_000,
    truth: PValueList | Sequence[float] | None = None,
    p0: float | None = None,
    fdr: float | None = None,
    fwer: float | None = None,
    settings: Mapping[str, Any] | None = None,
    replicates: int = 1,
    seed: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Measure a method's cost and errors on simulated tests.

    Parameters
    ----------
    method, p0, fdr, fwer, seed, progress
        As for `run`.
    scenario : str
        The distribution of the true p-values of the `tests` tests. docs/settings.md lists them.
    truth : sequence of float, optional
        The true p-values, in place of `scenario` and `tests`.
    settings : mapping, optional
        The method's and the scenario's.
    replicates : int
        Independent repeats.

    Returns
    -------
    DataFrame, a row for each replicate
        Its permutations, false positives and negatives, sensitivity, specificity and seconds.

    Examples
    --------
    >>> pvaldash.simulate("jensen", tests=1000, replicates=2).permutations.tolist()
    [100000, 100000]
    """
    scene, allocator = split_settings(scenario, method, settings or {})
    listed = None if truth is None else listed_p_values("truth", truth)
    threshold = Threshold.choose(p0, fdr, fwer)
    simulation = Simulation(scene, tests, allocator, threshold, replicates, seed, listed)
    with shown(progress) as show:
        return simulation.table(lambda done: show("Simulating", done))


def efficiency_limit(budget: float, *, p0: float, tests: int) -> float:
    """Return the fewest wrong calls that any method can expect, on independent uniform p-values.

    Parameters
    ----------
    budget : float
        The average permutations per test.
    p0 : float
        The threshold.
    tests : int

    Returns
    -------
    float

    Examples
    --------
    >>> round(pvaldash.efficiency_limit(100, p0=1e-3, tests=300_000))
    17
    """
    if not (budget >= 0 and tests >= 1):
        raise InputError("efficiency_limit: give a budget of 0 or more, and at least one test.")
    return float(uniform_limit(Threshold(p0).value, tests).at(budget))
