"""The command and the page put a plan into these words, figures and tables."""

from collections.abc import Callable, Sequence

import pandas as pd

from pvaldash.planning.advice import Advice
from pvaldash.planning.forecast import Forecast, Forecaster, Range
from pvaldash.planning.own_settings import chosen_settings, settings_text
from pvaldash.planning.tuning import Goal
from pvaldash.text import amount, counted, duration, file_size

MARK = "*"  # after the title of a method that has an obstacle

_LIMITED_FIGURES = {"hours": "Time", "permutations": "Permutations", "wrong_calls": "Wrong calls"}


def refusal(advice: Advice) -> str:
    """Return why no method is recommended for the goal that was asked, or nothing if one is."""
    first = advice.in_vain or advice
    asked, (tried, *others) = first.goal, first.forecasts
    if not advice.in_vain and (asked.met_by(tried) or tried.method.is_exact):
        return ""
    has_hope = any(one.obstacle and asked.met_by(one) for one in others)
    none = "No method that is sure to run" if has_hope else "No method"
    if not asked.met_by(tried):
        nearest = figures(tried)[_LIMITED_FIGURES[asked.kind]][0]
        reason = f"{none} can keep within {asked}: the nearest is about {nearest}."
    elif asked.is_budget:
        reason = (
            f"{none} can find much within {asked}: the best makes {wrong_calls(tried)}, where "
            f"{truly_significant(tried)}."
        )
    else:
        reason = f"A run that finds nothing keeps within {asked}, since {truly_significant(tried)}."
    return f"{reason} This plan is for another goal." if advice.in_vain else reason


def truly_significant(forecast: Forecast) -> str:
    tests = _count(forecast.significant)
    return f"about {tests} {'test is' if tests == '1' else 'tests are'} truly significant"


def remarks(forecasts: Sequence[Forecast], chosen: Forecast) -> list[str]:
    """Return a sentence each on exact p-values, the default and equal shares, if they are
    alternatives."""
    said = []
    for other in forecasts:
        if other.title == chosen.title or other.obstacle:
            continue
        if other.method.is_exact:
            said.append(f"Exact p-values would take about {_time(other.seconds.expected)}.")
        elif other.is_default:
            said.append(f"The default, which sets its own budget, would make {outcome(other)}.")
        elif other.method.equal_shares and other.cap:
            said.append(f"Equal shares ({other.title}) would make {outcome(other)}.")
    return said


def outcome(forecast: Forecast) -> str:
    return f"{wrong_calls(forecast)} in about {_time(forecast.seconds.expected)}"


def wrong_calls(forecast: Forecast) -> str:
    wrong = _count(forecast.wrong.expected)
    return f"{wrong} wrong {'call' if wrong == '1' else 'calls'}"


def with_settings(forecast: Forecast) -> str:
    words = f", with {settings}" if (settings := _run_settings(forecast)) else ""
    return f"{words}, under a cap of {amount(forecast.cap)} permutations" if forecast.cap else words


def _run_settings(forecast: Forecast) -> str:
    return "" if forecast.follows_cap else settings_text(chosen_settings(forecast.method))


def size(memory: float) -> str:
    return file_size(float(f"{memory:.2g}"))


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
        cost = f"one permutation of one test takes {speed.call_seconds:.3g} s"
    return (
        f"{counted(forecaster.tests, 'test')} at {forecaster.threshold}, on "
        f"{counted(forecaster.cores, 'core')}. The p-values follow {forecaster.population.name}; "
        f"{cost}."
    )
