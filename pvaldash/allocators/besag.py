"""Besag and Clifford (1991) stop a test at its h-th exceedance."""

from typing import Any

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds, stop_at_hits
from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.common_settings import cap_setting, hits_setting
from pvaldash.allocators.entry import Citation, Effort
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Floats
from pvaldash.threshold import Threshold


class Besag(Allocator):
    name = "besag"
    title = "Besag–Clifford"
    summary = "Stop a test at its h-th exceedance, so large p-values cost little."
    procedure = (
        "The sequential rule (Besag and Clifford 1991) stopped a test at its h-th exceedance or "
        "after N permutations"
    )
    citation = Citation(
        "Besag and Clifford 1991",
        "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. Biometrika 78, 301–304.",
    )
    colour, marker = "#E69F00", "diamond"
    dial, other_dials = "hits", ("cap",)
    plan_rank = 5
    sweep_axes = ("cap", "hits")
    valid_p_values = any_round_size = True
    heeds_threshold = False

    hits: int = hits_setting(10)
    cap: int = cap_setting(10_000)

    def finest(self, tests: float) -> float:
        return 1 / (self.cap + 1)

    def region(self, p0: float, tests: int) -> Boundary:
        return Boundary.at_hits(self.hits, self.cap)

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        return {"hits": effort.size, "cap": effort.cap}

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        yield from stop_at_hits(tally, tally.all_tests, self.hits, self.cap)
        return Estimates(besag_p(tally, self.hits))


def besag_p(tally: Tally, hits: int) -> Floats:
    return np.where(tally.x >= hits, tally.frequency(), tally.plus_one())
