"""A forecast says what a method would cost and get wrong on a study, each with a range."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.optimal import Optimal
from pvaldash.parallel import serial_blas
from pvaldash.planning.caveats import obstacle
from pvaldash.planning.costs import CostProfile
from pvaldash.planning.metered import MeteredSource
from pvaldash.planning.own_code import USUAL_BUDGET, cap_above, least_budget, spending_the_rest
from pvaldash.planning.population import Population
from pvaldash.planning.prices import Speed
from pvaldash.planning.trial import Trial, run_trial
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.representatives import expected_level
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold

REPLICATES = 6  # trials of a forecast: more would steady its range, and make each plan slower
NEGLIGIBLE_WRONG_CALLS = 0.05  # a plan's table rounds so few to 0

_AS_QUICK = 1.1  # times as long: two timings of the same work differ by so much
_NO_BETTER = 0.9  # of the significant tests: so many wrong calls are as good as missing them all
_RANGE_DEVIATIONS = 2  # standard deviations to either end of a range, which then holds about 95%
_MEMORY_FACTOR = 1.4  # to either end of its range: a judgement, as only some parts are measured
_STAGES_ERROR = 0.08  # relative: of simulating tilted draws and chains, and a pilot's own noise


@cache
def default_method() -> Allocator:
    """Return the method of a run that is asked for nothing."""
    return RunSpec().allocator


class Range(NamedTuple):
    expected: float
    low: float
    high: float


@dataclass(frozen=True)
class Forecast:
    method: Allocator
    permutations: Range
    seconds: Range
    memory: Range | None  # bytes
    wrong: Range
    significant: float
    cap: int | None = None  # on the calls of the user's own code
    obstacle: str = ""  # why it is not to be recommended

    @property
    def is_default(self) -> bool:
        return self.method == default_method()

    @property
    def follows_cap(self) -> bool:
        """Return whether the run is given the cap in place of the method's budget."""
        return bool(self.cap) and self.method.heeds_costs

    @property
    def finds_nothing(self) -> bool:
        """Return whether the run errs about as much as calling no test would."""
        return self.wrong.expected > _NO_BETTER * self.significant

    def rivals(self, other: "Forecast") -> bool:
        """Return whether this run takes hardly longer than the other, and errs no more."""
        is_as_right = self.wrong.expected <= other.wrong.expected + NEGLIGIBLE_WRONG_CALLS
        return is_as_right and self.seconds.expected <= _AS_QUICK * other.seconds.expected

    @property
    def title(self) -> str:
        return f"{self.method.title} (default)" if self.is_default else self.method.title


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A forecaster simulates methods on a study that is yet to be run."""

    population: Population
    tests: int
    threshold: Threshold
    speed: Speed
    cores: int
    seed: int = 1
    pause: Callable[[], None] = lambda: None  # called often; it cancels by raising
    # Those already run. Forecasters with one population, size and seed may share them.
    trials: dict[tuple[Threshold, Allocator, CostProfile, int], Trial] = field(default_factory=dict)
    _method_cache: dict[Any, Any] = field(default_factory=dict, init=False)  # for `simplified`

    @cached_property
    def level(self) -> float:
        cdf = self.population.cdf(self.tests, self.threshold)
        return expected_level(cdf, self.tests, self.threshold)

    @cached_property
    def significant(self) -> float:
        """Return how many tests are expected to lie below the level."""
        cdf = self.population.cdf(self.tests, self.threshold)
        return float(self.testable * cdf(np.array([self.level]))[0])

    @property
    def testable(self) -> float:
        return self.tests * self.population.testable

    def simulated(self, method: Allocator) -> Allocator:
        """Return the method that is simulated for this one. The user's own code runs under a cap,
        where `auto` follows `optimal`'s policy."""
        if self.speed.call_seconds and method.heeds_costs:
            budget = int(method.least_cost()) or USUAL_BUDGET
            return Optimal(budget=max(budget, least_budget(self.tests)))
        return method

    def trial(self, method: Allocator, replicate: int) -> Trial:
        if (policy := self.simulated(method)) is not method:
            cap = policy.least_cost() * self.testable
            return spending_the_rest(self.trial(policy, replicate), cap)
        # The other methods' trials hold for any statistic, even one that is not yet timed.
        costs = self.speed.costs if method.needs_data or method.walks_chains else CostProfile()
        if (key := (self.threshold, method, costs, replicate)) not in self.trials:
            self.pause()
            with serial_blas():
                self.trials[key] = self._run(method, costs, replicate)
        return self.trials[key]

    @cached_property
    def _truth(self) -> Callable[[int | None], Truth]:
        """Return a function from a replicate to its weighted tests, which it draws only once."""
        study = self.tests, self.threshold, self.seed
        return cache(partial(self.population.representatives, *study))

    def _run(self, method: Allocator, costs: CostProfile, replicate: int) -> Trial:
        truth = self._truth(replicate)
        source = MeteredSource(truth, costs, self.population.tilt_efficiency)
        has_own_cut = self.threshold.fdr and not self.population.is_known
        typical = truth if has_own_cut else self._truth(None)
        simple, seconds = method.simplified(typical, self.threshold, self._method_cache)
        if len(self._method_cache) > 2 * REPLICATES:  # an entry may take megabytes
            del self._method_cache[next(iter(self._method_cache))]
        trial = run_trial(simple, source, self.threshold, self.pause)
        return replace(trial, work=replace(trial.work, thinking=trial.work.thinking + seconds))

    def forecast(self, method: Allocator, replicates: int = REPLICATES) -> Forecast:
        """Forecast a run. Its ranges join the replicates' spread to the study's own chance."""
        trials = [self.trial(method, replicate) for replicate in range(replicates)]
        policy, speed = self.simulated(method), self.speed
        budget = math.inf if policy.heeds_costs else policy.least_cost() * self.testable or math.inf
        permutations = _permutation_range(policy, trials, budget)
        parts = [speed.seconds(trial.work, self.tests, self.cores) for trial in trials]
        serial, shared = np.mean(parts, axis=0)
        seconds = self._time_range(serial, shared, permutations)
        usual = speed.memory(self.tests)
        memory = Range(usual, usual / _MEMORY_FACTOR, usual * _MEMORY_FACTOR) if usual else None
        wrong = Range(0, 0, 0) if method.is_exact else _poisson_range([t.wrong for t in trials])
        significant, cap = float(np.mean([trial.significant for trial in trials])), None
        if speed.call_seconds:
            most = permutations.high if policy is method else budget
            cap = cap_above(most, self.tests, most == budget)
        if policy is not method:
            method = method.changed({str(method.dial): policy.least_cost()})
        doubt = obstacle(method, speed, self.tests, self.population.scenario.rho)
        return Forecast(method, permutations, seconds, memory, wrong, significant, cap, doubt)

    def _time_range(self, serial: float, shared: float, permutations: Range) -> Range:
        _, fewer, more = np.divide(permutations, permutations[0]) if permutations[0] else (1, 1, 1)
        leeway, crowding = self.speed.leeway, self.speed.crowding if self.cores > 1 else 1
        return Range(
            float(serial + shared),
            float((serial + shared * fewer) / leeway),
            float((serial + shared * more * crowding) * leeway),
        )


def _permutation_range(method: Allocator, trials: Sequence[Trial], budget: float) -> Range:
    spent = [trial.work.permutations for trial in trials]
    if min(spent) > 0.95 * budget:
        least = min(*spent, budget * method.least_share_spent)
        return Range(min(float(np.mean(spent)), budget), least, budget)
    luck = float(np.mean([trial.variance for trial in trials]))
    if method.heeds_costs and luck > 1:  # not every test is enumerated
        luck += (_STAGES_ERROR * np.mean(spent)) ** 2
    return Range(*(min(end, budget) for end in _log_normal_range(spent, luck)))


def _variance(values: Sequence[float]) -> float:
    return float(np.var(values, ddof=1)) if len(values) > 1 else 0


def _log_normal_range(values: Sequence[float], more_variance: float) -> Range:
    mean = float(np.mean(values))
    relative_variance = (_variance(values) + more_variance) / max(mean, 1e-9) ** 2
    factor = math.exp(_RANGE_DEVIATIONS * math.sqrt(math.log1p(relative_variance)))
    return Range(mean, mean / factor, mean * factor)


def _poisson_range(values: Sequence[float]) -> Range:
    """Return a count's range, widened by the values' spread, on the scale of square roots."""
    mean = float(np.mean(values))
    reach = _RANGE_DEVIATIONS / 2 * math.sqrt(1 + _variance(values) / max(mean, 1e-9))
    low = math.floor(max(math.sqrt(mean) - reach, 0) ** 2)
    return Range(mean, low, max(round((math.sqrt(mean) + reach) ** 2), math.ceil(mean)))
