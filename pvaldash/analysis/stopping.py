"""A test's counts follow a path in the (n, x) plane, until a rule stops it."""

from dataclasses import dataclass

import numpy as np

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.boundary import Boundary, sample_checks
from pvaldash.allocators.result import Result
from pvaldash.arrays import Bools, Ints
from pvaldash.text import amount, counted, joined


@dataclass(frozen=True, eq=False)
class CountPath:
    p: float
    n: Ints
    x: Ints
    stop: int | None  # the index at which the rule stops it


def sample_paths(p0: float, longest: int, rule: Boundary | None, seed: int) -> list[CountPath]:
    """Simulate the counts of a test well below the threshold, one at it, and two above."""
    rng = np.random.default_rng(seed)
    n = sample_checks(1, longest)
    n = n if rule is None else np.union1d(n, rule.checks)
    paths = []
    for p in sorted({p0 / 5, p0, min(10 * p0, 0.5), min(200 * p0, 0.5)}):
        x = np.cumsum(rng.binomial(np.diff(n, prepend=0), p))
        paths.append(CountPath(p, n, x, None if rule is None else _stop(rule, n, x)))
    return paths


def _stop(rule: Boundary, n: Ints, x: Ints) -> int:
    if not len(rule.checks):
        return 0
    places = np.searchsorted(n, rule.checks)
    outside = rule.drops(x[places], np.arange(len(places)))
    return int(places[outside.argmax() if outside.any() else -1])


def region_of(method: Allocator, level: float, tests: int) -> Boundary | None:
    """Return the method's stopping region, if it has one that a test can enter."""
    region = method.region(level, tests)
    return region if region and len(region.checks) else None


def edges_reached(region: Boundary, x: Ints, n: Ints) -> tuple[Bools, Bools]:
    """Mark the counts at or past the region's upper edge, and those at or past its lower edge. A
    drawn region has only some of the checks, so each count is held to the laxer of two."""
    before = np.maximum(np.searchsorted(region.checks, n, "right") - 1, 0)
    after = np.minimum(np.searchsorted(region.checks, n), len(region.checks) - 1)
    upper = x >= np.minimum(region.upper[before], region.upper[after])
    lower = (region.fewest <= x) & (x <= np.maximum(region.lower[before], region.lower[after]))
    return upper, lower & ~upper


def stops_reading(result: Result, region: Boundary | None) -> str:
    """Say where a run left its tests, and how it called them. An edge is not itself a call: PLINK's
    rule and Besag–Clifford's stop a test without looking at the threshold."""
    title, x, n = result.method.title, result.x, result.plain_n

    def group(tests: Bools, where: str) -> str:
        count, called = int(tests.sum()), int(result.significant[tests].sum())
        verdict = "none" if not called else "all" if called == count else amount(called)
        return f"{counted(count, 'test')} {where} ({verdict} called significant)" if count else ""

    if region is None:
        places = [(n > 0, "at the dots")]
        opening = f"{title} has no fixed line with these settings."
    else:
        upper, lower = (edge & (n > 0) for edge in edges_reached(region, x, n))
        within = (n > 0) & ~upper & ~lower
        last = within & (n >= region.checks[-1])
        places = [
            (upper, "at or above the upper edge"),
            (lower, "at or below the lower edge"),
            (last, "at or past the right-hand end"),
            (within & ~last, "inside"),
        ]
        opening = f"{title} keeps going in the shaded area."
        if result.threshold.fdr and result.method.heeds_threshold:
            opening += " That is drawn for the true cut of the FDR, which a run has to estimate."
    groups = [group(*place) for place in (*places, (n == 0, "at the origin"))]
    return f"{opening} This run left {joined(list(filter(None, groups)))}."
