"""These charts set methods side by side."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from pvaldash.analysis.comparison import Outcome, least_wrong
from pvaldash.analysis.frontier import Curve
from pvaldash.analysis.limit import Limit
from pvaldash.charts import theme
from pvaldash.charts.theme import Chart, Spec, axis, category_axis, log_axis
from pvaldash.text import about, amount, for_plotly

_ZERO_DRAWN_AT = 0.03  # wrong calls, since a logarithmic axis has no 0
_RELATIVE_ERROR_RANGE = 0.003, 3e4  # just holds the axis's ticks, from 1% to 10,000×


def accuracy_chart(outcomes: list[Outcome], level: float, measure: str) -> Chart:
    """Draw `measure`, which is "sensitivity" or "specificity", against the threshold."""
    levels = outcomes[0].profile.levels
    x = log_axis("Threshold", min(levels[0], level), max(levels[-1], level))
    if measure == "sensitivity":
        title, y = "How many small p-values are found?", axis("Sensitivity", 0, 1.03)
    else:
        title, y = "How many large p-values are cleared?", axis("Specificity")
    chart = Chart(title, x, y, legend=True)
    for one in outcomes:
        chart.method_line(one.profile.levels, getattr(one.profile, measure), one.method, one.label)
    chart.threshold(level, low=True)
    return chart


def budget_chart(outcomes: list[Outcome]) -> Chart:
    """Draw each cost as a dot, since a bar's length means nothing on a logarithmic axis."""
    rows = []
    for place, one in enumerate(outcomes):
        rows.append((one.label, one.method, one.score.permutations, ""))
        if one.training:  # the spaces keep Plotly from merging the rows of two methods
            rows.append(("+ its training" + " " * place, one.method, one.training, "-open"))
    spent = [row[2] for row in rows if row[2] > 0] or [1]
    low, high = min(spent) / 3, max(spent)
    # Room for the labels; and the names beside the chart leave little for ticks.
    x = log_axis("Permutations in all", low, high * max(high / low, 30) ** 0.65, most_ticks=4)
    chart = Chart("What does each method cost?", x, category_axis(), legend=False)
    for label, method, total, hollow in rows:
        chart.points(
            [max(total, low)], [for_plotly(label)], label, theme.colour(method), 14,
            symbol=theme.symbol(method) + hollow, outline=2 if hollow else 0,
            text=[" " + amount(total)], textposition="middle right", textfont={"size": 13},
            hovertemplate="%{text}<extra></extra>",
        )  # fmt: skip
    return chart


def effort_chart(outcomes: list[Outcome], level: float, across: str = "True p-value") -> Chart:
    most = max(10, *(one.profile.permutations.max() for one in outcomes))
    x = log_axis(for_plotly(across), min(outcomes[0].profile.p[0], level), 1)
    y = log_axis("Permutations per test", 1, most * 1.5)
    chart = Chart("Which tests get the permutations?", x, y, legend=True)
    for one in outcomes:
        spent = np.where(one.profile.permutations > 0, one.profile.permutations, np.nan)
        chart.method_line(one.profile.p, spent, one.method, one.label)
    chart.threshold(level, low=True)
    return chart


def errors_chart(outcomes: list[Outcome]) -> Chart:
    most = max(0.1, *(one.score.wrong for one in outcomes))
    room = 1.15 + 0.04 * len(about(most))  # for the longest bar's label
    x = axis("Wrong calls (pale: missed)", 0, most * room, exponentformat="SI", nticks=5)
    y = category_axis(showgrid=False, dtick=1)
    chart = Chart("Who errs least, and which way?", x, y, legend=False, layout={"barmode": "stack"})
    labels = [for_plotly(one.label) for one in outcomes]
    inks = [theme.colour(one.method) for one in outcomes]
    positives = [one.score.false_positives for one in outcomes]
    negatives = [one.score.false_negatives for one in outcomes]
    pale, edged = [theme.faded(ink, 0.25) for ink in inks], {"line": {"color": inks, "width": 1.5}}
    chart.bars(positives, labels, "False positives", inks, orientation="h")
    chart.bars(negatives, labels, "False negatives", pale, orientation="h", marker=edged)
    for label, one in zip(labels, outcomes, strict=True):
        chart.label(about(one.score.wrong), x=one.score.wrong, y=label, xanchor="left", xshift=2)
    return chart


def relative_error_chart(outcomes: list[Outcome], level: float) -> Chart:
    """Draw the relative error of the estimates against the true p-value."""
    errors = np.concatenate([[0.1, 10], *(one.profile.relative_errors for one in outcomes)])
    deepest = min(one.profile.errors_at.min(initial=level) for one in outcomes)
    low, high = np.clip([errors.min(), errors.max()], *_RELATIVE_ERROR_RANGE)
    powers = range(-2, 5, 1 if high / low < 1e4 else 2)
    ticks: Spec = {"tickvals": [10.0**power for power in powers]}
    ticks["ticktext"] = [f"{10.0**k:.0%}" if k <= 0 else f"{10**k:,}×" for k in powers]
    x, y = log_axis("True p-value", deepest, 1), log_axis("Relative error", low, high, **ticks)
    chart = Chart("How far off are the p-values?", x, y, legend=True)
    for one in outcomes:
        errors = np.maximum(one.profile.relative_errors, low)
        chart.method_line(one.profile.errors_at, errors, one.method, one.label)
    chart.threshold(level)
    return chart


# Each takes the outcomes and the threshold's level. The frontier needs more.
OUTCOME_CHARTS: dict[str, Callable[[list[Outcome], float], Chart]] = {
    "sensitivity": partial(accuracy_chart, measure="sensitivity"),
    "errors": lambda outcomes, _: errors_chart(outcomes),
    "relative_error": relative_error_chart,
    "budget": lambda outcomes, _: budget_chart(outcomes),
    "effort": effort_chart,
    "specificity": partial(accuracy_chart, measure="specificity"),
}


def frontier_chart(
    limit: Limit,
    outcomes: list[Outcome],
    curves: Mapping[str, Curve] | None = None,
    span: tuple[float, float] | None = None,
) -> Chart:
    """Draw wrong calls against cost, with large markers at the present settings. `span` is the
    least range of costs to show."""
    curves, marked = curves or {}, [one for one in outcomes if one.full_cost]
    costs = [one.full_cost for one in marked] or [100]
    costs += span or [min(costs) / 10, max(costs) * 3]
    budgets = np.geomspace(min(costs) / 1.15, max(costs) * 1.15, 60)
    least, wrong = limit.at(budgets), [one.score.wrong for one in outcomes]
    top = max(least[0], *wrong, *(curve.errors.max(initial=0) for curve in curves.values()), 1)
    fewest = min(float(limit.at(max(one.full_cost for one in outcomes))), *wrong)
    floor = max(min(fewest / 4, max(least[-1], fewest / 30)), _ZERO_DRAWN_AT / 1.5)
    x = log_axis("Permutations per test", budgets[0], budgets[-1])
    y = log_axis("Wrong calls", floor, top * 1.3)
    chart = Chart("How close is each to the best possible?", x, y)
    chart.band(budgets, floor / 10, np.maximum(least, floor / 10), "Out of reach", theme.NEUTRAL)
    chart.line(budgets, np.maximum(least, floor / 10), "Limit", theme.NEUTRAL, "dash")
    labels = {one.method: one.label for one in outcomes}
    for name, curve in curves.items():
        if len(curve.cost):
            # Between two points a straight line could cut the corner of the limit.
            between = budgets[(curve.cost[0] < budgets) & (budgets < curve.cost[-1])]
            cost = np.union1d(curve.cost, between)
            logs = np.log(np.maximum(curve.errors, floor / 10))
            errors = np.exp(np.interp(np.log(cost), np.log(curve.cost), logs))
            errors = np.maximum(errors, least_wrong(name, limit, cost))
            ink = theme.colour(name)
            chart.line(cost, errors, labels[name], ink, legendgroup=name, showlegend=False)
    for one in marked:
        at = [one.full_cost], [max(one.score.wrong, _ZERO_DRAWN_AT)]
        marker = {"symbol": theme.symbol(one.method), "line": {"color": "white", "width": 1}}
        ink = theme.colour(one.method)
        chart.points(*at, one.label, ink, 13, marker=marker, legendgroup=one.method)
    return chart
