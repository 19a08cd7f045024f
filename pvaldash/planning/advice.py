"""Advice sets a recommendation beside its alternatives, and says what to be wary of."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS
from pvaldash.errors import InputError
from pvaldash.planning.forecast import Forecast, Forecaster, Range, default_method
from pvaldash.planning.trial import PLANNED, TooManyRoundsError
from pvaldash.planning.tuning import Goal, tune
from pvaldash.text import amount, counted, duration, probability

_SHORT_SECONDS = 60  # shorter runs are ranked by permutations, which no disturbed timing changes
_NO_WAIT_SECONDS = 10  # nobody would trade exact p-values for so few
_CHAINS_BELOW = 6e-5  # a threshold at which `auto`, under a cap, turns to chains if it can
MARK = "*"  # after the title of a method that has an obstacle


@dataclass(frozen=True)
class Advice:
    forecasts: tuple[Forecast, ...]  # the recommendation first; the default follows its tuned form
    left_out: tuple[str, ...]  # a sentence for each method that could not be planned


def advise(
    forecaster: Forecaster,
    goal: Goal,
    methods: Sequence[str] = PLANNED,
    progress: Callable[[str, float], None] | None = None,
) -> Advice:
    forecasts, left_out = [], []
    for done, name in enumerate(methods):
        if progress:
            progress("Planning", done / len(methods))
        try:
            forecasts.append(tune(name, forecaster, goal))
        except InputError as error:  # such as too many rounds, or too few tests to train on
            if len(methods) == 1:
                raise
            reason = str(error).removeprefix(f"{name}: ")
            left_out.append(f"{METHODS[name].title} is left out: {reason}")

    def shortfall(forecast: Forecast) -> tuple[float, ...]:
        missed = 1 if goal.met_by(forecast) else goal.used(forecast)
        if goal.is_budget:
            return missed, forecast.wrong.expected
        seconds = max(forecast.seconds.expected, _SHORT_SECONDS)
        return missed, seconds, forecast.permutations.expected

    def objections(forecast: Forecast) -> tuple[bool, ...]:
        """Under a cap `auto` goes before its near equals, since `ask` can carry it out too."""
        return bool(forecast.obstacle), not goal.met_by(forecast), not forecast.follows_cap

    forecasts.sort(key=shortfall)
    forecasts.insert(0, forecasts.pop(forecasts.index(min(forecasts, key=objections))))
    if len(methods) > 1 and forecaster.speed.costs.can_enumerate:
        exact = tune("exact", forecaster, goal)
        if not exact.obstacle and _exact_is_best(exact, forecasts[0], goal):
            forecasts.insert(0, exact)
        elif exact.seconds.expected < 100 * forecasts[0].seconds.expected:
            forecasts.append(exact)
    names, default = [forecast.method.name for forecast in forecasts], default_method()
    if default.name in names and not forecaster.speed.call_seconds:
        with suppress(TooManyRoundsError):
            forecasts.insert(names.index(default.name) + 1, forecaster.forecast(default))
    return Advice(tuple(forecasts), tuple(left_out))


def _exact_is_best(exact: Forecast, best: Forecast, goal: Goal) -> bool:
    if goal.kind == "hours":
        return goal.met_by(exact)
    if not goal.is_budget and not goal.met_by(best):
        return exact.seconds.expected <= 100 * best.seconds.expected
    cheaper = exact.seconds.expected <= best.seconds.expected
    return cheaper or (goal.met_by(exact) and exact.seconds.expected <= _NO_WAIT_SECONDS)


def cautions(forecast: Forecast, forecaster: Forecaster, goal: Goal) -> list[str]:
    method, threshold, level = forecast.method, forecaster.threshold, forecaster.level
    warnings = method.cautions(threshold, forecaster.tests, forecaster.population.smallest_p)
    if threshold.fdr and threshold.value >= method.finest(forecaster.tests) > level:
        warnings.append(
            f"{method.title} cannot reach {threshold} with these settings: the cut is expected at "
            f"{probability(level)}, finer than it resolves. Allow it more permutations."
        )
    significant, wrong = forecast.significant, forecast.wrong.expected
    if not warnings and significant >= 1 and wrong > significant / 2:
        warnings.append(
            f"This is too little to reach {threshold}: expect {amount(wrong)} wrong calls, where "
            f"{amount(significant)} tests are truly significant. Spend more, or raise the "
            "threshold."
        )
    if not goal.met_by(forecast) and not method.is_exact:
        remedy = "Loosen the goal, or change the plan."
        warnings.append(f"This plan does not keep within {goal}. {remedy}")
    if forecast.memory and forecast.memory.expected > _machine_memory():
        warnings.append(
            f"The run needs about {size(forecast.memory.expected)} of memory, and this machine has "
            f"{size(_machine_memory())}. Use a larger one, or split the tests over several runs at "
            "the same p₀."
        )
    if not method.is_exact:  # an enumeration's figures do not rest on the p-values
        warnings += forecaster.population.cautions(forecaster.tests, level)
    if forecast.follows_cap and level < _CHAINS_BELOW:
        warnings.append(
            "These figures are for plain permutations, which are all that a sampler or an outside "
            "program offers. On a function, Auto turns to chains at so low a threshold, with a "
            "core to each: SAMC's figures are then the better guide to its cap and its time."
        )
    return [forecast.obstacle, *warnings] if forecast.obstacle else warnings


def remarks(forecasts: Sequence[Forecast], chosen: Forecast) -> list[str]:
    """Return a sentence each on exact p-values, the default and equal shares, if they are
    alternatives."""
    said = []
    for other in forecasts:
        if other.title == chosen.title or other.obstacle:
            continue
        if other.method.is_exact:
            said.append(f"Exact p-values would take about {duration(other.seconds.expected)}.")
        elif other.is_default:
            said.append(f"The default, which sets its own budget, would make {outcome(other)}.")
        elif other.method.equal_shares and other.cap:
            said.append(f"Equal shares ({other.title}) would make {outcome(other)}.")
    return said


def outcome(forecast: Forecast) -> str:
    wrong = _count(forecast.wrong.expected)
    time = duration(max(forecast.seconds.expected, 0.1))
    return f"{wrong} wrong {'call' if wrong == '1' else 'calls'} in about {time}"


def with_settings(forecast: Forecast) -> str:
    words = f", with {settings}" if (settings := _run_settings(forecast)) else ""
    return f"{words}, under a cap of {amount(forecast.cap)} permutations" if forecast.cap else words


def _run_settings(forecast: Forecast) -> str:
    return "" if forecast.follows_cap else changed_settings(forecast.method)


def _machine_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say
        return float("inf")


def size(memory: float) -> str:
    unit, name = (1e12, "TB") if memory >= 1e12 else (1e9, "GB") if memory >= 1e9 else (1e6, "MB")
    return f"{amount(float(f'{memory / unit:.2g}'))} {name}"


def _count(value: float) -> str:
    return amount(round(value, 1) if value < 10 else float(f"{round(value):.3g}"))


def _time(seconds: float) -> str:
    return duration(max(seconds, 0.1)).replace("minutes", "min").replace("hours", "h")


def figures(forecast: Forecast) -> dict[str, tuple[str, str]]:
    """Return each figure and its range as text. A range whose ends read the same is left empty."""

    def worded(span: Range, word: Callable[[float], str]) -> tuple[str, str]:
        expected, low, high = map(word, span)
        number, _, unit = low.partition(" ")
        if low == high:
            return expected, ""
        return expected, f"{number if unit and high.endswith(f' {unit}') else low} to {high}"

    memory = {"Memory": worded(forecast.memory, size)} if forecast.memory else {}
    return {
        "Wrong calls": worded(forecast.wrong, _count),
        "Permutations": worded(forecast.permutations, lambda n: _count(n) if n else "none"),
        "Time": worded(forecast.seconds, _time),
    } | memory


def chosen_settings(method: Allocator) -> dict[str, Any]:
    """Return the dial, any cap, and the settings that are off their defaults."""
    changed = method.model_dump(exclude_defaults=True)
    return {
        name: value
        for name, value in method
        if name in changed or name == method.dial or (name == "cap" and value)
    }


def changed_settings(method: Allocator) -> str:
    """Return the chosen settings as --set takes them."""
    return ", ".join(
        f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in chosen_settings(method).items()
    )


def comparison(forecasts: Sequence[Forecast], goal: Goal) -> pd.DataFrame:
    """Return a table of text with a row for each method. Memory is left out, being the same."""
    rows = []
    for forecast in forecasts:
        row = {"Method": marked_title(forecast)}
        for name, (value, span) in figures(forecast).items():
            row[name] = f"{value} ({span})" if span else value
        row["Meets goal"] = "yes" if goal.met_by(forecast) else "no"
        rows.append(row | {"Settings": _run_settings(forecast)})
    return pd.DataFrame(rows).drop(columns="Memory", errors="ignore")


def marked_title(forecast: Forecast) -> str:
    return f"{forecast.title} {MARK}" if forecast.obstacle else forecast.title


def footnotes(forecasts: Sequence[Forecast]) -> list[str]:
    return [f"{MARK} {forecast.obstacle}" for forecast in forecasts if forecast.obstacle]


def basis(forecaster: Forecaster) -> str:
    speed = forecaster.speed
    cost = f"the speed was measured here, on {speed.subject}"
    if speed.call_seconds:
        cost = f"one permutation of one test takes {speed.call_seconds:g} s"
    return (
        f"{counted(forecaster.tests, 'test')} at {forecaster.threshold}, on "
        f"{counted(forecaster.cores, 'core')}. The p-values follow {forecaster.population.name}; "
        f"{cost}."
    )
