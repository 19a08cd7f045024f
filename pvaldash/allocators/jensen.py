"""Jensen, Soi and Wang (2009) hand out permutations in proportion to the risk of a wrong call."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy.special import betainc

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.common_settings import Estimate, budget_setting, estimate_setting
from pvaldash.allocators.entry import Citation, Effort
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Floats, Ints
from pvaldash.posterior import distinct, rough_betainc
from pvaldash.settings import ladder, setting
from pvaldash.threshold import Threshold


def _cost_setting(error: str) -> float:
    return setting(
        1, f"Cost of a {error}", f"The risk of a {error} is multiplied by this.",
        slider=(1, 2, 5, 10, 100), rare=True, gt=0, le=10**9,
    )  # fmt: skip


class Jensen(Allocator):
    name = "jensen"
    title = "Jensen"
    summary = "Spend each round on the tests most at risk of a wrong call."
    procedure = (
        "Differential allocation (Jensen et al. 2009) gave every test B₀ permutations, and the "
        "rest of an average of B in proportion to the posterior risk of a wrong call"
    )
    citation = Citation(
        "Jensen et al. 2009",
        "Jensen ST, Soi S, Wang L-S (2009). A Bayesian approach to efficient differential "
        "allocation for resampling-based significance testing. BMC Bioinformatics 10, 198. "
        "doi:10.1186/1471-2105-10-198.",
    )
    colour, marker = "#2B7BDB", "circle"
    gauge = ("How much risk is left?", "Total risk (expected wrong calls)")
    in_play = "that the round permuted"
    dial = "budget"
    plan_rank = 2
    sweep_axes = ("budget", "burn_in")
    uses_generator = True

    burn_in: int = setting(
        10, "Burn-in per test", "Permutations that every test gets before any are allocated.",
        symbol="B₀", slider=ladder(1, 1000), ge=1, le=10**9,
    )  # fmt: skip
    budget: int = budget_setting(100)
    round_size: float = setting(
        10, "Round size per test", "The average number of permutations handed out in one round.",
        symbol="K", slider=ladder(1, 1000), rare=True, ge=0.001, le=10**9,
    )  # fmt: skip
    estimate: Estimate = estimate_setting()
    false_positive_cost: float = _cost_setting("false positive")
    false_negative_cost: float = _cost_setting("false negative")

    @model_validator(mode="after")
    def _burn_in_fits(self) -> Self:
        if self.burn_in > self.budget:
            raise ValueError(
                f"the burn-in B₀ (burn_in={self.burn_in}) is more than the whole budget B "
                f"(budget={self.budget}). Lower the burn-in or raise the budget."
            )
        return self

    def finest(self, tests: float) -> float:
        return 1 / (self.burn_in + (self.budget - self.burn_in) * tests + 1)

    def risk(self, x: Ints, n: Ints, p0: float, rough: bool = False) -> Floats:
        """Return the posterior's mass across p0 from the call, times that error's cost. The paper's
        step 3(b) swaps the two cases."""
        examples, kinds = distinct(n, x)
        x, n = x[examples], n[examples]
        a, b = np.array([x + 1, n - x + 1], float)
        below = (rough_betainc if rough else betainc)(a, b, p0)
        called = x / np.maximum(n, 1) <= p0
        risk = np.where(
            called, self.false_positive_cost * (1 - below), self.false_negative_cost * below
        )
        return risk[kinds]

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        burn_in = min(max(effort.size // 10, 1), 10)
        return {"budget": effort.size, "burn_in": burn_in, "round_size": effort.size / 20}

    def in_sweep(self, cell: Mapping[str, Any]) -> Self:
        """Return the method in a sweep's cell, with as many rounds at any budget."""
        scale = cell.get("budget", self.budget) / self.budget
        return self.changed({"round_size": self.round_size * scale, **cell})

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        rng = tally.generator()
        budget, all_tests = self.budget * tally.population, tally.all_tests
        tally.draw(all_tests, self.burn_in)
        risk, permuted, p0 = np.zeros(len(all_tests)), all_tests, threshold.value
        left = budget - tally.spent
        while True:
            changed = permuted
            if threshold.fdr:
                p0, changed = threshold.level(tally.frequency(), tally.source.weights), all_tests
            risk[changed] = self.risk(tally.x[changed], tally.n[changed], p0, tally.is_weighted)
            total = tally.total(all_tests, risk)
            yield tally.round(permuted, tally.spent / budget, gauge=total)
            size = round(min(max(self.round_size * tally.population, 1), left))
            if size < 1 or total < 1e-300:
                return Estimates(tally.estimate(self.estimate))
            left -= size
            counts = tally.share_out(size, risk, rng)
            permuted = np.flatnonzero(counts)
            tally.draw(permuted, counts[permuted])
