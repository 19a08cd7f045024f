"""The classical test gives every test the same number of permutations."""

from typing import Literal

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.common_settings import MOST_PERMUTATIONS, Estimate, estimate_setting
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.settings import ladder, setting
from pvaldash.sources.base import ranking
from pvaldash.threshold import Threshold


class Uniform(Allocator):
    name = "uniform"
    title = "Uniform"
    summary = "Every test gets the same number of permutations."
    procedure = "Uniform allocation gave every test N permutations"
    colour, marker = "#868C96", "square"
    dial = "permutations"
    plan_rank = 8
    sweep_axes = ("permutations", "p0")
    valid_p_values = equal_shares = any_round_size = True
    heeds_threshold = False

    permutations: int = setting(
        10_000, "Permutations per test", "Every test gets this many.",
        symbol="N", slider=ladder(10, 10**7), ge=1, le=MOST_PERMUTATIONS,
    )  # fmt: skip
    estimate: Estimate = estimate_setting()
    adjust: Literal["none", "maxt", "maxt-stepdown"] = setting(
        "none", "Family-wise adjustment", "Adds Westfall–Young max(T) p-values, on data: maxt is "
        "single-step, as PLINK's EMP2; maxt-stepdown is as multtest's mt.maxT.",
        rare=True, needs_data=True,
    )  # fmt: skip

    @property
    def adjusts_family(self) -> bool:
        return self.adjust != "none"

    def finest(self, tests: float) -> float:
        return 1 / (self.permutations + 1)

    def region(self, p0: float, tests: int) -> Boundary:
        return Boundary.at_hits(self.permutations + 1, self.permutations)

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        step_down = self.adjust == "maxt-stepdown"
        beaten = np.zeros(len(tally.x), np.int64)
        done = 0
        while done < self.permutations:
            count = min(tally.max_batch_size(tally.all_tests), self.permutations - done)
            if self.adjusts_family:
                beaten += tally.source.maxima(done, count, step_down)
            tally.draw(tally.all_tests, count)
            done += count
            yield tally.round(tally.all_tests, done / self.permutations)
        columns = {}
        if self.adjusts_family:
            if step_down:  # a less extreme test never gets a smaller adjusted p-value
                order = ranking(tally.source)
                beaten[order] = np.maximum.accumulate(beaten[order])
            columns["p_adjusted"] = (beaten + 1) / (done + 1)
        return Estimates(tally.estimate(self.estimate), columns=columns)
