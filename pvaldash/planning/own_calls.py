"""A plan is carried out by a call in Python, or for an outside program by `pvaldash ask`."""

from dataclasses import replace
from typing import Any

from pvaldash.planning.own_settings import chosen_settings
from pvaldash.planning.plan_file import Plan
from pvaldash.runs.spec import RunSpec
from pvaldash.text import duration

_ASKING_SECONDS = 30  # for ask and tell to start and plan: about 3 s in each of some 10 rounds


def _as_run(plan: Plan) -> tuple[RunSpec, dict[str, Any]]:
    """Return the plan as `pvaldash.run` takes it, and the keywords that say where to run it."""
    method, spec = plan.allocator, plan.overruled()
    if not (plan.study and plan.is_for_own_code):
        return replace(spec, settings=chosen_settings(method)), {}
    settings = {} if method.heeds_costs else chosen_settings(method)  # auto's budget is the cap
    spec = replace(spec, settings=settings, statistic=None, condition=())
    return spec, {"processes": plan.study.cores} if plan.study.cores > 1 else {}


def run_arguments(plan: Plan) -> dict[str, Any]:
    spec, place = _as_run(plan)
    return {"method": spec.method} | spec.keywords() | place


def python_call(plan: Plan) -> str:
    """Return the lines that run the plan, or none for a method that the user's code cannot feed."""
    (spec, place), method, lines = _as_run(plan), plan.allocator, []
    if plan.study and plan.is_for_own_code:
        if method.predicts:
            return ""
        lines.append(f"study = pvaldash.from_function(function, outcome, tests={plan.study.tests})")
        if not method.walks_chains:
            lines.append("# or: study = pvaldash.from_sampler(observed, sampler)")
    return "\n".join([*lines, spec.python_call(**place, checkpoint="work")])


def ask_command(plan: Plan) -> str:
    """Return the command that starts an outside program's work, which only `auto` can direct."""
    return plan.ask_command() if plan.allocator.heeds_costs else ""


def ask_seconds(plan: Plan) -> float:
    """Return the time by `ask`, whose program makes its draws with no overhead of ours."""
    study = plan.study
    draws = plan.cap * (study.seconds_per_permutation or 0) / study.cores if study else 0
    return draws + _ASKING_SECONDS


def ask_cost(plan: Plan) -> str:
    return (
        f"in at most 12 rounds and about {duration(ask_seconds(plan))} besides any queue, for "
        "about 1.1 times the wrong calls"
    )
