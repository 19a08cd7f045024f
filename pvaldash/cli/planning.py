"""`pvaldash plan` reads its pilot here, and prints the recommendation or the sweep."""

import math
import re
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from textwrap import indent

import pandas as pd

from pvaldash.allocators.base import Allocator
from pvaldash.cli import console, outputs
from pvaldash.data.dataset import Dataset
from pvaldash.data.findings import refuse_warnings
from pvaldash.data.number_syntax import read_number
from pvaldash.errors import InputError
from pvaldash.files import protect_inputs
from pvaldash.options import shell_line, split_names
from pvaldash.planning import wording
from pvaldash.planning.forecast import Forecast, Forecaster
from pvaldash.planning.own_calls import ask_command, ask_cost, python_call
from pvaldash.planning.plan_file import Plan, dump_plan
from pvaldash.planning.planner import Planner
from pvaldash.planning.plink_command import plink_command
from pvaldash.planning.recommendation import Recommendation
from pvaldash.planning.request import PlanRequest
from pvaldash.planning.speed import reading_time
from pvaldash.planning.sweeps import Axis, Sweep, axes_of, sweep_method
from pvaldash.readers.load import read_study
from pvaldash.readers.registry import companions


@dataclass(frozen=True)
class PlanCommand:
    request: PlanRequest
    out: Path | None

    def check(self, sweeps: bool) -> None:
        self.request.check(sweeps)
        full_study = list(map(Path, self.request.full_study))
        outputs.check(self.out, [*self.request.inputs.paths, *full_study, *companions(full_study)])

    def _planner(self) -> Planner:
        inputs, started, reading = self.request.inputs, time.perf_counter(), None
        loaded = read_study(inputs) if inputs.files else None
        seconds = time.perf_counter() - started
        protect_inputs(self.out, loaded.files if loaded else ())
        if loaded and inputs.strict:
            refuse_warnings(loaded.name, loaded.notes)
        console.say(loaded.notes if loaded else ())
        if isinstance(loaded, Dataset) and not self.request.own_code:
            reading = reading_time(lambda: read_study(inputs), len(loaded.tests), seconds)
        return self.request.planner(loaded, reading)

    def recommend(self) -> None:
        planner = self._planner()
        with console.progress_bar() as show:
            made = self.request.recommend(planner, show)
        if self.out:
            data = made.plan.data.seen_from(self.out.parent)
            placed = made.plan.model_copy(update={"data": data})
            outputs.write(dump_plan(placed), self.out, "plan.toml")
        console.print_text("\n".join(self._lines(made)), sys.stdout)
        console.say(made.notes)

    def _lines(self, made: Recommendation) -> list[str]:
        forecasts, goal, plan = made.advice.forecasts, made.advice.goal, made.plan
        lines = [wording.basis(made.forecaster), *filter(None, [made.refusal])]
        lines += [f"Goal: at most {goal}.", "", made.headline]
        for name, (value, span) in wording.figures(made.best).items():
            lines.append(f"  {name:<14}{value}" + (f" ({span})" if span else ""))
        lines += [*made.remarks, *(f"Warning: {one}" for one in made.warnings)]
        if len(forecasts) > 1:
            lines += ["", *_aligned(wording.comparison(forecasts, goal))]
            lines += wording.footnotes(forecasts[1:])
        is_own = plan.is_for_own_code
        return [*lines, *(_own_code_lines(plan) if is_own else self._run_lines(forecasts, plan))]

    def _run_lines(self, forecasts: tuple[Forecast, ...], plan: Plan) -> list[str]:
        command = plan.command()
        if self.out:
            command = shell_line(["pvaldash", "run", str(self.out)])
            command += "" if plan.data.files else " DATA"
        lines = ["", f"Run it: {command}"]
        for method in (forecast.method for forecast in forecasts):
            if method.aperm():
                lines.append(f"The PLINK rule in PLINK 1.9: {plink_command(method, plan)}")
        return lines

    def sweep(self, given_axes: list[str]) -> None:
        method = sweep_method(str(self.request.options.method), self.request.settings[0])
        forecaster = self._planner().forecaster
        axes = tuple(_axis(text, method, forecaster) for text in given_axes)
        sweep = Sweep(forecaster, method, axes, self.request.options.replicates)
        with console.progress_bar() as show:
            table = sweep.table(show)
        outputs.write_table(table, self.out)


def _own_code_lines(plan: Plan) -> list[str]:
    ways = {
        "Run it in Python:": python_call(plan),
        f"Or with an outside program, {ask_cost(plan)}:": ask_command(plan),
    }
    return [f"\n{way}\n{indent(code, '  ')}" for way, code in ways.items() if code]


def _axis(text: str, method: Allocator, forecaster: Forecaster) -> Axis:
    known, (name, _, listed) = axes_of(method, forecaster), text.partition("=")
    if name not in known:
        raise InputError(f"--sweep: {method.name} has no '{name}'. Choose {', '.join(known)}.")
    words = split_names(listed)
    values = tuple(map(read_number, words))
    # The 000 of 1,000 would pass for a value of 0.
    if not all(map(math.isfinite, values)) or any(re.match(r"0\d", word) for word in words):
        raise InputError(
            f"--sweep: write numbers, with commas only between them, such as {name}=10,100,1000."
        )
    return replace(known[name], values=values) if values else known[name]


def _aligned(table: pd.DataFrame) -> list[str]:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
