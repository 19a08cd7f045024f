"""A run on data that is at hand is forecast in a small part of its own time."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Ints
from pvaldash.estimators.base import of_kind
from pvaldash.estimators.chains import STEP_WORK
from pvaldash.estimators.tilts import FIRST_TILTED_DRAWS, TiltedDraws
from pvaldash.planning.costs import CostProfile, evenly
from pvaldash.planning.forecast import Forecast, Forecaster
from pvaldash.planning.pilot import Pilot
from pvaldash.planning.pilot_run import run_pilot
from pvaldash.planning.population import Assumed
from pvaldash.planning.prices import Speed
from pvaldash.planning.speed import measure_speed
from pvaldash.planning.timing import Price, tilt_price
from pvaldash.runs.job import Job
from pvaldash.sources.base import ranking
from pvaldash.sources.permutation import PermutationSource
from pvaldash.sources.scenarios import Scenario

# Before anything is timed, a run is taken to be as slow as it may well be.
_SLOWER, _SLOWER_TILTED = 4, 1.6  # times its nominal cost
_TEST_SECONDS = 3e-6  # to write a test's result
_FIRST_PILOT, _LONGEST_PILOT = 0.01, 1.0  # nominal seconds
_PILOT_SHARE, _TIMING_SHARE = 0.002, 0.0002  # of the run's time: for each stage, and each timing
_HITS = 5  # exceedances that end a pilot's test: its cost needs only its order of magnitude
_STRATA = 200  # tests of the pilot, each standing for a stretch of the ranking
_SMALL, _TILTS_TIMED = 0.002, 32  # a p-value, and how many tests below it
# What further tries at uneven weights cost, in first passes, on the bladder study with its batches.
_RETRY_PASSES = 2.3


def forecast_run(job: Job, cores: int, shortest: float) -> Forecast | None:
    """Forecast the job, or return None, with nothing timed, if at worst it takes under
    `shortest`."""
    source, method = job.source, job.spec.allocator
    dataset, worst = source.statistic.dataset, _worst_speed(source)
    forecaster = Forecaster(Assumed(Scenario()), source.size, job.spec.threshold, worst, cores)

    def timed(seconds: float) -> Forecaster:
        speed = measure_speed(dataset, job.recipe, ready=_TIMING_SHARE * seconds)
        return replace(forecaster, speed=replace(speed, costs=worst.costs))

    if method.is_exact:  # its cost does not rest on the p-values, so it needs no pilot
        return timed(4 * shortest).forecast(method, 1)
    ranked = source.rows[ranking(source)]
    pilot = _pilot(job, ranked, _FIRST_PILOT)
    forecaster = replace(forecaster, population=pilot)
    if (seconds := forecaster.forecast(method, 1).seconds.expected) < shortest:
        return None
    forecaster = timed(seconds)
    small = ranked[: np.count_nonzero(pilot.p <= max(_SMALL, pilot.finest))]
    if method.heeds_costs and len(small):
        speed = _with_own_tilts(forecaster.speed, job, small, cores, _TIMING_SHARE * seconds)
        forecaster = replace(forecaster, speed=speed)
    seconds = forecaster.forecast(method, 1).seconds.expected
    if (longer := min(_PILOT_SHARE * seconds, _LONGEST_PILOT)) > 3 * _FIRST_PILOT:
        forecaster = replace(forecaster, population=_pilot(job, ranked, longer), trials={})
    return forecaster.forecast(method, 1)


def _worst_speed(source: PermutationSource) -> Speed:
    """Return a pessimistic speed from the statistic's nominal costs, with no timing."""
    nominal = source.statistic.costs.nanoseconds / 1e9
    unit, tilted = _SLOWER * nominal, _SLOWER_TILTED * nominal
    return Speed(
        test=_TEST_SECONDS, table=unit, permutation=unit * source.costs.slowdown,
        labelling=_SLOWER * source.statistic.scheme.nanoseconds / 1e9, costs=CostProfile.of(source),
        tilting=lambda: Price(unit=tilted), walking=lambda: Price(unit=STEP_WORK * unit),
    )  # fmt: skip


def _with_own_tilts(speed: Speed, job: Job, small: Ints, cores: int, seconds: float) -> Speed:
    """Return the speed with tilts timed as the run will draw them: on all kinds of small p-value,
    and on all cores. Those tests that have no sound tilt are left to chains.

    A simulated tilt is never uneven, so the prices take in the real ones' further tries.
    """
    part = job.source.statistic.dataset.select(small[evenly(len(small), _TILTS_TIMED)])
    source, costs = PermutationSource(job.recipe(part), 0, cores), speed.costs
    if not (tilts := of_kind(TiltedDraws, Tally(source).estimators())):
        return speed
    tests, passes = np.flatnonzero(np.isfinite(tilts.unit_work(np.arange(source.size)))), 1.0
    if len(tests) and not tilts.cheap:
        weights = tilts.weigh(tests, np.zeros_like(tests), FIRST_TILTED_DRAWS)
        is_sound = weights.log_largest < math.inf
        passes += _RETRY_PASSES * np.mean(is_sound & ~weights.trusted)
        sound = round(np.isfinite(costs.tilt_work).sum() * is_sound.mean())
        work = *costs.tilt_work[:sound], *[math.inf] * (len(costs.tilt_work) - sound)
        costs = replace(costs, tilt_work=work)
    timing = float(np.clip(seconds, 0.002, 0.02))
    price = cache(lambda: Price(*(passes * part for part in tilt_price(source, timing))))
    return replace(speed, costs=costs, tilting=price)


def _pilot(job: Job, ranked: Ints, seconds: float) -> Pilot:
    """A test from each stretch of the ranking stands for it. The first are alone in theirs, so
    that no rare signal is missed."""
    statistic, tests = job.source.statistic, len(ranked)
    by_rank = np.geomspace(1, tests, _STRATA // 2), np.linspace(0, tests, _STRATA // 2)
    edges = np.unique(np.concatenate(by_rank).round().astype(int))
    part = job.recipe(statistic.dataset.select(ranked[(edges[:-1] + edges[1:]) // 2]))
    source = PermutationSource(part, job.spec.seed, job.threads)
    p, finest, efficiency = run_pilot(source, 1e9 * seconds / statistic.costs.nanoseconds, _HITS)
    p = p.repeat(np.diff(edges)[source.rows])
    pilot = Pilot(job.dataset.name, p, finest, efficiency, source.smallest_p)
    pilot.strata = _STRATA
    return pilot
