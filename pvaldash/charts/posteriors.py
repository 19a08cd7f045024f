"""These charts show what each method believes about one test."""

import numpy as np

from pvaldash.allocators.result import Result
from pvaldash.analysis.overlap import Belief, shared_grid
from pvaldash.arrays import Floats, Ints
from pvaldash.charts import theme
from pvaldash.charts.theme import Chart, Spec, axis, log_axis
from pvaldash.posterior import BetaMixture
from pvaldash.text import for_plotly


def posterior_chart(
    beliefs: list[Belief], level: float, truth: float | None, reference: BetaMixture | None = None
) -> Chart:
    """Draw the posteriors at one height, so that a wide one shows beside a narrow one."""
    posteriors = [belief.posterior for belief in beliefs] + ([reference] if reference else [])
    p, floor = shared_grid(posteriors, [level, truth or level]), beliefs[0].floor
    x = log_axis("p-value", p[0], p[-1])
    y = axis("Posterior (peak = 1)", 0, 1.15, showticklabels=False, showgrid=False)
    chart = Chart("On which side of p₀ does this test lie?", x, y, height=340)
    for belief in beliefs:
        height, ink, label = _height(belief.posterior, p), theme.colour(belief.method), belief.label
        wrong = p >= level if belief.called else (p <= level) & (belief.floor <= level)
        look: Spec = {"fillcolor": theme.faded(ink, 0.3), "legendgroup": label}
        chart.band(p[wrong], 0, height[wrong], f"{label}, risk", ink, **look)
        chart.line(p, height, label, ink, legendgroup=label)
    if reference:
        chart.line(p, _height(reference, p), "Reference run", theme.WARNING, "dot")
    elif truth:
        chart.line([truth, truth], [0, 1.04], "True p-value", theme.WARNING, "dot")
    if floor > p[0]:
        chart.rule("x", floor, "least possible", theme.ACCENT, low=True)
    chart.threshold(level)
    return chart


def _height(posterior: BetaMixture, p: Floats) -> Floats:
    density = posterior.components(p).sum(axis=1)
    return density / max(density.max(), 1e-300)


def prior_chart(prior: BetaMixture, predicted: float, level: float) -> Chart:
    p = shared_grid([prior], [level, min(predicted, 0.999)])
    parts, ink = prior.components(p), theme.colour("buap")
    y = axis("Density of log p", 0, parts.sum(axis=1).max() * 1.15)
    chart = Chart("What did BUaP believe before permuting?", log_axis("p-value", p[0], p[-1]), y)
    chart.area(p, parts.sum(axis=1), "Prior", ink, 0.18)
    for i, (name, dash) in enumerate((("Trusts the prediction", "dash"), ("Doubts it", "dot"))):
        label = f"{name} ({prior.weight[0, i]:.0%})"
        chart.line(p, parts[:, i], label, (theme.ACCENT, theme.WARNING)[i], dash, width=2)
    chart.threshold(level)
    chart.rule("x", predicted, "predicted", ink, low=True)
    return chart


def picker_chart(
    tests: Ints, names: list[str], p: Floats, result: Result, label: str, chosen: int, level: float
) -> Chart:
    """Draw a point for each of `tests`, which carries the test's number for a click to report."""
    low = max(min(p[tests].min(), level / 3), level / 1e4)
    across, up = np.maximum(p[tests], low), np.maximum(result.p_value[tests], low)
    wrong = result.significant[tests] != (p[tests] <= level)
    x, y = log_axis("True p-value", low, 1), log_axis(f"Estimate by {label}", low, 1)
    chart = Chart("Which test next? Click one.", x, y)
    pale = theme.faded(theme.NEUTRAL, 0.6)
    chart.diagonal(low, "Exact estimate", pale, width=1, showlegend=False)
    kinds = (
        ("Right call", ~wrong, result.method.colour, "circle"),
        ("Wrong call", wrong, theme.WARNING, "x"),
    )
    for name, shown, ink, shape in kinds:
        chart.points(
            across[shown], up[shown], name, ink, 7, symbol=shape, opacity=0.75,
            customdata=tests[shown].tolist(),
            text=[for_plotly(names[i]) for i in np.flatnonzero(shown)],
            hovertemplate="%{text}<br>true %{x:.3g}, estimated %{y:.3g}<extra></extra>",
        )  # fmt: skip
    at = np.maximum([p[chosen], result.p_value[chosen]], low)
    chart.points(at[:1], at[1:], "Shown above", "#E69F00", 18, **theme.RING)
    chart.threshold(level, "xy")
    return chart
