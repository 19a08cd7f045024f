"""The Plan page's controls are drawn here, and a plan file is read back into them."""

from functools import partial

import numpy as np
import streamlit as st

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS
from pvaldash.errors import InputError
from pvaldash.planning.forecast import Forecast, default_method
from pvaldash.planning.options import CALL_SECONDS
from pvaldash.planning.own_code import OwnCode
from pvaldash.planning.own_settings import fixed_settings, settings_text
from pvaldash.planning.plan_file import MOST_CORES, MOST_TESTS, Plan, parse_plan
from pvaldash.planning.speed import SAMPLES, StandIn
from pvaldash.planning.trial import PLANNED
from pvaldash.planning.tuning import Goal
from pvaldash.settings import ladder
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.text import duration
from pvaldash.threshold import DEFAULT_P0, USUAL_RATE, Threshold
from pvaldash.ui import controls, display, state, widgets
from pvaldash.ui.plan import adopted
from pvaldash.ui.plan.cases import UNKNOWN_KIND, PlanCase
from pvaldash.ui.workload_controls import scenario_control

# Released addresses have these names for a family-wise error rate.
_IN_ADDRESS = {"fwer": "bonferroni"}
_KEYS = {"p0": "plan.p0", "fdr": "plan.fdr", "fwer": "plan.alpha"}
_STOPS = {
    "p0": ladder(1e-15, 0.3),
    "fdr": (1e-4, *controls.RATE_STOPS),
    "fwer": (1e-4, *controls.RATE_STOPS),
    "permutations": (0.5, *ladder(1, 10**7)),
    "hours": (0.001, 0.003, 1 / 60, 1 / 12, 0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 168, 720),
    "wrong_calls": ladder(0.1, 10**6),
    "seconds": (0, *ladder(0.001, 30), 60, 120, 300, 600),
}
_KINDS = {UNKNOWN_KIND: "Not known", "genotypes": "Genotypes", "measurements": "Measurements"}


def request_controls(case: PlanCase) -> tuple[int, Threshold, Goal]:
    """Draw the main controls, and return the tests, the threshold and the goal."""
    tests = widgets.whole_number(
        "Tests in the full study (K)", "plan.tests", case.tests, 1, MOST_TESTS,
        "A few thousand simulated tests stand for all of them, so any size is as quick.",
    )  # fmt: skip
    return tests, _threshold_controls(case), _goal_controls(tests, case)


def machine_controls(case: PlanCase) -> tuple[OwnCode | None, int]:
    """Return the cost of the user's own code, or None to time a statistic, and the cores."""
    seconds = widgets.slider(
        "Seconds per permutation", "plan.seconds", case.seconds, _STOPS["seconds"],
        "What one draw of one test takes in your own function, sampler or program. At the far "
        "left, a statistic of pvaldash's own is timed instead.",
        lambda stop: f"{stop:g} s" if stop else "built-in", allowed=CALL_SECONDS,
    )  # fmt: skip
    help = "Of the machine or cluster for the run. Each is taken to be as fast as one here."
    cores = widgets.whole_number("Cores", "plan.cores", case.cores, 1, MOST_CORES, help)
    earlier = adopted.plan()
    alternative = earlier.alternative if earlier else OwnCode.alternative
    return OwnCode(max(seconds, CALL_SECONDS[0]), alternative) if seconds else None, cores


def _threshold_controls(case: PlanCase) -> Threshold:
    rules = {_IN_ADDRESS.get(rule, rule): title for rule, title in controls.RULE_TITLES.items()}
    elsewhere = widgets.option("rule", case.rule, controls.RULE_TITLES)
    chosen = widgets.choice(
        "Call tests by", "plan.rule", _IN_ADDRESS.get(elsewhere, elsewhere), rules
    )
    rule = list(controls.RULE_TITLES)[list(rules).index(chosen)]
    default = widgets.number(rule, DEFAULT_P0 if rule == "p0" else USUAL_RATE, _STOPS[rule])
    slider = controls.p0_slider if rule == "p0" else partial(controls.rate_slider, rule)
    return Threshold.of(rule, slider(_KEYS[rule], default, _STOPS[rule]))


def _goal_controls(tests: int, case: PlanCase) -> Goal:
    kinds = {"permutations": "Permutations", "hours": "Time", "wrong_calls": "Wrong calls"}
    help = "Within a budget a plan errs least; within a limit on wrong calls it spends least."
    kind = widgets.choice("Set a limit on", "plan.goal", case.goal, kinds, help)
    key, stops = f"plan.{kind}", _STOPS[kind]
    if kind == "hours":
        help = "From reading the files to writing the results."
        return Goal("hours", widgets.slider("Time allowed", key, 0.25, stops, help, _hours))
    if kind == "wrong_calls":
        help = "Calls that differ from those that the true permutation p-values would give."
        most = widgets.slider("Wrong calls to expect", key, case.wrong_calls, stops, help)
        return Goal("wrong_calls", most)
    help = "On average: the budget is this times the number of tests."
    each = widgets.slider("Permutations per test", key, 300, stops, help)
    return Goal("permutations", tests * each)


def _hours(hours: float) -> str:
    return duration(3600 * hours)


def scenario_controls(case: PlanCase) -> Scenario:
    kind = scenario_control()
    defaults = case.mixture if kind is Mixture else {}
    values = {
        name: controls.setting_control(kind.name, setting, defaults.get(name))
        for name, setting in reversed(kind.declared().items())
    }
    return kind.build(values, kind.name)


def stand_in_controls(case: PlanCase) -> StandIn:
    help = (
        "Speed is measured on simulated data of this kind and size. If the kind is not known, "
        "genotypes are timed, and the plan counts on no enumeration or tilting."
    )
    kind = widgets.choice("Kind of data", "plan.kind", case.kind, _KINDS, help)
    samples = widgets.whole_number("Samples", "plan.samples", StandIn.samples, *SAMPLES, help)
    return StandIn(None if kind == UNKNOWN_KIND else kind, samples)


def method_control(can_enumerate: bool) -> str | None:
    """Return the name of the chosen method, or None for the recommended one."""
    names = (*PLANNED, "exact") if can_enumerate else PLANNED
    options = {"best": "The recommended one"} | {name: METHODS[name].title for name in names}
    name = widgets.choice("Method", "plan.method", "best", options)
    return name if name in names else None


def typed_settings(name: str) -> str:
    """Draw the box for the method's own settings, and return its text."""
    key, kind = f"plan.{name}", METHODS[name]
    typed = st.session_state[key] = state.get(key, "", str)
    meanings = "\n\n".join(f"`{one.name}`: {one.help}" for one in kind.declared().values())
    st.text_input(
        "Your own settings", key=key, placeholder="Tuned to the goal",
        help=f"Such as `{kind.dial}=200`, with commas between. Unless you set `{kind.dial}`, it is "
        f"tuned to the goal again.\n\n{meanings}",
        on_change=lambda: state.put(key, st.session_state[key].strip(), ""),
    )  # fmt: skip
    return typed


def adopt_method(method: Allocator) -> None:
    state.put("plan.method", method.name)
    if method.name in PLANNED:
        state.put(f"plan.{method.name}", settings_text(fixed_settings(method)))


def choose_forecast(forecast: Forecast) -> None:
    """Select a forecast's method. Only the default has its settings typed in."""
    name = forecast.method.name
    state.put("plan.method", name)
    if forecast.is_default:
        adopt_method(forecast.method)
    elif state.get(f"plan.{name}", "", str) == settings_text(fixed_settings(default_method())):
        state.put(f"plan.{name}", "", "")


def adopt_threshold(threshold: Threshold) -> None:
    rule = threshold.keyword
    state.put("plan.rule", _IN_ADDRESS.get(rule, rule))
    state.put(_KEYS[rule], _within(threshold.value, rule))


def _within(value: float, name: str) -> float:
    return float(np.clip(value, _STOPS[name][0], _STOPS[name][-1]))


def load_control() -> None:
    def read() -> None:
        adopted.forget()
        st.session_state.pop("plan problem", None)
        if upload := st.session_state["plan upload"]:
            try:
                adopt_plan(parse_plan(upload.getvalue(), upload.name))
            except InputError as error:
                st.session_state["plan problem"] = str(error)

    st.file_uploader("A plan.toml", key="plan upload", on_change=read, max_upload_size=10)
    if problem := st.session_state.get("plan problem"):
        display.error(problem)


def adopt_plan(plan: Plan) -> None:
    """Set the controls from a plan, in a callback or before they are drawn. Raise InputError if the
    page cannot forecast its method."""
    if plan.method not in PLANNED and not plan.allocator.is_exact:
        raise InputError(
            f"This plan's method is {plan.method}, which this page cannot predict. It still runs "
            "with pvaldash run."
        )
    method, seconds = plan.allocator, plan.study and plan.study.seconds_per_permutation
    if seconds and plan.study and method.heeds_costs and plan.permutations:
        method = method.changed({"budget": min(plan.permutations // plan.study.tests, 10**9)})
    adopted.keep(plan)
    adopt_method(method)
    state.put("plan.seconds", seconds or 0)
    adopt_threshold(plan.threshold)
    state.put("seed", min(plan.seed, controls.MOST_SEED), 1)
    if study := plan.study:
        limit = study.limit / study.tests if study.goal == "permutations" else study.limit
        state.update({"plan.tests": study.tests, "plan.cores": study.cores})
        state.update({"plan.goal": study.goal, f"plan.{study.goal}": _within(limit, study.goal)})
        if (kind := study.kind or UNKNOWN_KIND) in _KINDS:
            state.update({"plan.kind": kind, "plan.samples": study.samples})
        if study.scenario:
            state.update({"data": None, "scenario": study.scenario})
            for name, value in (study.scenario_settings or {}).items():
                state.put(f"{study.scenario}.{name}", value)
