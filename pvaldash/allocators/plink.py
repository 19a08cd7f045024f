"""This is PLINK 1.9's adaptive permutation (`--aperm`), except that a tie counts in full."""

import math
from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtri

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.boundary import MOST_CHECKS, Boundary, sample_checks
from pvaldash.allocators.common_settings import cap_setting
from pvaldash.allocators.entry import Citation, Effort
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Ints
from pvaldash.settings import ladder, setting
from pvaldash.threshold import Threshold


class Plink(Allocator):
    name = "plink"
    title = "PLINK rule"
    summary = "PLINK's --aperm: drop a test once its p-value is surely on one side of α."
    procedure = (
        "PLINK's adaptive rule (Purcell et al. 2007) dropped a test once a confidence interval for"
        " its p-value excluded α, or after N permutations"
    )
    citation = Citation(
        "Purcell et al. 2007",
        "Purcell S, Neale B, Todd-Brown K, et al. (2007). PLINK: a tool set for whole-genome "
        "association and population-based linkage analysis. American Journal of Human Genetics "
        "81, 559–575.",
    )
    colour, marker = "#CC79A7", "triangle-up"
    region_note = "PLINK's rule never drops a test that has no exceedance."
    dial = "cap"
    plan_rank = 7
    any_round_size = cap_only_ends = True
    heeds_threshold = False

    minimum: int = setting(
        5, "Fewest permutations", "The first check comes one permutation after this, or after the "
        "first gap if that is later.",
        slider=(1, 2, 5, 10, 20, 50, 100), rare=True, ge=1, le=10**9,
    )  # fmt: skip
    cap: int = cap_setting(1_000_000)
    alpha: float = setting(
        0, "Level to exclude", "A test is dropped once its interval excludes this value.",
        symbol="α", slider=(0, *ladder(1e-6, 0.05)), ge=0, lt=1,
    )  # fmt: skip
    beta: float = setting(
        1e-4, "Interval's error rate", "Shared among all tests: a larger value drops tests sooner.",
        symbol="β", slider=ladder(1e-6, 0.5), ge=1e-100, lt=1,
    )  # fmt: skip
    interval: float = setting(
        1, "First gap between checks", "Checks are ⌊interval + slope·n⌋ permutations apart.",
        slider=(1, 2, 5, 10, 20, 50, 100), rare=True, ge=1, le=10**6,
    )  # fmt: skip
    slope: float = setting(
        0.001, "Growth of the gap", "How fast the checks thin out as n grows.",
        slider=(0, *ladder(1e-4, 0.1)), rare=True, ge=0, le=1,
    )  # fmt: skip

    @model_validator(mode="after")
    def _minimum_fits(self) -> Self:
        if self.minimum > self.cap:
            raise ValueError(
                f"minimum={self.minimum} is above cap={self.cap}. Lower it or raise the cap."
            )
        return self

    def finest(self, tests: float) -> float:
        return 1 / (self.cap + 1)

    def aperm(self) -> tuple[float, ...]:
        return self.minimum, self.cap, self.alpha, self.beta, self.interval, self.slope

    @property
    def first_check(self) -> int:
        return max(self.minimum + 1, math.floor(self.interval))

    def z(self, tests: float) -> float:
        return -ndtri(self.beta / (2 * tests))

    def boundary(self, checks: Ints, tests: float) -> Boundary:
        return Boundary.wald(checks, self.alpha, self.z(tests), offset=1, fewest=1)

    def checks(self, after: int, until: int) -> Ints:
        """Return the checks that follow the one at `after`, up to the first at or past `until`."""
        checks = [] if after else [self.first_check]
        n = after or checks[0]
        while n < min(until, self.cap) and len(checks) < MOST_CHECKS:
            n += math.floor(self.interval + self.slope * n)
            checks.append(n)
        return np.minimum(checks, self.cap)

    def region(self, p0: float, tests: int) -> Boundary:
        return self.boundary(sample_checks(self.first_check, self.cap), tests)

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        # Checks a twentieth apart cost about 2% more permutations, and far fewer rounds.
        checks = {"slope": 0.05} if effort.live else {}
        return {"cap": max(effort.cap, 5), "alpha": float(f"{effort.level:.3g}"), **checks}

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        active, n = tally.all_tests, int(tally.n.max())
        if n:  # it goes on from the end of a round
            active = np.flatnonzero(tally.n == n)
            last = self.boundary(np.array([n]), tally.population)
            active = active[~last.drops(tally.x[active], np.zeros(1, np.int64))]
        while len(active) and n < self.cap:
            checks = self.checks(n, n + min(max(3 * n, 256), 4 * tally.max_batch_size(active)))
            active = self.boundary(checks, tally.population).walk(tally, active)
            n = int(checks[-1])
            yield tally.round(active, tally.progress(active, n, self.cap))
        return Estimates(tally.plus_one())
