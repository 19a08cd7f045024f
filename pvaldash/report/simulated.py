"""A report judges a simulation or a replay against the truth, which is known."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvaldash.analysis.comparison import Outcome, comparison_table
from pvaldash.analysis.history import SHARES
from pvaldash.analysis.verdict import truly_significant, verdict
from pvaldash.charts import compare
from pvaldash.charts.animation import Still, animation
from pvaldash.charts.theme import Spec
from pvaldash.report.charts import with_distinct_runs
from pvaldash.report.pins import Pin, contents
from pvaldash.report.section import COST_COLUMNS, Column, Section, Table
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.text import about

SIMULATED_COLUMNS = COST_COLUMNS | {
    "False positives": Column("Tests called significant whose true p-value is not.", about),
    "False negatives": Column("Tests not called significant whose true p-value is.", about),
    "Sensitivity": Column(
        "The chance that a p-value below the threshold is believed to be below it, by the "
        "method's posterior.",
        "{:.3f}".format,
    ),
    "Specificity": Column("The same for a p-value above the threshold.", "{:.5f}".format),
    "Errors ÷ limit": Column(
        "Wrong calls, divided by the fewest to be expected at that cost from a method that sees "
        "only exceedances. A good predictor, a chain, or luck can take it below 1."
    ),
}


def simulated_section(pins: Mapping[str, Pin]) -> Section:
    simulated = contents(pins, SimulatedRun)
    outcomes = [replace(run.outcome, label=name) for name, run in simulated.items()]
    first = next(iter(simulated.values()))
    threshold, level = first.threshold, first.level
    charts = [compare.frontier_chart(first.limit, outcomes)]
    charts += [draw(outcomes, level) for draw in compare.OUTCOME_CHARTS.values()]
    figures = comparison_table(outcomes, first.limit).rename(columns={"Method": "Run"})
    count = truly_significant(first.outcome, is_replay=first.simulation.listed is not None)
    return Section(
        f"{first.description()}, at {threshold}",
        dict(pins),
        f"Truly significant: {count}. {verdict(outcomes)}",
        Table.of(figures, SIMULATED_COLUMNS),
        _cautions(simulated),
        [with_distinct_runs(chart, pins) for chart in charts],
        playback=None if first.is_expected else _playback(outcomes, level),
        replay=None if first.simulation.listed is None else first,
    )


def _playback(outcomes: list[Outcome], level: float) -> Spec:
    """Return an animation in which all runs spend together, each at one share of its own cost."""

    def at(one: Outcome, step: int) -> Outcome:
        if (course := one.profile.course) is None:
            return one
        spent = np.maximum(course[step], 0.1 * (course[-1] > 0))  # from beneath the axis
        return replace(one, profile=replace(one.profile, permutations=spent))

    stills = []
    for step, share in enumerate(SHARES):
        chart = compare.effort_chart([at(one, step) for one in outcomes], level)
        stills.append(Still(f"{share:.0%} spent", "", [chart]))
    return animation("Share of the permutations spent", stills)


def _cautions(simulated: Mapping[str, SimulatedRun]) -> list[str]:
    cautions = []
    for run in simulated.values():
        simulation = run.simulation
        cautions += simulation.method.cautions(simulation.threshold, run.outcome.tests)
        cautions += filter(None, [*run.cautions, run.off_budget])
        if run.outcome.training and not run.forest:
            cautions.append(
                f"{simulation.method.title} is given simulated predictions, whose correlation with "
                f"the truth is ρ = {simulation.scenario.rho:g}. Other methods do not get them."
            )
    if any(run.simulation.listed is not None for run in simulated.values()):
        cautions.append("A replay ignores correlation between tests.")
    if any(run.uncertain for run in simulated.values()):
        cautions.append(
            "The truth here is a reference run, which has Monte Carlo error of its own."
        )
    return list(dict.fromkeys(cautions))
