"""These charts show one test: its values by group or by trait, and its permutation null."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from pvaldash.analysis.results.one_test import Null
from pvaldash.analysis.results.thinning import spaced
from pvaldash.arrays import Floats, Ints
from pvaldash.charts.theme import ACCENT, NEUTRAL, SERIES, WARNING, Chart, axis, faded
from pvaldash.data.dataset import Dataset
from pvaldash.data.design import Design
from pvaldash.data.haplotypes import Haplotypes
from pvaldash.text import counted, for_plotly

_HEIGHT_PIXELS = 200  # low, since two charts share the panel that stays in view
_NULL_BINS = 40  # more would show the shape finer, and noisier
# More points would show more of a large study, but hide each other and slow the browser.
_MOST_SAMPLES = 600
_MOST_PAIRS = 60
_EXTREMES = 30  # at each end, which are always drawn
_HOVER = "%{text}: %{y:.4g}<extra></extra>"
_COPIES = "Copies of the counted allele"


def values_chart(dataset: Dataset, row: int) -> Chart | None:
    """Draw a row's values before any adjustment. Return None for haplotypes or an empty row."""
    if isinstance(data := dataset.row_data, Haplotypes):
        return None
    values, design = data.dense(np.array([row]))[0], dataset.design
    if np.isnan(values).all():
        return None
    if dataset.kind == "measurements":
        if design.trait:
            return _against_trait(values, design.trait.values, design.trait.name, design)
        chart = _strip_chart("Do the groups differ?", values, design.codes, design.groups, design)
        return _with_pairs(chart, values, design) if design.paired else chart
    if not design.trait:
        return _genotype_shares(values, design)
    trait = np.where(np.isnan(values), np.nan, design.trait.values)
    title, copies = "Does the trait follow the genotype?", np.nan_to_num(values).astype(np.int64)
    chart = _strip_chart(title, trait, copies, ("0", "1", "2"), design, design.trait.name)
    chart.x["title"]["text"] = _COPIES
    return chart


def _thinned(samples: Ints, values: Floats, most: int) -> Ints:
    """Return about `most` of the samples, and always the extremes, which are what sway a test."""
    ordered = samples[np.argsort(values[samples])]
    kept = [*ordered[:_EXTREMES], *spaced(ordered, most), *ordered[-_EXTREMES:]]
    return np.unique(kept).astype(int)


def _add_samples(
    chart: Chart, x: Floats, y: Floats, drawn: Ints, name: str, ink: str, design: Design
) -> None:
    size, names = 8 if len(y) <= 100 else 5, [for_plotly(design.samples[one]) for one in drawn]
    chart.points(x, y[drawn], name, ink, size, opacity=0.7, text=names, hovertemplate=_HOVER)


def _strip_chart(
    title: str, values: Floats, codes: Ints, names: Sequence[str], design: Design, y: str = "Value"
) -> Chart:
    """Draw a point for each sample, and a bar at each group's mean."""
    groups = [np.flatnonzero((codes == code) & ~np.isnan(values)) for code in range(len(names))]
    room = max(40 // len(names), 4)
    ticks = [
        f"{for_plotly(name[:room])} ({len(own):,})" for name, own in zip(names, groups, strict=True)
    ]
    x = axis("", -0.55, len(names) - 0.45, showgrid=False, tickangle=None)
    x |= {"tickvals": list(range(len(names))), "ticktext": ticks}
    chart = Chart(title, x, axis(for_plotly(y), exponentformat="SI"), _HEIGHT_PIXELS, legend=False)
    spread = 0 if design.paired else 0.25
    jitter = np.random.default_rng(0).uniform(-spread, spread, len(values))
    for code, (name, own, ink) in enumerate(zip(names, groups, cycle(SERIES))):
        if len(own):
            drawn = _thinned(own, values, _MOST_SAMPLES // len(names) + 1)
            _add_samples(chart, code + jitter[drawn], values, drawn, name, ink, design)
            bar, hover = [code - 0.36, code + 0.36], "Mean: %{y:.4g}<extra></extra>"
            chart.line(bar, [values[own].mean()] * 2, f"Mean of {name}", ink, hovertemplate=hover)
    return chart


def _with_pairs(chart: Chart, values: Floats, design: Design) -> Chart:
    pairs = np.array(design.members[:_MOST_PAIRS])
    x, y = (
        np.pad(one[pairs] * 1.0, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        for one in (design.codes, values)
    )
    chart.line(x, y, "Pairs", faded(NEUTRAL, 0.6), width=1)
    chart.traces.insert(0, chart.traces.pop())  # beneath the points
    return chart


def _against_trait(values: Floats, trait: Floats, name: str, design: Design) -> Chart:
    x, y = axis(for_plotly(name), exponentformat="SI"), axis("Value", exponentformat="SI")
    chart = Chart("Do the values follow the trait?", x, y, _HEIGHT_PIXELS, legend=False)
    present = np.flatnonzero(~np.isnan(values))
    drawn = np.union1d(*(_thinned(present, one, _MOST_SAMPLES // 2) for one in (values, trait)))
    _add_samples(chart, trait[drawn], values, drawn, "Samples", ACCENT, design)
    if np.ptp(trait[present]) > 0:
        fit = np.polynomial.Polynomial.fit(trait[present], values[present], 1)
        chart.line(*fit.linspace(2), "Least squares", NEUTRAL)
    return chart


def _genotype_shares(calls: Floats, design: Design) -> Chart:
    x, y = axis(_COPIES, type="category", showgrid=False), axis("Of the group", tickformat=".0%")
    chart = Chart("Do the groups differ in genotype?", x, y, _HEIGHT_PIXELS + 20, legend=True)
    for code, (name, ink) in enumerate(zip(design.groups, cycle(SERIES))):
        own = calls[(design.codes == code) & ~np.isnan(calls)]
        counts = np.bincount(own.astype(int), minlength=3)
        chart.bars(
            ["0", "1", "2"], counts / max(len(own), 1), name, ink, hovertext=counts.tolist(),
            hovertemplate="%{hovertext} samples, %{y:.1%}",
        )  # fmt: skip
    return chart


def _bin_edges(scores: Floats, low: float, high: float) -> Floats:
    """Where scores come in even steps, as an accuracy's do, every bin holds as many of the steps.
    Otherwise those that held one more would stand out as false peaks."""
    edges = np.linspace(low, high, _NULL_BINS + 1)
    levels, width = np.unique(scores[np.isfinite(scores)]), edges[1] - edges[0]
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-6 * width]  # the rest are rounding
    step = gaps.min(initial=np.inf)
    if not (width / 10 < step < 2 * width and np.allclose(gaps / step, np.round(gaps / step))):
        return edges
    width, first = step * np.ceil(width / step - 1e-6), levels[0] - step / 2
    start, end = np.floor((low - first) / width), np.ceil((high - first) / width)
    return first + width * np.arange(start, end + 1)


def null_chart(null: Null, symbol: str) -> Chart:
    """Draw a histogram of the permuted scores. An infinite score stands at the right edge."""
    finite = np.append(null.scores, null.observed)
    finite = np.append(finite[np.isfinite(finite)], 0)
    span = np.ptp(finite) or 1
    low, high = finite.min(), finite.max()
    if np.isinf([*null.scores, null.observed]).any():
        high += 0.1 * span
    edges = _bin_edges(null.scores, low, max(high, low + span))
    x = axis(symbol, edges[0] - 0.02 * span, edges[-1] + 0.04 * span)
    y = axis("Permutations", exponentformat="SI")
    title = f"What do {counted(len(null.scores), 'permutation')} give?"
    chart = Chart(title, x, y, _HEIGHT_PIXELS - 20, False, {"barmode": "stack", "bargap": 0.05})
    scores, exceeds = null.scores.clip(low, high), null.scores >= null.threshold
    for name, own, ink in (("Less extreme", ~exceeds, NEUTRAL), ("Exceedances", exceeds, WARNING)):
        chart.histogram(edges, np.histogram(scores[own], edges)[0], name, ink)
    observed = float(np.clip(null.observed, low, high))
    chart.rule(
        "x", observed, "observed: infinite" if np.isinf(null.observed) else "observed", WARNING
    )
    if observed > (low + high) / 2:
        chart.labels[-1]["xanchor"] = "right"
    return chart
