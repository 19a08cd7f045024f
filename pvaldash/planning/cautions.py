"""A plan warns of a threshold that is out of reach, a missed goal, or too little memory."""

import os

from pvaldash.planning.forecast import Forecast, Forecaster
from pvaldash.planning.tuning import Goal
from pvaldash.planning.wording import size, truly_significant, wrong_calls
from pvaldash.text import probability
from pvaldash.threshold import Threshold

_CHAINS_BELOW = 6e-5  # a threshold at which `auto`, under a cap, turns to chains if it can


def cautions(forecast: Forecast, forecaster: Forecaster, goal: Goal) -> list[str]:
    method, threshold, level = forecast.method, forecaster.threshold, forecaster.level
    warnings = method.cautions(threshold, forecaster.tests, forecaster.population.smallest_p)
    if threshold.fdr and not warnings and method.cautions(Threshold(level), forecaster.tests):
        warnings.append(
            f"{method.title} cannot reach {threshold} with these settings: the cut is expected at "
            f"{probability(level)}, finer than it resolves. Allow it more permutations."
        )
    significant, wrong = forecast.significant, forecast.wrong.expected
    if not warnings and significant >= 1 and wrong > significant / 2:
        warnings.append(
            f"This is too little to reach {threshold}: expect {wrong_calls(forecast)}, where "
            f"{truly_significant(forecast)}. Spend more, or raise the threshold."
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


def _machine_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say
        return float("inf")
