"""The shortcut stops a test once it can no longer be significant at B permutations."""

import math
from collections.abc import Generator

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.common_settings import (
    MOST_PERMUTATIONS,
    Estimate,
    cap_setting,
    estimate_setting,
)
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Round, Tally
from pvaldash.settings import ladder, setting
from pvaldash.threshold import Threshold


class Shortcut(Allocator):
    name = "shortcut"
    title = "Shortcut"
    summary = "Stop a test as soon as it can no longer be significant."
    procedure = (
        "The shortcut (Jensen et al. 2009) stopped a test once it could no longer be significant "
        "at B permutations"
    )
    colour, marker = "#999933", "triangle-down"
    in_play = "that the round permuted and did not drop"
    dial, other_dials = "cap", ("budget",)
    plan_rank = 6
    sweep_axes = ("cap",)

    cap: int = cap_setting(10_000, "B")
    estimate: Estimate = estimate_setting()
    budget: int = setting(
        0, "Budget to hand on", "If not 0, saved permutations go to the remaining tests: the cap "
        "is set aside, and rises until this average per test is spent.",
        slider=(0, *ladder(10, 10_000)), rare=True, zero="none", ge=0, le=10**9,
    )  # fmt: skip

    def finest(self, tests: float) -> float:
        return 1 / ((self.budget * tests or self.cap) + 1)

    def region(self, p0: float, tests: int) -> Boundary | None:
        if self.budget:  # the cap keeps rising, and tests that were dropped return
            return None
        return Boundary.at_hits(math.floor(self.cap * p0 + 1e-9) + 1, self.cap)

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        if not self.budget:
            yield from _complete(tally, threshold, self.cap, math.inf)
        else:
            cap, budget = self.budget, self.budget * tally.population
            while cap < MOST_PERMUTATIONS and (yield from _complete(tally, threshold, cap, budget)):
                # Small steps once the cap decides which tests return, so little is left half done.
                cap = math.ceil(cap * (2 if 2 * cap * threshold.value < 1 else 1.1))
        return Estimates(tally.estimate(self.estimate))


def _complete(
    tally: Tally, threshold: Threshold, cap: int, budget: float
) -> Generator[Round, None, bool]:
    """Take every test that could still be called to the cap. Return whether the budget lasted."""
    alive, level = tally.all_tests, threshold.value
    while True:
        # Jensen et al. print n − x for x here, which is a slip.
        most = math.floor(cap * level + 1e-9)
        alive = alive[tally.x[alive] <= most]
        bound = threshold.value * tally.total(alive) / tally.population if threshold.fdr else level
        if bound < level:
            level = bound  # Benjamini–Hochberg can call only the tests that are left
            continue
        active = alive[tally.n[alive] < cap]
        if not len(active):
            return True
        room = (budget - tally.spent) / tally.total(active)
        if room < 1:
            return False
        n = tally.n[active]
        stride = np.maximum(n if threshold.fdr else 3 * n, 16)
        count = np.minimum(cap - n, stride).clip(max=int(min(room, tally.max_batch_size(active))))
        tally.draw(active, count, most + 1 - tally.x[active])
        done = tally.spent / budget or tally.progress(active, tally.n[active].max(), cap)
        yield tally.round(active[tally.x[active] <= most], done)
