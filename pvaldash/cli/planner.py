"""The work behind `pvaldash plan`: from its flags to a prospect, and from advice to text."""

import shlex
import sys
import time
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.plink import Plink
from pvaldash.allocators.registry import make_method, method_class
from pvaldash.analysis.planning import advice
from pvaldash.analysis.planning.forecast import MOST_TESTS, Forecast, Prospect, bonferroni
from pvaldash.analysis.planning.pilot import Pilot
from pvaldash.analysis.planning.plan_file import Plan, dump_plan
from pvaldash.analysis.planning.population import Assumed, Population
from pvaldash.analysis.planning.speed import Speed, measure_speed, reading_time, stand_in_speed
from pvaldash.analysis.planning.sweeps import SHORT_CHAIN, Axis, Sweep, axes_of
from pvaldash.analysis.planning.trial import LEFT_OUT, PLANNED
from pvaldash.analysis.planning.tuning import Goal, Limited
from pvaldash.cli import console, outputs
from pvaldash.cli.options import assignments, inputs, names
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.data.files import companions
from pvaldash.errors import InputError
from pvaldash.files import protect_inputs
from pvaldash.parallel import all_cores
from pvaldash.runs.inputs import Inputs
from pvaldash.settings import check_seed
from pvaldash.sources.scenarios import scenario_class
from pvaldash.statistics.registry import default_statistic, statistic_recipe
from pvaldash.threshold import Threshold


class Planner:
    def __init__(self, flags: dict[str, Any]) -> None:
        self.flags, self.method = flags, flags["method"]
        self.out = Path(flags["out"]) if flags["out"] else None
        self.inputs = inputs(flags["pilot"] or (), flags, Inputs())
        self.settings = assignments(flags["settings"])
        self.scenario = scenario_class(flags["scenario"] or "mixture")
        self.scenario_settings = {
            name: self.settings.pop(name)
            for name in list(self.settings)
            if name in self.scenario.model_fields and not self.inputs.files
        }
        self._check()
        full_study = [Path(name) for name in flags["data"] or ()]
        outputs.check(self.out, [*self.inputs.paths, *full_study, *companions(full_study)])
        started = time.perf_counter()
        self.loaded = self.inputs.load() if self.inputs.files else None
        self._reading_seconds = time.perf_counter() - started
        protect_inputs(self.out, self.loaded.files if self.loaded else ())
        console.say(self.loaded.notes if self.loaded else ())

    def _check(self) -> None:
        flags = self.flags
        for group in (("p0", "fdr", "bonferroni"), get_args(Limited)):
            given = [f"--{name.replace('_', '-')}" for name in group if flags[name] is not None]
            if len(given) > 1:
                raise InputError(f"{' and '.join(given)} do not go together. Give one of them.")
        if flags["scenario"] and self.inputs.files:
            raise InputError("--scenario and a pilot each supply the p-values. Give one of them.")
        if not self.method and (self.settings or flags["sweep"]):
            flag = "--sweep" if flags["sweep"] else f"--set {next(iter(self.settings))}"
            raise InputError(f"{flag} needs a method to apply to. Name one with --method.")
        if self.method and method_class(self.method).name not in PLANNED and not flags["sweep"]:
            raise InputError(f"--method: choose {', '.join(PLANNED)}. {LEFT_OUT}")
        if flags["bonferroni"] is not None and not 0 < flags["bonferroni"] < 1:
            raise InputError("--bonferroni: give a level above 0 and below 1, such as 0.05.")

    @cached_property
    def tests(self) -> int:
        tests = self.flags["tests"]
        if tests is None and self.flags["data"]:
            raise InputError("--data is only recorded, not read. Give its size with --tests K.")
        if tests is None and self.loaded is None:
            raise InputError("Give the study's size with --tests K, or a pilot file, or both.")
        if tests is not None and not (1 <= tests <= MOST_TESTS and tests == int(tests)):
            raise InputError(f"--tests: {tests:g} is not a whole number from 1 to {MOST_TESTS:,}.")
        return len(self.loaded.tests) if self.loaded and tests is None else int(tests)

    @cached_property
    def goal(self) -> Goal:
        for kind in get_args(Limited):
            if self.flags[kind] is not None:
                return Goal(kind, self.flags[kind])
        return Goal("permutations", 1000 * self.tests)

    @cached_property
    def prospect(self) -> Prospect:
        flags, tests = self.flags, self.tests
        p0 = bonferroni(flags["bonferroni"], tests) if flags["bonferroni"] else flags["p0"]
        threshold = Threshold.choose(p0, flags["fdr"])
        check_seed(flags["seed"])
        population, speed = self._evidence()
        cores = all_cores() if flags["cores"] is None else flags["cores"]
        return Prospect(population, tests, threshold, speed, cores, flags["seed"])

    def _evidence(self) -> tuple[Population, Speed]:
        flags, loaded = self.flags, self.loaded
        if isinstance(loaded, Dataset):
            if flags["samples"] is not None:
                raise InputError("--samples: the pilot's own samples are timed. Leave it out.")
            recipe = statistic_recipe(
                loaded, flags["statistic"], flags["alternative"] or "two-sided",
                names(flags["condition"]),
            )  # fmt: skip
            reading = reading_time(self.inputs.load, len(loaded.tests), self._reading_seconds)
            pilot = Pilot.measured(loaded, recipe, flags["seed"])
            return pilot, measure_speed(loaded, recipe, reading)
        kind = "genotypes" if flags["kind"] in (None, "p-values") else flags["kind"]
        samples = 1000 if flags["samples"] is None else flags["samples"]
        speed = stand_in_speed(kind, samples, flags["statistic"])
        if loaded:
            return Pilot.listed(loaded.name, loaded.p), speed
        return Assumed(self.scenario.build(self.scenario_settings, self.scenario.name)), speed

    def recommend(self) -> None:
        goal, prospect = self.goal, self.prospect
        with console.progress_bar() as show:
            found = advice.advise(prospect, goal, [self.method] if self.method else PLANNED, show)
        forecasts = found.forecasts
        if self.settings:
            forecasts = (prospect.forecast(self._adjusted(forecasts[0].method)),)
            if all(self.flags[kind] is None for kind in get_args(Limited)):  # they set the goal
                self.goal = Goal("permutations", forecasts[0].permutations.high)
        plan = self._plan(forecasts[0])
        if self.out:
            placed = plan.model_copy(update={"data": plan.data.seen_from(self.out.parent)})
            outputs.write(dump_plan(placed), self.out, "plan.toml")
        console.print_text("\n".join(self._lines(forecasts, plan)), sys.stdout)
        console.say([*found.left_out, *([] if self.method else [LEFT_OUT])])

    def _adjusted(self, method: Allocator) -> Allocator:
        return make_method(method.name, method.model_dump() | self.settings)

    def _plan(self, forecast: Forecast) -> Plan:
        flags, loaded, data = self.flags, self.loaded, self.inputs
        if isinstance(loaded, PValueList):  # its reading options are not the study's
            data = Inputs()
        is_whole = isinstance(loaded, Dataset) and len(loaded.tests) == self.tests
        files = tuple(map(str, flags["data"] or (data.files if is_whole else ())))
        usual = default_statistic(loaded) if isinstance(loaded, Dataset) else None
        return Plan.of(
            forecast, self.prospect, self.goal, data=data.model_copy(update={"files": files}),
            statistic=flags["statistic"] or usual, condition=names(flags["condition"]),
            alternative=flags["alternative"] or "two-sided",
        )  # fmt: skip

    def _lines(self, forecasts: tuple[Forecast, ...], plan: Plan) -> list[str]:
        best, settings = forecasts[0], advice.changed_settings(forecasts[0].method)
        lines = [advice.basis(self.prospect), f"Goal: at most {self.goal}.", ""]
        verb = "Planned" if self.method else "Recommended"
        lines.append(f"{verb}: {best.method.title}" + (f", with {settings}" if settings else ""))
        for name, (value, span) in advice.figures(best).items():
            lines.append(f"  {name:<14}{value}" + (f" ({span})" if span else ""))
        lines += filter(None, [advice.exact_remark(forecasts, best)])
        lines += [f"Warning: {said}" for said in advice.cautions(best, self.prospect, self.goal)]
        if len(forecasts) > 1:
            lines += ["", *_aligned(advice.comparison(forecasts, self.goal))]
        command = plan.command()
        if self.out:
            command = shlex.join(["pvaldash", "run", str(self.out)])
            command += "" if plan.data.files else " DATA"
        lines += ["", f"Run it: {command}"]
        for method in (forecast.method for forecast in forecasts):
            if isinstance(method, Plink):
                lines.append(f"The PLINK rule in PLINK 1.9: {advice.aperm_line(method)}")
        return lines

    def sweep(self) -> None:
        defaults = SHORT_CHAIN if self.method == "samc" else {}
        method = make_method(self.method, defaults | self.settings)
        axes = tuple(self._axis(given, method) for given in self.flags["sweep"])
        sweep, rows = Sweep(self.prospect, method, axes, self.flags["replicates"]), []
        with console.progress_bar() as show:
            for row in sweep.rows():
                rows.append(row)
                show("Sweeping", len(rows) / len(sweep.cells))
        outputs.write_table(pd.DataFrame(rows), self.out)

    def _axis(self, given: str, method: Allocator) -> Axis:
        known, (name, _, listed) = axes_of(method, self.prospect), given.partition("=")
        if name not in known:
            raise InputError(f"--sweep: {method.name} has no '{name}'. Choose {', '.join(known)}.")
        try:
            values = tuple(float(value) for value in names(listed))
        except ValueError:
            raise InputError(f"--sweep: write numbers, such as {name}=10,30,100.") from None
        return replace(known[name], values=values) if values else known[name]


def _aligned(table: pd.DataFrame) -> list[str]:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
