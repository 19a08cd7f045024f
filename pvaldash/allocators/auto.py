"""The default: each test at the cheapest stage that settles it, then the rest on the threshold."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.exact import enumerate_exactly, exact_work
from pvaldash.allocators.result import Estimates, stage_names
from pvaldash.allocators.stages import FEW, Stages, bounded_round_work
from pvaldash.allocators.tally import Round, Tally
from pvaldash.samc.settings import ChainSettings
from pvaldash.settings import ladder, rounded, setting
from pvaldash.sources.base import Source
from pvaldash.threshold import Threshold

_QUICK = 10  # rounds of work: a few seconds, which nobody would trade for Monte Carlo error
_FINEST, _ROUGHEST = 0.007, 0.016  # the relative standard error of a small p-value
_DEAR = 0.025  # the same where draws are dear: it keeps a p-value within a tenth
_SMALL, _MANY_SMALL = 0.002, 1000  # a p-value; and null tests below it, at most
_TABLES_BELOW = 0.01
_DOUBT = 3  # standard errors from the threshold, within which a test gets more
_CLOSEST = 2e-4  # a relative error: a p-value may be the threshold itself
_MOST_BUDGET = 10**9


class Auto(Allocator):
    name = "auto"
    title = "Auto"
    summary = "Each test by the cheapest way that settles it, and more for those in doubt."
    procedure = (
        "The automatic method chose for each test among enumeration, plain permutations and a "
        "sampler of the tail, by their cost, and gave more to the tests near the threshold"
    )
    colour, marker = "#17A2B8", "hourglass"
    needs_data = uses_generator = heeds_costs = True
    dial = "budget"
    plan_rank = 0

    budget: int = setting(
        0, "Budget per test", "The average work on a test, in plain permutations; 0 chooses it "
        "from the size of the study. Tilted draws and chains for small p-values come on top.",
        symbol="B", slider=(0, *ladder(30, 10_000)), zero="automatic", ge=0, le=_MOST_BUDGET,
    )  # fmt: skip

    def planned(self, source: Source, tests: float) -> float:
        """The work on the whole study: a second or so, where it is small."""
        return self.budget * tests or max(300 * tests, 2 * bounded_round_work(source))

    def enumerates(self, source: Source, tests: float) -> bool:
        work = exact_work(source, np.arange(source.size))
        return work <= max(self.planned(source, tests), min(_QUICK * source.round_work, 1e10))

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        if self.enumerates(tally.source, tally.population):
            settled = ((yield from enumerate_exactly(tally, tally.all_tests)),)
            return Estimates(
                tally.plus_one(), settled=settled,
                columns={"stage": stage_names(len(tally.x), settled)},
                notes=("Enumeration was cheap, so every p-value is exact.",),
            )  # fmt: skip
        planned = self.planned(tally.source, tally.population)
        stages = Stages(tally, planned, planned if self.budget else math.inf)
        hits = planned / stages.plain_cost(tally.all_tests) / 30
        hits = np.clip(round(hits), 1 if self.budget else 25, _FINEST**-2)
        yield from estimate_all(stages, int(hits), planned / 2, threshold)
        before = stages.work
        yield from settle_calls(stages, threshold, int(hits) ** -0.5, planned / 2)
        remedy = _remedy(stages, threshold, max(stages.work - before, planned / 2))
        return replace(stages.finish(threshold), remedy=remedy)


def estimate_all(stages: Stages, hits: int, work: float, threshold: Threshold) -> Iterator[Round]:
    """Every p-value as precise as so many exceedances make it, and the small ones more so: as far
    as the work goes, but to _ROUGHEST wherever a sum can be tilted."""
    tally = stages.tally
    yield from stages.sharpen(tally.all_tests, hits**-0.5, work)
    p, error = stages.estimates()
    level = threshold.level(p, tally.source.weights)
    small = np.clip(2 * level, min(_MANY_SMALL / tally.population, _SMALL), _SMALL)
    tests = np.flatnonzero(p * np.exp(-np.minimum(error, 1)) <= small)
    cheap = stages.tilts_cheaply(tests)
    affordable = _FINEST * math.sqrt(stages.cost(tests[cheap], _FINEST) / work)
    yield from stages.sharpen(tests[cheap], float(np.clip(affordable, _FINEST, _ROUGHEST)))
    yield from stages.enumerate_tables(np.flatnonzero(p < _TABLES_BELOW), _ROUGHEST)
    yield from stages.sharpen(tests[~stages.tilts_cheaply(tests)], _ROUGHEST, work)
    # In a large cohort the work buys few draws. More than a few tests share what a few would take.
    dear = tests[stages.tilts_dearly(tests, _DEAR)]
    yield from stages.sharpen(dear, _DEAR * math.sqrt(max(tally.total(dear) / FEW, 1)))


def settle_calls(
    stages: Stages, threshold: Threshold, error: float, work: float
) -> Iterator[Round]:
    """Double the effort on the tests in doubt, for as long as the work lasts."""
    end = stages.work + work
    while error > _CLOSEST and len(tests := stages.in_doubt(threshold, _DOUBT)):
        if stages.cost(tests, error / math.sqrt(2)) > end - stages.work:
            break
        error /= math.sqrt(2)
        yield from stages.sharpen(tests, error)
    if len(tests := stages.in_doubt(threshold, 1.96)):
        yield from stages.lengthen_chains(tests, work)


def _remedy(stages: Stages, threshold: Threshold, work: float) -> str:
    """A quarter of the error leaves about a quarter of the calls in doubt."""
    if not len(tests := stages.in_doubt(threshold, _DOUBT)):
        return ""
    if (chains := stages.has_chain(tests)).mean() > 0.5:
        level = threshold.level(stages.estimates()[0], stages.source.weights)
        return (
            "Longer chains would settle most of the undecided: name them with --only, and use "
            f"--method samc --set steps={20 * ChainSettings().steps} --p0 {level:.4g}."
        )
    error = float(np.median(stages.estimates()[1][tests[~chains]])) / 4
    budget = 2 * (work + stages.cost(tests, error)) / stages.tally.population
    if error < _CLOSEST or budget > _MOST_BUDGET:
        return "The undecided lie so near the threshold that they are best reported as borderline."
    budget = rounded(budget, 1, math.ceil)
    return f"Running with --set budget={budget} would settle most of the undecided."
