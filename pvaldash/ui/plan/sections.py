"""These sections work out a plan for the current study, show it, and hand it over."""

import time
from collections.abc import Sequence
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pvaldash import cache
from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis.workload import Workload
from pvaldash.charts.plan import cost_chart, errors_chart
from pvaldash.compat.streamlit_quirks import give_way, let_browser_draw
from pvaldash.data.dataset import PValueList
from pvaldash.errors import InputError
from pvaldash.planning import wording
from pvaldash.planning.cautions import cautions
from pvaldash.planning.caveats import assumptions
from pvaldash.planning.forecast import Forecast
from pvaldash.planning.own_calls import ask_command, ask_cost, python_call
from pvaldash.planning.own_code import OwnCode
from pvaldash.planning.own_settings import parse_settings
from pvaldash.planning.plan_file import Plan, dump_plan
from pvaldash.planning.planner import Planner
from pvaldash.planning.plink_command import plink_command
from pvaldash.planning.speed import StandIn
from pvaldash.planning.tuning import Goal
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.scenarios import Scenario
from pvaldash.text import for_markdown, joined
from pvaldash.threshold import Threshold
from pvaldash.ui import display, shell, state
from pvaldash.ui.plan import adopted
from pvaldash.ui.plan.inputs import choose_forecast

_FIRST_DRAWING, _NEXT_DRAWING = 0.1, 0.7  # seconds of planning before each, as drawing delays it


def work_out(
    workload: Workload, request: tuple[int, Threshold, Goal, int],
    costs_from: OwnCode | StandIn | None, status: DeltaGenerator, slots: Sequence[display.Slot],
) -> Planner:  # fmt: skip
    """Return the finished planner. While it works, draw the forecasts as they come."""
    loaded = workload.loaded
    basis = (loaded.job or loaded.listed) if loaded else workload.scenario
    planner = Planner(
        basis, *request, workload.seed, costs_from,
        progress=lambda stage, done: status.progress(done, f"{stage}…"), pause=give_way,
        remember=cache.remember,
        basis_key=(loaded.cache_key, loaded.listed.name) if loaded else workload.scenario,
    )  # fmt: skip
    early: list[Forecast] = []
    due = time.monotonic() + _FIRST_DRAWING
    for forecast in planner.early_forecasts():
        early.insert(0, forecast)
        if time.monotonic() > due:
            slots[0].chart(errors_chart(early, planner.goal))
            if forecast.cap:  # the cost was given, so its time is known already
                slots[1].chart(cost_chart(early, planner.goal))
            let_browser_draw(0.1)
            due = time.monotonic() + _NEXT_DRAWING
    planner.tuned()
    status.empty()
    return planner


def chosen_forecast(planner: Planner, name: str | None, typed: str) -> Forecast:
    """Forecast the chosen method with its typed settings. If those fail, say why and drop them."""
    try:
        return planner.tuned(name, parse_settings(typed))
    except InputError as error:
        if not typed:
            raise
        display.error(f"{error} The tuned settings are shown instead.")
        return planner.tuned(name)


def show_plan(planner: Planner, forecast: Forecast) -> None:
    advice = planner.advice
    goal, best = advice.goal, advice.forecasts[0]
    named = f"**{forecast.title}**{for_markdown(wording.with_settings(forecast))}"
    if forecast.method == best.method:
        aim = f"To {'stay within' if goal.is_budget else 'expect at most'} {goal}, run"
        if best.method.is_exact and not goal.met_by(best):
            aim = f"Enumerating exceeds {goal}, but is quicker than the best run within them. Run"
        elif not goal.met_by(best):
            aim = "The best to try is"
        wait = f" It takes about {wording.figures(best)['Time'][0]}." if best.cap else ""
        said = f"{aim} {named}.{wait} {' '.join(wording.remarks(advice.forecasts, best))}"
    else:
        recommended = best.title + for_markdown(wording.with_settings(best))
        said = f"Your choice is {named}. Recommended: {recommended}, for {wording.outcome(best)}."
    refusal = wording.refusal(advice)
    display.sentence(f"**{for_markdown(refusal)}** {said}" if refusal else said)
    with st.container(key="notices"):
        display.warnings(cautions(forecast, planner.forecaster, goal))
    figures = wording.figures(forecast)
    if not forecast.memory:  # which leaves room for what the choice of a method is worth
        equal = wording.figures(planner.tuned(Uniform.name))
        figures["By equal shares"] = equal["Time"][0], f"Wrong calls: {equal['Wrong calls'][0]}"
    widths = [3, 4, 4, 3] if forecast.memory else [3, 4, 3, 4]
    columns = st.container(key="plan-figures").columns(widths)
    for column, (name, (value, span)) in zip(columns, figures.items(), strict=True):
        with column, st.container(gap=None):
            st.metric(name, value)
            st.caption(span or "no spread")


def show_alternatives(planner: Planner, forecast: Forecast, slots: Sequence[display.Slot]) -> None:
    goal = planner.advice.goal
    shown = [forecast if one.title == forecast.title else one for one in planner.advice.forecasts]
    shown += [] if forecast in shown else [forecast]

    def choose(points: list[Any]) -> None:
        if points:
            choose_forecast(shown[points[0]["curve_number"]])

    for slot, chart in zip(slots, (errors_chart, cost_chart), strict=True):
        slot.chart(chart(shown, goal), on_click=choose)
    table = wording.comparison(shown, goal).drop(columns="Settings")
    missed = table.pop("Meets goal") == "no"
    table.loc[missed, "Method"] += " †"
    display.table(table)
    if footnotes := [*wording.footnotes(shown), *(["† Misses the goal."] if missed.any() else [])]:
        st.caption("  \n".join(map(for_markdown, footnotes)))
    fixed = [one.title for one in shown if one.is_default or one.method.is_exact]
    is_listed = forecast in planner.advice.forecasts or forecast.title in fixed
    fixed += [] if is_listed else ["your choice"]
    but = f" but {joined(fixed)}" if fixed else ""
    st.caption(
        f"Each method{but} is tuned to {goal}; click one in a chart to choose it. A wrong call "
        "differs from the call that the true permutation p-value would give, and "
        f"{wording.truly_significant(forecast)}. Ranges reach two "
        "standard deviations, for independent tests. "
        + for_markdown(" ".join([*planner.advice.left_out, assumptions(planner.forecaster.speed)]))
    )


def plan_of(planner: Planner, forecast: Forecast) -> Plan:
    """Make the plan, with the files and statistic of a loaded plan, or else of the study."""
    earlier, basis = adopted.plan(), planner.basis
    data = earlier.data if earlier else ReadOptions()
    if isinstance(basis, PValueList | Scenario) or data.files:
        return planner.plan(forecast, earlier or RunSpec(), data)
    return planner.pilot_plan(forecast, basis)


def download_button(plan: Plan) -> None:
    look: dict[str, Any] = {"type": "primary", "width": "stretch"}
    display.download("Download plan.toml", dump_plan(plan), "plan.toml", "application/toml", **look)
    help = "Keeps it on the Workspace page, to open or download later."
    if st.button("Keep this plan", icon=":material/inventory_2:", width="stretch", help=help):
        adopted.store(plan)
        st.toast("The plan is kept on the Workspace page.")


def show_commands(planner: Planner, plan: Plan) -> None:
    st.subheader("Run it", anchor=False)
    if planner.is_whole_study and not (plan.is_for_own_code or adopted.plan()):
        shell.link("data", "Run this plan here, on the Data page", _run_settings(plan))
    if plan.is_for_own_code:
        _show_own_calls(plan)
    else:
        _show_run_commands(planner, plan)
    _show_loaded_plan(planner)


def _run_settings(plan: Plan) -> dict[str, Any]:
    """Return the address's settings, with the Data page's controls set to the plan's run."""
    rule, value = plan.threshold.keyword, plan.threshold.value
    run = {"run": plan.method, "run_cap": 0, "rule": rule, rule: value}
    own = {f"{plan.method}.{name}": value for name, value in plan.allocator}
    return state.current() | run | own


def _show_own_calls(plan: Plan) -> None:
    if not (call := python_call(plan)):
        st.markdown(f"Your own code cannot run {plan.allocator.title}. Choose another method.")
        return
    st.markdown(
        "In Python. The run never makes more than `permutations` calls, besides one for each "
        "observed value. If it is interrupted, the same call resumes it."
    )
    st.code(call, "python", wrap_lines=True)
    if command := ask_command(plan):
        st.markdown(f"Or with an outside program, {ask_cost(plan)}. FILE has a test's name a line.")
        st.code(command, "bash", wrap_lines=True)


def _show_run_commands(planner: Planner, plan: Plan) -> None:
    data = "" if plan.data.files else " DATA"
    where = "DATA is the full study's file." if data else "Put plan.toml beside the data."
    st.markdown(f"{where} If the run is interrupted, the same command resumes it.")
    st.code(f"pvaldash run plan.toml{data} --checkpoint work --out results.csv", "bash")
    st.markdown("The same run without a plan file:")
    st.code(plan.command(), "bash", wrap_lines=True)
    methods = [plan.allocator, *(one.method for one in planner.advice.forecasts)]
    if plink := next((method for method in methods if method.aperm()), None):
        which = "The same rule" if plink is methods[0] else f"The table's {plink.title}"
        st.markdown(f"{which} in PLINK 1.9, which counts a tie as a half:")
        st.code(plink_command(plink, plan), "bash", wrap_lines=True)


def _show_loaded_plan(planner: Planner) -> None:
    if not (earlier := adopted.plan()):
        return
    notice = "Any files and statistic above are the loaded plan's, until you change the study."
    if earlier.study and earlier.study.p_values != planner.forecaster.population.name:
        notice += (
            f" It was made from {earlier.study.p_values}, and the figures here follow "
            f"{planner.forecaster.population.name}. To see its own, put that pilot in use on the "
            "Data page, and load the plan again."
        )
    st.info(for_markdown(notice))
