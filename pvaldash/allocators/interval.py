"""Jensen et al.'s simplified PLINK rule drops a test once its interval excludes p0."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtri

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.boundary import MOST_CHECKS, Boundary, sample_checks
from pvaldash.allocators.common_settings import budget_setting
from pvaldash.allocators.entry import Effort
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Ints
from pvaldash.settings import setting
from pvaldash.threshold import Threshold


class Interval(Allocator):
    name = "interval"
    title = "Interval rule"
    summary = "Drop a test once a confidence interval for its p-value excludes p₀."
    procedure = (
        "The interval rule (Jensen et al. 2009) dropped a test once a 1 − c confidence interval "
        "for its p-value excluded the threshold, within an average of B permutations"
    )
    colour, marker = "#56B4E9", "triangle-left"
    dial = "budget"
    plan_rank = 3

    level: float = setting(
        0.05, "Interval's error rate", "A smaller value makes a wider interval, so tests stay in "
        "play for longer.", symbol="c", slider=(0.001, 0.01, 0.05, 0.1, 0.3, 0.5), ge=1e-15, lt=1,
    )  # fmt: skip
    step: int = setting(
        10, "Permutations per round", "What each test in play gets between two checks.",
        slider=(1, 2, 5, 10, 20, 50, 100), rare=True, ge=1, le=10**9,
    )  # fmt: skip
    budget: int = budget_setting(100)

    @model_validator(mode="after")
    def _one_round_fits(self) -> Self:
        if self.step > self.budget:
            raise ValueError(
                f"one round (step={self.step}) costs more than the budget (budget={self.budget}). "
                "Lower the step or raise the budget."
            )
        return self

    def finest(self, tests: float) -> float:
        return 1 / (self.budget * tests + 2)

    def boundary(self, checks: Ints, p0: float) -> Boundary:
        return Boundary.wald(checks, p0, -ndtri(self.level / 2), offset=2, fewest=0)

    def region(self, p0: float, tests: int) -> Boundary:
        """Return the boundary as far as the budget may take a test, since the rule has no cap."""
        steps = sample_checks(1, self.budget * tests // self.step)
        return self.boundary(self.step * steps, p0)

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        budget = effort.size
        return {"budget": budget, "step": max(budget // 20, min(budget // 5, 10), 1)}

    def check_interval(self) -> float:
        return self.step

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        budget, active, done = self.budget * tally.population, tally.all_tests, 0
        while len(active) and done * self.step < budget:  # a weighted test could go further
            affordable = (budget - tally.spent) // (tally.total(active) * self.step)
            if affordable < 1:
                break
            brief = max(tally.max_batch_size(active) // self.step, 1)
            steps = int(min(max(done, 1), affordable, brief, MOST_CHECKS))
            checks = self.step * np.arange(done + 1, done + steps + 1)
            p0 = threshold.value
            if threshold.fdr and done:
                p0 = threshold.level(tally.frequency(), tally.source.weights)
            active = self.boundary(checks, p0).walk(tally, active)
            done += steps
            yield tally.round(active, tally.spent / budget)
        return Estimates((tally.x + 1) / (tally.n + 2))
