"""A plan for the user's own code is carried out by a call in Python, or by `pvaldash ask`."""

from dataclasses import replace

from pvaldash.planning.own_settings import chosen_settings
from pvaldash.planning.plan_file import Plan
from pvaldash.text import duration

_ASKING_SECONDS = 30  # for ask and tell to start and plan: about 3 s in each of some 10 rounds


def python_call(plan: Plan) -> str:
    """Return the lines that run the plan, or none for a method that the user's code cannot feed."""
    method, study = plan.allocator, plan.study
    if method.predicts or not study:
        return ""
    settings = {} if method.heeds_costs else chosen_settings(method)  # auto's budget is the cap
    spec = replace(plan.overruled(), settings=settings, statistic=None, condition=())
    more = {"processes": study.cores} if study.cores > 1 else {}
    lines = [f"study = pvaldash.from_function(function, outcome, tests={study.tests})"]
    if not method.walks_chains:
        lines.append("# or: study = pvaldash.from_sampler(observed, sampler)")
    lines.append(spec.python_call(**more, checkpoint="work"))
    return "\n".join(lines)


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
