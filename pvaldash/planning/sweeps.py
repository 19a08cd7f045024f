"""A sweep measures the errors as one or two parameters are varied, with replicates."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS, make_method
from pvaldash.analysis.overview import evenly_spaced
from pvaldash.errors import InputError
from pvaldash.planning.forecast import Forecaster
from pvaldash.planning.prices import Work
from pvaldash.planning.trial import PLANNED
from pvaldash.samc.settings import ChainSettings
from pvaldash.settings import ladder
from pvaldash.text import joined
from pvaldash.threshold import Threshold

SWEPT_STEPS = 300_000  # of a chain: far below the default, since a sweep runs about a hundred

_MOST_RUNS = 10_000  # in one sweep, so that a slip in a flag does not start hours of work
_POINTS = 6  # along an axis: enough to show a curve, while a grid stays at 36 cells


@dataclass(frozen=True)
class Axis:
    name: str
    label: str
    values: tuple[float, ...]


def sweep_method(name: str, settings: Mapping[str, Any]) -> Allocator:
    short = {"steps": SWEPT_STEPS} if METHODS.choose(name).walks_chains else {}
    return make_method(name, short | dict(settings))


def axes_of(method: Allocator, forecaster: Forecaster) -> dict[str, Axis]:
    """Return by name what can be varied, each with a few values to try."""
    chain = method.walks_chains  # so forgiving that only the ends of a slider show a difference
    axes = []
    for name, one in (ChainSettings if chain else method).declared().items():
        if stops := one.slider:
            across = tuple(stops[place] for place in evenly_spaced(len(stops), _POINTS))
            values = across if chain else _around(getattr(method, name), stops)
            axes.append(Axis(name, one.label, values))
    threshold = forecaster.threshold
    label = {"p0": "Threshold (p₀)", "fdr": "FDR (Q)", "fwer": "FWER (A)"}[threshold.keyword]
    axes.append(Axis(threshold.keyword, label, _around(threshold.value, ladder(1e-15, 0.3))))
    return {axis.name: axis for axis in axes}


def _around(value: float, stops: Sequence[float]) -> tuple[float, ...]:
    if len(stops) > 2 * _POINTS:  # a ladder: half decades cover more of it, and it can be extended
        lowest, highest = min(filter(None, stops)), max(stops[-1], 10 * value if value > 1 else 0)
        stops = [stop for stop in ladder(lowest, highest) if f"{stop:e}"[0] in "13"]
    first = max(min(int(np.searchsorted(stops, value)) - _POINTS // 2, len(stops) - _POINTS), 0)
    return tuple(stops[first : first + _POINTS])


@dataclass(frozen=True, eq=False)
class Sweep:
    """SAMC is judged by its relative error on a simulated normal tail as rare as the threshold;
    the other methods by their wrong calls in the study."""

    forecaster: Forecaster
    method: Allocator
    axes: tuple[Axis, ...]
    replicates: int = 3

    def __post_init__(self) -> None:
        if self.method.name not in PLANNED:
            raise InputError(f"--method: sweep one of {joined(PLANNED, 'or')}.")
        if not 1 <= len({axis.name for axis in self.axes}) == len(self.axes) <= 2:
            raise InputError("--sweep: give one parameter, or two different ones.")
        if not 1 <= self.replicates * len(self.cells) <= _MOST_RUNS:
            raise InputError(
                f"--replicates: {self.replicates} at each of {len(self.cells)} points is out of "
                f"range. Ask for 1 to {_MOST_RUNS:,} runs in all."
            )

    @property
    def measure(self) -> str:
        return "relative_error" if self.method.walks_chains else "wrong_calls"

    @cached_property
    def cells(self) -> list[dict[str, float]]:
        names, values = [axis.name for axis in self.axes], [axis.values for axis in self.axes]
        return [dict(zip(names, cell, strict=True)) for cell in itertools.product(*values)]

    def table(self, progress: Callable[[str, float], Any] = lambda *_: None) -> pd.DataFrame:
        """Return a row for each cell. Settings that clash give NaN, or raise if they do in all.
        The seconds are given only for the user's own code, where they rest on no timing."""
        forecasters, problems, rows = {self.forecaster.threshold: self.forecaster}, [], []
        for cell in self.cells:
            try:
                method, threshold = self.applied(cell)
                moved = replace(self.forecaster, threshold=threshold)
                forecaster = forecasters.setdefault(threshold, moved)
                runs = np.array([_row(forecaster, method, r) for r in range(self.replicates)])
            except InputError as error:
                problems.append(error)
                runs = np.full((1, 3), np.nan)
            mean, spent, seconds = runs.mean(axis=0)
            spread = runs[:, 0].std(ddof=1) / np.sqrt(len(runs)) if len(runs) > 1 else np.nan
            rows.append({**cell, self.measure: mean, "standard_error": spread, "spent": spent})
            if self.forecaster.speed.call_seconds:
                rows[-1]["seconds"] = seconds
            progress("Sweeping", len(rows) / len(self.cells))
        if len(problems) == len(self.cells):
            raise problems[0]
        return pd.DataFrame(rows)

    def applied(self, cell: Mapping[str, float]) -> tuple[Allocator, Threshold]:
        settings, threshold = dict(cell), self.forecaster.threshold
        value = settings.pop(threshold.keyword, threshold.value)
        return self.method.in_sweep(settings), replace(threshold, value=value)


def _row(forecaster: Forecaster, method: Allocator, replicate: int) -> tuple[float, float, float]:
    """Return one run's error, the permutations or steps that it spent, and its calls' seconds."""
    speed, (error, work) = forecaster.speed, _run(forecaster, method, replicate)
    tests = 1 if method.walks_chains else forecaster.tests
    seconds = sum(speed.seconds(work, tests, forecaster.cores)) if speed.call_seconds else np.nan
    return error, work.permutations, seconds


def _run(forecaster: Forecaster, method: Allocator, replicate: int) -> tuple[float, Work]:
    if not method.walks_chains:
        trial = forecaster.trial(method, replicate)
        return trial.wrong, trial.work
    from pvaldash.samc.driver import estimate_tail
    from pvaldash.samc.examples import normal_example

    forecaster.pause()
    chain = ChainSettings.model_validate(method, from_attributes=True)
    estimate = estimate_tail(normal_example(forecaster.level), chain, (forecaster.seed, replicate))
    work = Work(permutations=estimate.steps, steps=estimate.steps, chains=1)
    return abs(estimate.p / forecaster.level - 1), work
