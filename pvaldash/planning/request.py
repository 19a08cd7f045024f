"""What `pvaldash plan` or `pvaldash.plan` is asked becomes a planner, and then a recommendation."""

from dataclasses import dataclass, replace
from typing import Any, get_args

from pvaldash.allocators.cap import check_cap_suffices
from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.simulation import split_off
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.errors import InputError
from pvaldash.options import flag
from pvaldash.parallel import all_cores
from pvaldash.planning.advice import Advice
from pvaldash.planning.options import PlanOptions
from pvaldash.planning.own_code import USUAL_BUDGET, OwnCode
from pvaldash.planning.plan_file import MOST_CORES, MOST_TESTS, Limited
from pvaldash.planning.planner import Planner
from pvaldash.planning.recommendation import Recommendation
from pvaldash.planning.speed import StandIn
from pvaldash.planning.trial import PLANNED
from pvaldash.planning.tuning import Goal, tune
from pvaldash.progress import Progress
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.job import Job
from pvaldash.runs.spec import RunSpec
from pvaldash.settings import as_number
from pvaldash.sources.registry import SCENARIOS
from pvaldash.sources.scenarios import Scenario
from pvaldash.threshold import RULES, Threshold


@dataclass(frozen=True)
class PlanRequest:
    options: PlanOptions
    spec: RunSpec
    inputs: ReadOptions  # of the pilot, or without one of the study to come
    has_pilot: bool
    full_study: tuple[str, ...] = ()  # its files, which are only recorded

    @property
    def _scenario(self) -> type[Scenario]:
        return SCENARIOS.choose(self.options.scenario or "mixture")

    @property
    def settings(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the method's settings, and then the scenario's."""
        values = {name: as_number(value) for name, value in self.spec.settings.items()}
        return split_off(values, () if self.has_pilot else self._scenario.model_fields)

    @property
    def own_code(self) -> OwnCode | None:
        seconds = self.options.seconds_per_permutation
        return None if seconds is None else OwnCode(seconds, self.spec.alternative)

    @property
    def goal(self) -> Goal | None:
        limits = {kind: getattr(self.options, kind) for kind in get_args(Limited)}
        return next((Goal(kind, one) for kind, one in limits.items() if one is not None), None)

    def check(self, sweeps: bool = False) -> None:
        options, settings = self.options, self.settings[0]
        given, method = vars(self.spec) | vars(options) | {"kind": self.inputs.kind}, options.method
        for group in ((*RULES, "bonferroni"), get_args(Limited)):
            if len(clash := [flag(name) for name in group if given[name] is not None]) > 1:
                raise InputError(f"{' and '.join(clash)} do not go together. Give one of them.")
        if options.scenario and self.has_pilot:
            raise InputError("--scenario and a pilot each supply the p-values. Give one of them.")
        if not method and (settings or sweeps):
            needy = "--sweep" if sweeps else f"--set {next(iter(settings))}"
            raise InputError(f"{needy} needs a method to apply to. Name one with --method.")
        if method and METHODS.choose(method).name not in PLANNED:
            raise InputError(
                f"--method: {method} has no budget for a plan to tune. Choose {', '.join(PLANNED)}."
            )
        if self.own_code:
            for name in ("samples", *(() if self.has_pilot else ("kind", "statistic"))):
                if given[name] is not None:
                    raise InputError(
                        f"{flag(name)} says what to time, and with --seconds-per-permutation "
                        "nothing is timed. Give one of them."
                    )
        if (cores := options.cores) is not None and not 1 <= cores <= MOST_CORES:
            raise InputError(f"--cores: {cores:,} is out of range. Give 1 to {MOST_CORES:,}.")
        if options.bonferroni is not None and not 0 < options.bonferroni < 1:
            raise InputError("--bonferroni: give a level above 0 and below 1, such as 0.05.")

    def planner(
        self, pilot: Dataset | PValueList | None, reading_seconds: float | None = None
    ) -> Planner:
        options, tests = self.options, self._tests(pilot)
        goal = self.goal or Goal("permutations", USUAL_BUDGET * tests)
        if self.own_code and goal.kind == "permutations":  # which becomes the run's cap
            check_cap_suffices(goal.limit, tests)
        # 0.05/10⁶ would otherwise be written with 17 digits.
        p0 = float(f"{options.bonferroni / tests:.12g}") if options.bonferroni else self.spec.p0
        threshold = Threshold.choose(p0, self.spec.fdr, self.spec.fwer)
        request = tests, threshold, goal, options.cores or all_cores(), self.spec.seed
        if isinstance(pilot, Dataset):
            if options.samples is not None:
                raise InputError("--samples: the pilot's own samples are timed. Leave it out.")
            job = Job(pilot, self.spec.overruled(method=RunSpec.method), self.inputs)
            return Planner(job, *request, self.own_code, reading_seconds)
        basis = pilot or self._scenario.build(self.settings[1], self._scenario.name)
        return Planner(basis, *request, self.own_code or self._stand_in())

    def _stand_in(self) -> StandIn:
        kind, samples, statistic = self.inputs.kind, self.options.samples, self.spec.statistic
        if kind in (None, "p-values"):
            kind = "genotypes" if statistic else None
        kind = "measurements" if kind in ("counts", "dosages") else kind
        return StandIn(kind, StandIn.samples if samples is None else samples, statistic)

    def _tests(self, pilot: Dataset | PValueList | None) -> int:
        if (tests := self.options.tests) is not None:
            if not (1 <= tests <= MOST_TESTS and tests == int(tests)):
                raise InputError(
                    f"--tests: {tests:g} is not a whole number from 1 to {MOST_TESTS:,}."
                )
            return int(tests)
        if self.full_study:
            raise InputError("--data is only recorded, not read. Give its size with --tests K.")
        if pilot is None:
            raise InputError("Give the study's size with --tests K, or a pilot, or both.")
        return len(pilot.tests)

    def recommend(self, planner: Planner, progress: Progress) -> Recommendation:
        method = self.options.method
        planner = replace(planner, methods=[method] if method else PLANNED, progress=progress)
        if method and (settings := self.settings[0]):
            own = tune(method, planner.forecaster, planner.goal, settings)
            advice = Advice((own,), (), planner.goal)
        else:
            advice = planner.advice
        best = advice.forecasts[0]
        if method and not (self.goal or planner.goal.met_by(best)):  # nobody asked for that goal
            planner.goal = Goal("permutations", max(best.permutations.high, 1))
            advice = replace(advice, goal=planner.goal)
        if isinstance(planner.basis, Job):
            plan = planner.pilot_plan(best, planner.basis, self.full_study)
        else:  # the reading options of a list of p-values are not the study's
            data = ReadOptions() if self.has_pilot else self.inputs
            plan = planner.plan(best, self.spec, replace(data, files=self.full_study))
        return Recommendation(planner.forecaster, advice, plan, is_chosen=bool(method))
