"""A planner makes a plan from what is known of a study. The command and the page start here."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from pvaldash.allocators.registry import METHODS
from pvaldash.data.dataset import PValueList
from pvaldash.errors import InputError
from pvaldash.planning.advice import Advice, advise
from pvaldash.planning.forecast import Forecast, Forecaster, default_method
from pvaldash.planning.own_code import OwnCode
from pvaldash.planning.pilot import Pilot
from pvaldash.planning.plan_file import Plan, PlannedStudy
from pvaldash.planning.population import Assumed, Population
from pvaldash.planning.prices import Speed
from pvaldash.planning.speed import StandIn, measure_speed
from pvaldash.planning.trial import PLANNED
from pvaldash.planning.tuning import Goal, tune
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.spec import RunSpec
from pvaldash.settings import check_seed
from pvaldash.sources.scenarios import Scenario
from pvaldash.threshold import Threshold

if TYPE_CHECKING:
    from pvaldash.runs.job import Job


@dataclass(eq=False)
class Planner:
    basis: "Job | PValueList | Scenario"  # a pilot, its p-values alone, or an assumption
    tests: int
    threshold: Threshold
    goal: Goal
    cores: int
    seed: int
    costs_from: OwnCode | StandIn | None = None  # or else from timing the pilot
    reading_seconds: float | None = None  # of one test of the pilot
    methods: Sequence[str] = PLANNED
    progress: Callable[[str, float], Any] = lambda stage, done: None
    pause: Callable[[], None] = lambda: None  # called often; it cancels by raising
    # For a caller with a cache, in which `basis_key` stands for the basis.
    remember: Callable[[Hashable, Callable[[], Any]], Any] = lambda key, compute: compute()
    basis_key: Hashable = None
    # Not `cached_property`: in Python 3.11 one session's plan would hold up every other's.
    _forecaster: Forecaster | None = field(default=None, init=False)
    _advice: Advice | None = field(default=None, init=False)

    @property
    def forecaster(self) -> Forecaster:
        if self._forecaster is None:
            check_seed(self.seed)
            speed = self.remember(("speed", self.costs_from or self.basis_key), self._speed)
            self._forecaster = self._forecaster_at(speed)
        return self._forecaster

    def early_forecasts(self) -> Iterator[Forecast]:
        """Yield each method's forecast before the machine is timed, so with no time unless the cost
        was given. With a cache the advice reuses their trials. Methods with stages wait."""
        is_given = isinstance(self.costs_from, OwnCode)
        if self.goal.kind == "hours" and not is_given:
            return
        forecaster = self.forecaster if is_given else self._forecaster_at(Speed())
        for done, name in enumerate(reversed(self.methods)):  # the best are the slowest to plan
            self.progress("Planning", done / len(self.methods))
            if not (METHODS[name].heeds_costs or METHODS[name].walks_chains):
                with suppress(InputError):
                    yield tune(name, forecaster, self.goal)

    def _forecaster_at(self, speed: Speed) -> Forecaster:
        population = self.remember(("population", self.basis_key, self.seed), self._population)
        trials = self.remember(("trials", self.basis_key, self.seed, self.tests), dict)
        return Forecaster(
            population, self.tests, self.threshold, speed, self.cores, self.seed, self.pause, trials
        )

    @property
    def key(self) -> Hashable:
        """Return a key that planners share if their forecasts of errors and permutations agree."""
        return self.basis_key, self.costs_from, self.seed, self.tests, self.threshold

    @property
    def is_whole_study(self) -> bool:
        """Return whether the pilot has samples, and all the tests that are planned for."""
        if isinstance(self.basis, PValueList | Scenario):
            return False
        return len(self.basis.dataset.tests) == self.tests

    def _speed(self) -> Speed:
        if not isinstance(self.costs_from, OwnCode):
            self.progress("Measuring this machine's speed", 0)
        if self.costs_from or isinstance(self.basis, PValueList | Scenario):
            return (self.costs_from or StandIn()).speed()
        return measure_speed(self.basis.dataset, self.basis.recipe, self.reading_seconds)

    def _population(self) -> Population:
        if isinstance(basis := self.basis, Scenario):
            return Assumed(basis)
        if isinstance(basis, PValueList):
            return Pilot.listed(basis.name, basis.p)
        self.progress("Running the pilot", 0)
        return Pilot.measured(basis.dataset, basis.recipe, self.seed, lambda *_: self.pause())

    @property
    def advice(self) -> Advice:
        self._advice = self._advice or self.remember(
            ("advice", self.key, self.forecaster.speed, self.cores, self.goal, *self.methods),
            lambda: advise(self.forecaster, self.goal, self.methods, self.progress),
        )
        return self._advice

    def tuned(self, name: str | None = None, own: Mapping[str, Any] | None = None) -> Forecast:
        """Return the best forecast, or the named method's with the user's `own` settings. A method
        that was left out raises why."""
        if name is None:
            return self.advice.forecasts[0]
        listed = [one for one in self.advice.forecasts if one.method.name == name]
        if listed and not own:
            return min(listed, key=lambda one: one.is_default)
        return tune(name, self.forecaster, self.advice.goal, own)

    def plan(self, forecast: Forecast, spec: RunSpec, data: ReadOptions) -> Plan:
        """Make the plan of a forecast. `spec` gives the statistic and its options."""
        forecaster, speed, basis = self.forecaster, self.forecaster.speed, self.basis
        scenario = basis if isinstance(basis, Scenario) else None
        study = PlannedStudy(
            tests=self.tests, cores=self.cores, goal=self.goal.kind, limit=self.goal.limit,
            p_values=forecaster.population.name, timed_on=speed.subject or None,
            kind=speed.kind or None, samples=speed.samples or None,
            seconds_per_permutation=speed.call_seconds,
            scenario=scenario.name if scenario else None,
            scenario_settings=scenario.model_dump() if scenario else None,
        )  # fmt: skip
        ranges = {
            "permutations": forecast.permutations, "seconds": forecast.seconds,
            "bytes": forecast.memory, "wrong_calls": forecast.wrong,
        }  # fmt: skip
        predicted = {
            name: {end: float(f"{value:.4g}") for end, value in span._asdict().items()}
            for name, span in ranges.items()
            if span
        }
        method = default_method() if forecast.follows_cap else forecast.method
        cap = forecast.cap or spec.permutations
        spec = spec.using(method, self.threshold).overruled(seed=self.seed, permutations=cap)
        record = {"study": study, "predicted": predicted}
        return Plan.model_validate(vars(spec) | {"data": data} | record)

    def pilot_plan(self, forecast: Forecast, pilot: "Job", files: Sequence[str] = ()) -> Plan:
        """Make a plan for the full study's `files`, or for the pilot's if it is the whole study."""
        data = pilot.inputs or ReadOptions()
        if files or not self.is_whole_study:
            data = replace(data, files=tuple(files))
        return self.plan(forecast, pilot.spec.overruled(statistic=pilot.statistic_name), data)
