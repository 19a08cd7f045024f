"""The Papers page shows Kustra et al. (2008) with these figures."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import streamlit as st

from pvaldash import cache
from pvaldash.analysis.papers import kustra, priors, published, readings
from pvaldash.analysis.papers.reporting import Report, part
from pvaldash.charts.papers import kustra as charts
from pvaldash.sources.simulated import Truth
from pvaldash.text import amount, counted, probability
from pvaldash.ui import display, state, widgets
from pvaldash.ui.papers.layout import FigureLayout, Paper, Size
from pvaldash.ui.workload_controls import current_workload

Value = TypeVar("Value")

_PREPARED = "haplotype study"
SIZES = {
    "small": Size("Small: 2,000 pairs", kustra.SMALL),
    "tenth": Size("A tenth: 41,018 pairs", kustra.TENTH, "a minute or two"),
    "paper": Size("The paper's: 410,181 pairs", kustra.FULL, "up to eight minutes"),
}
_IN_COMPARE = {
    "scenario": "uniform",
    "tests": 410_000,
    "p0": kustra.P0,
    "methods": "uniform,besag,buap,prediction",
    "uniform.permutations": kustra.CAP,
    "besag.hits": 3,
    "buap.cap": kustra.CAP,
}
_LEVELS = (1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05)  # no prediction is below 10⁻⁴
_BUAPS = {
    "5e-5": "BUaP, p₀ = 5×10⁻⁵",
    "1e-4": kustra.BUAP,
    "1e-3": "BUaP, p₀ = 0.001",
    "fitted": kustra.FITTED,
}


def _describe(size: kustra.StudySize) -> str:
    return (
        f"Simulated: {size.pairs:,} pairs of haplotype windows in {size.subjects:,} subjects, "
        f"with {size.interactions} planted interactions. Real permutations and a real forest."
    )


def _simulated(
    view: FigureLayout, name: str, work: Callable[[kustra.StudySize, int, Report], Value]
) -> Value:
    view.link("compare", "Simulate this in Compare", _IN_COMPARE)
    size, result = view.sized("haplotypes", SIZES, work, _describe, name)
    if size is kustra.SMALL:
        view.note(
            "At this size",
            "A few strong signals are a large share of the pairs, which makes the adaptive "
            "strategies dearer and less specific. Judge the paper's claims at a larger size.",
        )
    view.note(
        "We lack",
        "The ARCTIC study's genotypes, so the study here is simulated, and its numbers are not "
        "expected to equal the paper's. We quote the paper's text and tables, not its plots.",
    )
    view.note(
        "We differ",
        "The paper's reference gives every pair 10,000 permutations or more. Ours stops a pair at "
        f"{kustra.REFERENCE.hits} exceedances or {kustra.REFERENCE.cap:,} permutations, which is "
        "as precise below 0.0025 and coarser above.",
    )
    return result


def _compared(view: FigureLayout) -> kustra.StrategyComparison:
    def work(size: kustra.StudySize, seed: int, report: Report) -> kustra.StrategyComparison:
        key = "papers", ("haplotypes", _PREPARED, seed, size)  # as `FigureLayout.sized` keeps it
        study = cache.remember(key, lambda: kustra.prepare(size, seed, part(report, 0, 0.5)))
        return kustra.compare(study, part(report, 0.5, 1))

    comparison = _simulated(view, "haplotype strategies", work)
    view.note(
        "Other data",
        "This figure always uses the simulated haplotypes. Compare sets the same methods side by "
        "side on the loaded study.",
    )
    return comparison


def _with_forest(view: FigureLayout) -> Truth | None:
    """Return the chosen study's truth. If it has no forest, show why and return None."""
    options = {"haplotypes": "Simulated haplotypes", "loaded": "The loaded study"}
    with view.controls:
        chosen = widgets.choice("Study", "papers.study", "haplotypes", options)
    if chosen == "haplotypes":
        return _simulated(view, _PREPARED, kustra.prepare).truth
    with view.results:
        workload = current_workload()
    loaded = workload.loaded
    if loaded and loaded.reference and loaded.reference.forest:
        kind = "exact" if loaded.reference.exact else "reference"
        view.data(f"{loaded.listed.name}: {counted(workload.tests, 'test')}, with {kind} p-values.")
        view.link("compare", "Compare on this study", state.current() | {"methods": "besag,buap"})
        return workload.truth
    view.data(workload.description())
    lacks = (
        "A simulation of p-values has no samples to learn from" if not loaded
        else "A list of p-values has no samples to learn from" if not loaded.reference
        else "This study has too few tests to train on"
    )  # fmt: skip
    view.results.info(
        f"{lacks}, so it has no forest. Load a study of ten tests or more on the Data page, or "
        "choose the simulated haplotypes."
    )
    view.link("data", "Open the Data page", {})
    return None


def _level(view: FigureLayout, default: float, key: str) -> float:
    with view.controls:
        help = "What counts as a small p-value here."
        return widgets.slider("Small means at most", key, default, _LEVELS, help, probability)


def predictions(view: FigureLayout) -> None:
    view.paper(
        "No pair predicted above 0.02 had a p-value below p₀. One of the worst was predicted "
        "above 0.001, and lay below 0.0001."
    )
    level = _level(view, 1e-3, "papers.small")
    view.meanwhile = (
        "The band is where the paper's prior puts 90% of the p-values, for each prediction. Our "
        "forest is being trained; its points follow.",
        charts.prediction_frame(1e-6, level),
    )
    if not (truth := _with_forest(view)) or not truth.forest:
        return
    view.show(
        readings.predictions(truth.forest.p, truth.p, level),
        charts.prediction_chart(truth.forest.p, truth.p, level),
        caption="The band holds the central 90% of the paper's prior. The 500 smallest on each "
        "axis are all drawn, and the others thinned. Training's 10,000 permutations allow no "
        "prediction below 10⁻⁴, and the chart ends at 10⁻⁶.",
    )


def prior(view: FigureLayout) -> None:
    view.paper(
        "A mixture of two Betas, deliberately less precise than the data allowed. Its "
        "constants are in the table."
    )
    level = _level(view, 0.01, "papers.calibration")
    if not (truth := _with_forest(view)) or not (forest := truth.forest):
        return
    both = priors.priors_for(forest)
    check = priors.calibrate(truth, both, level)
    caption = "The whiskers are 95% intervals, and take the tests to be independent."
    if priors.FITTED in both:
        trained = counted(len(forest.trained), "training test")
        caption = f"Fitted to {trained}, and checked on the others. {caption}"
    reading = readings.calibration(check, len(forest.trained))
    view.show(reading, charts.priors_chart(both), charts.calibration_chart(check))
    with view.results:
        formats = {"Precision (α + β)": amount, "Weight (γ)": "{:.3f}".format}
        display.table(priors.prior_table(both), formats)
        st.caption(caption)


def sensitivity(view: FigureLayout) -> None:
    view.paper(
        "All are alike up to about 2×10⁻⁴. BUaP at p₀ = 10⁻⁴ then rises until about 10⁻³, above "
        "both Besag rules. Every specificity exceeds 0.995."
    )
    with view.controls:
        name = _BUAPS[widgets.choice("BUaP's setting", "papers.buap", "1e-4", _BUAPS)]
    run = _compared(view)
    shown = [
        replace(outcome, label="BUaP") if label == name else outcome
        for label, outcome in run.outcomes.items()
        if label == name or label not in _BUAPS.values()
    ]
    p0 = kustra.STRATEGIES[name][1]
    view.show(
        readings.sensitivities(run, name, shown),
        charts.strategy_chart(shown, p0, "sensitivity"),
        charts.strategy_chart(shown, p0, "specificity"),
        caption="Formula (2.4). Classical is spared the permutations after a pair's "
        f"{kustra.CLASSICAL.hits}th exceedance, which cannot bring it below these thresholds. "
        "Prediction only is scored by the paper's prior around each prediction.",
    )


def costs(view: FigureLayout) -> None:
    view.paper(
        "BUaP at p₀ = 10⁻⁴ needs fewer permutations than Besag(3), and leaves about "
        f"{published.KUSTRA_UNTOUCHED:.0%} of the pairs without any."
    )
    run = _compared(view)
    table = kustra.cost_table(run)
    with view.results:
        display.sentence(readings.costs(run))
        display.table(table, dict.fromkeys(table.columns[1:], amount))
        display.chart(charts.cost_chart(table))
    view.note(
        "We correct",
        "The paper's table leaves out training: 3,000 pairs at 10,000 permutations, or 30 million, "
        "which is more than either Besag rule's whole cost there. It gives no batch "
        "size; ours is 500 at its size, and in proportion below.",
    )


def false_discoveries(view: FigureLayout) -> None:
    view.paper(
        "Its conclusion proposes to average the posteriors, and to estimate the false discovery "
        "rate from that. It gives no result."
    )
    run = _compared(view)
    view.show(
        readings.false_discoveries(run),
        charts.fdr_chart(run),
        caption="A call is in fact null when no interaction was planted between its two genes. "
        "Pairs that share a window rise and fall together, so one study can stray far from the "
        "estimate, above all a small one.",
    )


PAPER = Paper(
    "Kustra: BUaP",
    "buap",
    {
        "figure-3": ("Predictions (Fig. 3)", predictions),
        "figure-4": ("Sensitivity (Fig. 4)", sensitivity),
        "table-3": ("Cost (Table 3)", costs),
        "prior": ("Prior", prior),
        "fdr": ("FDR", false_discoveries),
    },
)
