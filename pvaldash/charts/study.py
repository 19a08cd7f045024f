"""A first look at a study's samples, and at its p-values."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from pvaldash.analysis.overlap import thinned
from pvaldash.analysis.overview import Overview
from pvaldash.arrays import Floats, Ints
from pvaldash.charts.theme import ACCENT, NEUTRAL, SERIES, Chart, axis, p_axis
from pvaldash.text import for_plotly

_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x")


def _sample_points(chart: Chart, seen: Overview, x: Floats, y: Floats) -> Chart:
    names, size = np.array(list(map(for_plotly, seen.samples))), 11 if len(x) <= 60 else 6
    for code, (group, ink, symbol) in enumerate(zip(seen.groups, cycle(SERIES), cycle(_SYMBOLS))):
        side = seen.codes == code
        look = {"text": names[side].tolist(), "hovertemplate": "%{text}: %{y:.4g}"}
        chart.points(x[side], y[side], group, ink, size, symbol=symbol, opacity=0.85, **look)
    return chart


def totals_chart(seen: Overview) -> Chart:
    is_amount = seen.total_name.startswith("Total")
    y = axis(seen.total_name, exponentformat="SI", rangemode="tozero" if is_amount else "normal")
    x = axis("Samples, by group", showticklabels=False, showgrid=False)
    places = np.argsort(np.argsort(seen.codes, kind="stable")).astype(float) + 1
    return _sample_points(
        Chart("Are the samples on one scale?", x, y, 280), seen, places, seen.totals
    )


def components_chart(seen: Overview) -> Chart | None:
    if seen.components is None:
        return None
    x, y = (
        axis(
            f"PC{number} ({100 * share:.{int(share < 0.1)}f}% of the variance)",
            showticklabels=False,
        )
        for number, share in enumerate(seen.explained, 1)
    )
    return _sample_points(Chart("Which samples are alike?", x, y, 280), seen, *seen.components.T)


def histogram_chart(p: Floats) -> Chart:
    counts, edges = np.histogram(p, 20, (0, 1))
    x, y = axis("p-value", 0, 1), axis("Tests", 0, counts.max() * 1.15, exponentformat="SI")
    chart = Chart("How are the p-values spread?", x, y, 280, legend=True, layout={"bargap": 0.05})
    chart.bars((edges[1:] + edges[:-1]) / 2, counts, "Tests", ACCENT, showlegend=False)
    chart.line([0, 1], [len(p) / 20] * 2, "If no test were real", NEUTRAL, "dash")
    return chart


def empty_qq_chart(
    title: str, tests: int, lowest: float, *thinning: int
) -> tuple[Chart, Ints, Floats]:
    """With the ranks to draw, and the p-values that chance would give them."""
    ranks = thinned(np.arange(tests, dtype=float), *thinning)
    expected = (ranks + 1) / (tests + 1)
    x = p_axis("Expected p-value", expected[0])
    chart = Chart(title, x, p_axis("p-value", min(lowest, expected[0])))
    chart.diagonal(expected[0], "If no test were real", dash="dash")
    return chart, ranks, expected


def quantile_chart(p: Floats) -> Chart:
    chart, ranks, expected = empty_qq_chart("Are small ones in excess?", len(p), p.min())
    chart.points(expected, np.sort(p)[ranks], "Tests", ACCENT, 5, showlegend=False)
    return replace(chart, height=280)
