"""A report shows a plan as the Plan page does."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvaldash.allocators.registry import METHODS
from pvaldash.charts.plan import cost_chart, errors_chart
from pvaldash.planning import wording
from pvaldash.planning.own_calls import python_call
from pvaldash.planning.recommendation import Recommendation
from pvaldash.report.details import Details, setting_rows, versions_text
from pvaldash.report.section import Column, Section, Table
from pvaldash.runs.record import current_versions

METHODS_SENTENCE = (
    "A plan's figures are forecasts, from simulated runs on weighted tests that were taken to be "
    "independent; their ranges reach two standard deviations."
)
_COLUMNS = {
    "Method": Column(f"The first is the plan's. {wording.MARK} marks a doubtful forecast.", str),
    "Wrong calls": Column("Calls that differ from those that the true p-values would give.", str),
    "Permutations": Column("All that it would spend on all tests.", str),
    "Time": Column("On the plan's cores.", str),
    "Meets goal": Column("Whether it is expected to keep within the goal.", str),
}


@dataclass(frozen=True, eq=False)
class ReportedPlan:
    made: Recommendation
    warnings: Sequence[str]


def plan_section(reported: ReportedPlan) -> Section:
    made, plan = reported.made, reported.made.plan
    forecasts, goal = made.advice.forecasts, made.advice.goal
    facts = {"Method": plan.method, "Threshold": str(plan.threshold), "Seed": str(plan.seed)}
    facts |= {"Cap on permutations": f"{plan.permutations:,}"} if plan.permutations else {}
    facts["Versions"] = versions_text(current_versions())
    settings = setting_rows(METHODS[plan.method], plan.settings)
    return Section(
        f"A plan for {wording.basis(made.forecaster)}", {}, made.summary(),
        Table.of(wording.comparison(forecasts, goal)[list(_COLUMNS)], _COLUMNS),
        [*reported.warnings, *wording.footnotes(forecasts[1:])],
        [errors_chart(forecasts, goal), cost_chart(forecasts, goal)],
        planned=Details(settings, facts, made.notes, python_call(plan)),
    )  # fmt: skip
