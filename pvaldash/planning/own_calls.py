"""A plan for the user's own code is carried out by a call in Python, or by `pvaldash ask`."""

import json
from typing import Any

from pvaldash.options import flag_words, shell_line
from pvaldash.planning.advice import chosen_settings
from pvaldash.planning.plan_file import Plan
from pvaldash.runs.spec import RunSpec

ASK_COST = "in at most 12 rounds, for about 1.2 times the wrong calls"


def python_call(plan: Plan) -> str:
    """Return the lines that run the plan, or none for a method that the user's code cannot feed."""
    method, study = plan.allocator, plan.study
    if method.predicts or not study:
        return ""
    keywords = _shared_options(plan)
    if plan.alternative != RunSpec.alternative:
        keywords["alternative"] = plan.alternative
    if not method.heeds_costs:  # its budget is the cap
        keywords["settings"] = chosen_settings(method)
    if study.cores > 1:
        keywords["processes"] = study.cores
    words = [f"{name}={json.dumps(value)}" for name, value in keywords.items()]
    lines = [f"study = pvaldash.from_function(function, outcome, tests={study.tests})"]
    if not method.walks_chains:
        lines.append("# or: study = pvaldash.from_sampler(observed, sampler)")
    lines.append(f'pvaldash.run(study, "{method.name}", {", ".join(words)}, checkpoint="work")')
    return "\n".join(lines)


def ask_command(plan: Plan) -> str:
    """Return the command that starts an outside program's work, which only `auto` can direct."""
    if not plan.allocator.heeds_costs:
        return ""
    options = flag_words(_shared_options(plan))
    return shell_line(["pvaldash", "ask", "FOLDER", "--tests", "FILE", *options])


def _shared_options(plan: Plan) -> dict[str, Any]:
    options = {plan.threshold.keyword: plan.threshold.value, "permutations": plan.permutations}
    return options | ({} if plan.seed == RunSpec.seed else {"seed": plan.seed})
