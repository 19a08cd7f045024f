"""These charts show Kustra et al.'s predictions, priors, sensitivity and cost."""

import numpy as np
import pandas as pd

from pvaldash.allocators.buap_prior import PAPER_PRIOR, PredictionPrior
from pvaldash.analysis.comparison import Outcome
from pvaldash.analysis.papers import kustra
from pvaldash.analysis.papers.priors import FITTED, PAPERS, Calibration, scatter_sample
from pvaldash.analysis.papers.published import KUSTRA_SAFE_PREDICTION
from pvaldash.arrays import Floats
from pvaldash.charts import theme
from pvaldash.charts.compare import accuracy_chart
from pvaldash.charts.theme import Chart, Spec, category_axis, log_axis, percent_axis, whiskers
from pvaldash.text import probability

_OURS, _THEIRS = theme.colour("buap"), theme.ACCENT
_PRIOR_LOOKS = {PAPERS: (_THEIRS, "dash"), FITTED: (_OURS, "solid")}


def prediction_frame(low: float, level: float) -> Chart:
    """Draw Figure 3 without its points: the band in which the paper's prior expects them."""
    x, y = log_axis("Predicted p-value", low, 1), log_axis("Reference p-value", low, 1)
    chart = Chart("Does the forest predict the p-values?", x, y, height=360, legend=True)
    predicted = np.geomspace(low, 1, 40)
    bottom, top = (PAPER_PRIOR.given(predicted).quantile(share) for share in (0.05, 0.95))
    chart.band(predicted, bottom, top, "The paper's prior", theme.NEUTRAL, showlegend=True)
    chart.diagonal(low, "Equal", width=1, showlegend=False)
    chart.rule("y", level, probability(level))
    chart.rule("x", KUSTRA_SAFE_PREDICTION, "the paper's 0.02", low=True)
    return chart


def prediction_chart(predicted: Floats, reference: Floats, level: float) -> Chart:
    """Draw Figure 3, the reference p-values against their predictions."""
    shown = scatter_sample(predicted, reference)
    low = max(min(predicted.min(), reference.min(), level) / 1.5, 1e-6)
    across, up = predicted[shown], np.maximum(reference[shown], low)
    small, name = reference[shown] <= level, f"Reference at most {probability(level)}"
    chart = prediction_frame(low, level)
    chart.points(across[~small], up[~small], "Other tests", _OURS, 5, opacity=0.45)
    chart.points(across[small], up[small], name, theme.WARNING, 8, symbol="diamond")
    return chart


def priors_chart(priors: dict[str, PredictionPrior]) -> Chart:
    """Draw each prior's median and central 90%, as the prediction varies."""
    x = log_axis("Predicted p-value (p̂)", 1e-4, 1)
    y, predicted = log_axis("Prior median and central 90%", 1e-5, 1), np.geomspace(1e-4, 1, 60)
    chart = Chart("What does each prior believe?", x, y, legend=True)
    chart.diagonal(1e-4, "Equal", width=1, showlegend=False)
    for name, prior in priors.items():
        (ink, dash), given = _PRIOR_LOOKS[name], prior.given(predicted)
        low, median, high = (np.maximum(given.quantile(share), 1e-7) for share in (0.05, 0.5, 0.95))
        chart.band(predicted, low, high, f"{name}, central 90%", ink, legendgroup=name)
        chart.line(predicted, median, name, ink, dash, legendgroup=name)
    return chart


def calibration_chart(check: Calibration) -> Chart:
    x = log_axis("Predicted p-value (p̂)", min(check.predicted[0], check.level), 1)
    y = percent_axis(f"Tests with p ≤ {probability(check.level)}")
    chart, share = Chart("Is each prior calibrated?", x, y), check.found / check.tests
    for name, expected in check.expected.items():
        chart.line(check.predicted, expected / check.tests, name, *_PRIOR_LOOKS[name])
    spread = whiskers(share, *check.interval(), thickness=1, width=0)
    chart.points(check.predicted, share, "Reference", theme.WARNING, error_y=spread)
    return chart


def strategy_chart(outcomes: list[Outcome], p0: float, measure: str) -> Chart:
    """Draw Figure 4. Two settings of one method share its colour, so the first is dotted."""
    chart = accuracy_chart(outcomes, p0, measure)
    for place, (outcome, trace) in enumerate(zip(outcomes, chart.traces, strict=True)):
        if any(later.method == outcome.method for later in outcomes[place + 1 :]):
            trace["line"]["dash"] = "dot"
            trace["marker"]["symbol"] += "-open"
    return chart


def cost_chart(table: pd.DataFrame) -> Chart:
    """Draw the costs of Table 3, per pair."""
    rows = table[table["Ours, per pair"] > 0]
    theirs, ours, names = rows["Paper, per pair"], rows["Ours, per pair"], rows["Strategy"]
    x = log_axis("Permutations per pair", min(ours.min(), 10) / 1.2, kustra.CAP * 1.3)
    chart = Chart("What does a pair cost, training apart?", x, category_axis(), height=300)
    hover: Spec = {"hovertemplate": "%{y}: %{x:,.1f}"}
    chart.points(theirs, names, "Paper", _THEIRS, 16, symbol="circle-open", outline=2.5, **hover)
    chart.points(ours, names, "Ours", _OURS, 10, **hover)
    return chart


def fdr_chart(run: kustra.StrategyComparison) -> Chart:
    levels = kustra.FDR_LEVELS
    x, y = log_axis("Threshold", levels[0], levels[-1]), percent_axis("False discovery rate")
    chart = Chart("How many of the calls are false?", x, y)
    chart.line(levels, run.fdr[kustra.BUAP], "BUaP, the paper's prior", *_PRIOR_LOOKS[PAPERS])
    chart.line(levels, run.fdr[kustra.FITTED], "BUaP, fitted prior", *_PRIOR_LOOKS[FITTED])
    chart.line(levels, run.fdr[kustra.REFERENCE_RUN], kustra.REFERENCE_RUN, theme.NEUTRAL, "dot")
    chart.points(levels, run.null_calls, "Calls that are in fact null", theme.WARNING, 9)
    return chart
