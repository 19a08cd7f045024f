"""Wrong calls in the 12 rounds of `ask` and `tell`, beside `optimal` with the same budget."""

from typing import NamedTuple

import numpy as np

from benchmarks.common import heading, row
from pvaldash.allocators.registry import make_method
from pvaldash.arrays import Ints
from pvaldash.sources.base import Draw
from pvaldash.sources.scenarios import Borderline, Dense, Mixture, Scenario
from pvaldash.sources.simulated import SimulatedSource, Truth
from pvaldash.threshold import Threshold

FDR, P0, FWER = Threshold(0.05, fdr=True), Threshold(0.001), Threshold(0.05, fwer=True)
SOME = Mixture(share=0.05, strength=3)
SHARED_HITS = 5000  # more than either method gives a test at the threshold
SHARED_WITHIN = 5  # times the threshold; a test further off is seldom called wrongly


class Case(NamedTuple):
    signals: str
    scenario: Scenario
    tests: int
    threshold: Threshold
    budget: int
    seeds: int = 20


CASES = [
    Case("5%", SOME, 2000, FDR, 100, 100),
    Case("5%", SOME, 2000, FDR, 20),
    Case("5%", SOME, 2000, FDR, 2000),
    Case("33%", Dense(), 2000, FDR, 100, 10),
    Case("33%", Dense(), 5, FDR, 100, 400),
    Case("5%", SOME, 200, FDR, 100, 50),
    Case("0.5%, δ = 4", Mixture(), 50_000, FDR, 100, 30),
    Case("none", Scenario(), 2000, P0, 20, 50),
    Case("5%", SOME, 2000, P0, 100),
    Case("1% near p₀", Borderline(), 2000, P0, 300, 60),
    Case("5%", SOME, 200, FWER, 1000, 50),
]


class SharedDraws(SimulatedSource):
    """Near the threshold, draw j of a test is the same under every method. Their wrong calls
    then mostly coincide, and a ratio needs far fewer seeds."""

    def __init__(self, truth: Truth, level: float) -> None:
        super().__init__(truth)
        self.is_near = np.abs(np.log(truth.p / level)) < np.log(SHARED_WITHIN)
        rng = np.random.default_rng([truth.seed, 99])
        self.places = {
            test: rng.geometric(truth.p[test], SHARED_HITS).cumsum()
            for test in np.flatnonzero(self.is_near)
        }

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        drawn = super().draw(tests, start, count)
        for i in np.flatnonzero(self.is_near[tests]):
            places, end = self.places[tests[i]], start[i] + count[i]
            if end < places[-1]:
                before, after = places.searchsorted([start[i], end], "right")
                drawn.hits[i] = after - before
        return drawn


def wrong_calls(case: Case, seed: int, name: str, **settings: str) -> int:
    truth = Truth.draw(case.scenario, case.tests, case.threshold, seed)
    source = SharedDraws(truth, truth.level(case.threshold))
    result = make_method(name, {"budget": case.budget, **settings}).run(source, case.threshold)
    return int((result.significant != case.threshold.calls(truth.p)).sum())


def ratio_and_error(ours: Ints, theirs: Ints) -> tuple[float, float]:
    """Return the ratio of the means of paired counts, and its standard error."""
    ratio = ours.mean() / theirs.mean()
    return ratio, (ours - ratio * theirs).std(ddof=1) / np.sqrt(len(ours)) / theirs.mean()


def measure(case: Case) -> tuple[Ints, Ints]:
    """Return each seed's wrong calls by `batched`, and by `optimal` as it runs on data."""
    seeds = range(case.seeds)
    return (
        np.array([wrong_calls(case, seed, "batched") for seed in seeds]),
        np.array([wrong_calls(case, seed, "optimal", prior="fitted") for seed in seeds]),
    )


if __name__ == "__main__":
    heading("tests", "real signals", "threshold", "B", "seeds", "`optimal`", "`batched`", "ratio")
    for case in CASES:
        ours, theirs = measure(case)
        row(
            f"{case.tests:,}", case.signals, case.threshold, f"{case.budget:,}", case.seeds,
            f"{theirs.mean():.2f}", f"{ours.mean():.2f}",
            "{:.2f} ± {:.2f}".format(*ratio_and_error(ours, theirs)),
        )  # fmt: skip
