"""Several methods' posteriors for one test are set side by side."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pvaldash.allocators.result import Result
from pvaldash.arrays import Floats, Ints
from pvaldash.posterior import BetaMixture
from pvaldash.text import counted, probability

_GRID = 500  # cuts across each posterior: ample for an overlap that is shown in whole percent
# The multiples of the threshold near which tests are offered. The first is the default.
_NEARBY = (0.7, 0.2, 0.3, 0.5, 0.6, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.4, 1.7, 2, 3, 5)


@dataclass(frozen=True, eq=False)
class Belief:
    """A belief is what one method concluded about one test."""

    method: str
    label: str
    x: int
    n: int
    estimate: float
    called: bool
    posterior: BetaMixture
    floor: float = 0.0  # the least possible p-value, to which all mass below it belongs
    steps: int = 0  # of a chain, which then gives the estimate and the posterior
    converged: bool = True

    @classmethod
    def of(cls, result: Result, test: int, label: str) -> "Belief":
        posterior = result.posterior.of_test(test)
        for settled in result.estimates.settled:
            for i in np.flatnonzero(settled.tests == test):
                # A Beta as wide as SAMC's interval stands in for it.
                a = max(max(settled.error[i], 2.5e-4) ** -2, 0.5)
                b = a * max(1 - settled.p[i], 1e-3) / settled.p[i]
                posterior = BetaMixture(np.array([[a]]), np.array([[b]]), np.ones((1, 1)))
        n = int(result.plain_n[test])
        return cls(
            result.method.name, label, int(result.x[test]), n, float(result.p_value[test]),
            bool(result.significant[test]), posterior, float(result.floor[test]),
            int(result.n[test]) - n, not result.unconverged[test],
        )  # fmt: skip

    def below(self, level: float) -> float:
        return float(self.posterior.below(level)[0]) if self.floor <= level else 0.0

    def risk(self, level: float) -> float:
        """Return the posterior's mass on the other side of the threshold from the call."""
        return 1 - self.below(level) if self.called else self.below(level)


def shared_grid(posteriors: list[BetaMixture], marks: list[float]) -> Floats:
    """Return values of p that show every posterior, however narrow, and the marked values."""
    ends = [(one.quantile(0.002)[0], one.quantile(0.998)[0]) for one in posteriors]
    low = max(min(*(low for low, _ in ends), *marks) / 1.5, 1e-300)
    high = min(max(*(high for _, high in ends), *marks) * 1.5, 1 - 1e-9)
    fine = [np.geomspace(max(a / 1.1, low), min(max(b * 1.1, low), high), 80) for a, b in ends]
    return np.unique(np.concatenate([np.geomspace(low, high, 200), *fine, marks]).clip(low, high))


def overlap(one: BetaMixture, other: BetaMixture, floor: float = 0.0) -> float:
    """Return the area that two densities share, from 0 to 1. All below `floor` is one value."""
    ends = [beta.quantile(share)[0] for beta in (one, other) for share in (1e-5, 1 - 1e-5)]
    odds = logit(np.clip(ends, 1e-300, 1 - 1e-12))
    cuts = expit(np.sort(np.linspace(odds[::2], odds[1::2], _GRID), axis=None)).clip(min=floor)
    masses = [np.diff(beta.below(cuts), prepend=0, append=1) for beta in (one, other)]
    return float(np.minimum(*masses).sum())


def overlap_table(posteriors: dict[str, BetaMixture], floor: float) -> pd.DataFrame:
    labels, shared = list(posteriors), np.eye(len(posteriors))
    for i, j in zip(*np.triu_indices(len(labels), 1), strict=True):
        shared[i, j] = shared[j, i] = overlap(posteriors[labels[i]], posteriors[labels[j]], floor)
    return pd.DataFrame(shared, index=labels, columns=labels).reset_index(names="Method")


def belief_table(beliefs: list[Belief], level: float) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Method": belief.label,
            "Exceedances (x)": belief.x,
            "Permutations (n)": belief.n,
            "Chain's steps": belief.steps,
            "Estimate": belief.estimate,
            "Call": _call(belief),
            "P(p ≤ p₀)": belief.below(level),
            "Risk": belief.risk(level),
        }
        for belief in beliefs
    )
    return table if any(one.steps for one in beliefs) else table.drop(columns="Chain's steps")


def _call(belief: Belief) -> str:
    if not belief.converged:
        return "none: not converged"
    return "significant" if belief.called else "not significant"


def reading(beliefs: list[Belief], truth: float, level: float) -> str:
    right = sum(belief.called == (truth <= level) for belief in beliefs)
    calls = (
        f"It is {'significant' if truth <= level else 'not significant'}, and {right} of "
        f"{len(beliefs)} called it so."
    )
    if right == len(beliefs) and (floor := beliefs[0].floor) > level:
        return f"{calls} That is certain: the design allows no p-value below {probability(floor)}."
    surest = min(beliefs, key=lambda belief: belief.risk(level))
    cost, risk = counted(surest.n, "permutation"), surest.risk(level)
    if surest.steps:
        cost += f" and a chain of {counted(surest.steps, 'step')}"
    wrong = ", though it is wrong" if surest.called != (truth <= level) else ""
    who = f"The surest is {surest.label}{wrong}: after" if len(beliefs) > 1 else "After"
    subject = "it" if len(beliefs) > 1 else surest.label
    chance = f"{risk:.1%}" if risk >= 0.0005 else "under 0.1%"
    return f"{calls} {who} {cost} {subject} puts its risk of a wrong call at {chance}."


def borderline(p: Floats, level: float) -> Ints:
    """Return tests on both sides of the threshold. The first lies a little below it."""
    near = np.flatnonzero((p > level / 10) & (p < level * 10))
    near = near if len(near) >= len(_NEARBY) else np.arange(len(p))
    logs = np.log(p[near] / level)
    nearest = [near[np.abs(logs - np.log(ratio)).argmin()] for ratio in _NEARBY]
    return np.array(list(dict.fromkeys(nearest)))


def thinned(p: Floats, keep: int = 600, rest: int = 400) -> Ints:
    """Return the tests to draw: the `keep` smallest p-values, and `rest` evenly along log rank."""
    order = np.argsort(p, kind="stable")
    if len(p) <= keep + rest:
        return order
    return order[np.unique([*range(keep), *np.geomspace(keep, len(p) - 1, rest).astype(int)])]
