"""Only the lessons draw these charts."""

from collections.abc import Mapping

import numpy as np

from pvaldash.allocators.result import Result
from pvaldash.analysis.batch_lesson import BatchHits
from pvaldash.analysis.lessons import Funnel, Gene, Zones
from pvaldash.analysis.overlap import thinned
from pvaldash.analysis.threshold_lesson import REAL_GENES, RuleRecord
from pvaldash.arrays import Floats
from pvaldash.charts import theme
from pvaldash.charts.theme import Chart, axis, category_axis, log_axis, p_axis
from pvaldash.text import counted, probability

_BINS_TO_OBSERVED = 8  # so that an edge falls on the observed value, and no bar is of two kinds


def shuffles_chart(gene: Gene, n: int) -> Chart:
    width = (abs(gene.observed) - 1e-9) / _BINS_TO_OBSERVED
    reach = np.ceil(np.abs(gene.differences).max() / width)
    edges = np.arange(-reach, reach + 1) * width
    middle = (edges[1:] + edges[:-1]) / 2
    counts, extreme = np.histogram(gene.shuffled(n), edges)[0], gene.extreme(middle)
    expected = np.histogram(gene.differences, edges)[0] * n / len(gene.differences)
    top = max(counts.max(), expected.max(), 3) * 1.15
    x = axis("Difference between the two means", edges[0], edges[-1], showgrid=False)
    y = axis("Shuffles", 0, top, **({"dtick": 1} if top < 7 else {}))
    title = "How often does chance do as well as the data?"
    chart = Chart(title, x, y, layout={"barmode": "overlay"})
    look = {"width": 0.9 * width, "hovertemplate": "%{y}"}
    chart.bars(middle[~extreme], counts[~extreme], "Less extreme", theme.ACCENT, **look)
    chart.bars(middle[extreme], counts[extreme], "Exceedances (x)", theme.WARNING, **look)
    chart.line(middle, expected, "Expected", theme.NEUTRAL, width=2, line={"shape": "hvh"})
    chart.rule("x", gene.observed, "observed", theme.WARNING)
    chart.rule("x", -gene.observed, "", theme.WARNING)
    return chart


def funnel_chart(funnel: Funnel, chosen: int) -> Chart:
    n, estimates = funnel.n, funnel.estimates[: funnel.place(chosen) + 1]
    x = log_axis("Permutations (N)", n[0], n[-1])
    y = log_axis("Estimated p-value", funnel.p / 30, 0.5)
    chart = Chart("When does the estimate find the truth?", x, y)
    chart.band(n, funnel.low, funnel.high, "95% of runs", theme.ACCENT, showlegend=True)
    chart.line(n, 1 / (n + 1), "Floor", theme.NEUTRAL, "dot")
    chart.line(n[[0, -1]], [funnel.p] * 2, "Truth", theme.WARNING, "dash")
    chart.line(n[: len(estimates)], estimates, "This run", theme.ACCENT)
    chart.points([chosen], estimates[-1:], "Estimate", theme.ACCENT, 14, showlegend=False)
    return chart


def zones_chart(zones: Zones) -> Chart:
    low, near, far = map(probability, zones.edges)
    ranges = (f"below {low}", f"{low} to {near}", f"{near} to {far}", f"above {far}")
    names = [f"{span}<br>{counted(n, 'gene')}" for span, n in zip(ranges, zones.tests, strict=True)]
    x = axis("Share of all", 0, 1.25, tickformat=".0%", tickvals=[0, 0.5, 1])
    y = category_axis("True p-value", showgrid=False)
    chart = Chart("Is the budget spent where the errors are?", x, y)
    for shares, name, ink in (
        (zones.budget_shares, "Permutations", theme.colour("uniform")),
        (zones.error_shares, "Wrong calls", theme.WARNING),
    ):
        chart.bars(
            shares, names, name, ink, orientation="h", text=[f"{share:.1%}" for share in shares],
            textposition="outside", textfont={"size": 13}, constraintext="none", cliponaxis=False,
            hoverinfo="skip",
        )  # fmt: skip
    return chart


def predictions_chart(result: Result, p: Floats, predicted: Floats, cap: int, p0: float) -> Chart:
    shown, lowest = thinned(p, 300, 900), p0 / 1e4
    across, up = np.maximum(p[shown], lowest), np.maximum(predicted[shown], lowest)
    n = result.n[shown]
    missed = (p[shown] <= p0) & (n < cap)
    x, y = log_axis("True p-value", lowest, 1), log_axis("Predicted p-value", lowest, 1)
    chart = Chart("Which genes does BUaP look at?", x, y)
    for name, genes, ink, shape, size in (
        ("Never permuted", (n == 0) & ~missed, theme.NEUTRAL, "circle", 4),
        ("Tried", (n > 0) & (n < cap) & ~missed, "#56B4E9", "circle", 5),
        ("Taken to the cap", n >= cap, theme.colour("buap"), "diamond", 6),
        ("Missed", missed, theme.WARNING, "x", 8),
    ):
        chart.points(across[genes], up[genes], name, ink, size, symbol=shape, opacity=0.8)
    chart.threshold(p0, low=True)
    return chart


def batch_chart(hits: BatchHits, p0: float) -> Chart:
    reach = 1.2 * np.abs(hits.batch_effects).max()
    x = axis("The gene's difference between the batches", -reach, reach)
    chart = Chart("Which genes are called?", x, p_axis("p-value", hits.p.min() / 1.5))
    for name, genes, ink, shape, size in (
        ("No real effect", ~hits.real & ~hits.called, theme.NEUTRAL, "circle", 4),
        ("False hit", hits.false_hits, theme.WARNING, "x", 8),
        ("Real effect", hits.real, theme.ACCENT, "diamond", 8),
    ):
        across, up = hits.batch_effects[genes], hits.p[genes]
        chart.points(across, up, name, ink, size, symbol=shape, opacity=0.75)
    chart.rule("y", p0, f"p₀ = {probability(p0)}")
    return chart


def rules_chart(records: Mapping[str, RuleRecord]) -> Chart:
    """Draw each rule's real and false hits in an average study."""
    most = max(REAL_GENES, *(one.real + one.false for one in records.values()))
    x, y = axis("Genes called in an average study", 0, 1.45 * most), category_axis(showgrid=False)
    chart = Chart("What does each rule find, and at what risk?", x, y, 250)
    chart.layout = {"barmode": "stack"}
    look = {"orientation": "h", "hovertemplate": "%{x:.2f}"}
    real, false = zip(*((one.real, one.false) for one in records.values()), strict=True)
    chart.bars(real, list(records), f"Real hits, of {REAL_GENES}", theme.ACCENT, **look)
    chart.bars(false, list(records), "False hits", theme.WARNING, **look)
    for name, one in records.items():
        text = f"{one.real:.1f} real, {one.false:.2g} false"
        chart.label(text, x=one.real + one.false, y=name, xanchor="left", xshift=4)
    return chart
