"""Lesson 10 shows what a fixed p₀, an FDR and an FWER each promise."""

from pvaldash import cache
from pvaldash.analysis.threshold_lesson import (
    GENES,
    PERMUTATIONS,
    REAL_GENES,
    STUDIES,
    ManyStudies,
    RuleRecord,
)
from pvaldash.charts.lessons import rules_chart
from pvaldash.threshold import USUAL_RATE
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, Link, symbols, tex
from pvaldash.ui.learn.genes import SEED

_CORRELATION = "lesson10.correlation"
_HIGH = 0.9  # as between neighbouring SNPs or voxels
_MAX_T_RUN = {"data": "expression", "run": "uniform", "uniform.adjust": "maxt", "rule": "fwer"}


def records(correlation: float, rate: float) -> dict[str, RuleRecord]:
    key = "lesson thresholds", correlation
    return cache.remember(key, lambda: ManyStudies.simulate(correlation, SEED)).records(rate)


def _view() -> LessonView:
    rate = widgets.slider(
        "Level of every rule (α)", "lesson10.rate", USUAL_RATE, (0.01, 0.02, 0.05, 0.1, 0.2),
        "It is p₀, the FDR and the FWER alike.",
    )  # fmt: skip
    correlation = widgets.slider(
        "Correlation between genes (ρ)", _CORRELATION, 0, (0, 0.3, 0.5, 0.7, _HIGH),
        "Every pair of genes has this, within each group.",
    )  # fmt: skip
    found = records(correlation, rate)
    fixed, fdr, bonferroni, max_t = found.values()
    rows = [
        ["", *found],
        ["---", *["--:"] * len(found)],
        ["Mean false share of hits", *(f"{one.fdr:.1%}" for one in found.values())],
        ["Studies with any false hit", *(f"{one.fwer:.1%}" for one in found.values())],
    ]
    return LessonView(
        f"Simulated: {STUDIES:,} studies of {GENES} genes, of which {REAL_GENES} truly differ. "
        f"P-values are the t test's, and max(T) has {PERMUTATIONS} permutations.",
        f"At α = {rate:g}, a fixed p₀ makes **{fixed.false:.2g}** false hits a study, and the FDR "
        f"**{fdr.false:.2g}**. Of the {REAL_GENES} real genes, Bonferroni finds "
        f"**{bonferroni.real:.1f}** and max(T) **{max_t.real:.1f}**.",
        rules_chart(found),
        [
            r"\text{FDR: } p_{(k)} \le k \alpha / K",
            rf"\text{{Bonferroni: }} \alpha / K = {tex(rate)} / {GENES} = {tex(rate / GENES)}",
        ],
        {"p₍ₖ₎": "the k-th smallest p-value"} | symbols("K"),
        Link("data", "Run max(T) on a sample study", _MAX_T_RUN),
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
    )


def _answer() -> str:
    *_, before, _ = records(0, USUAL_RATE).values()
    *_, bonferroni, max_t = records(_HIGH, USUAL_RATE).values()
    return (
        f"Bonferroni errs in {bonferroni.fwer:.1%} of the studies, down from {before.fwer:.1%}: it "
        f"pays for {GENES} tests where there are in effect only a few. Max(T) shuffles all genes "
        f"together, so it sees that. It errs in {max_t.fwer:.1%}, and finds {max_t.real:.1f} real "
        f"genes to Bonferroni's {bonferroni.real:.1f}. Under every rule, false hits now come in "
        "rare bursts."
    )


LESSON = Lesson(
    "Threshold",
    "Which threshold: p₀, FDR or FWER?",
    "A fixed **p₀** limits each null gene's chance of a false hit. The false discovery rate "
    "(**FDR**) limits the false share of a study's hits, on average. The family-wise error rate "
    "(**FWER**) limits the chance of even one.\n\n"
    "For an FWER, **Bonferroni** divides α among the genes. **Max(T)** sets each gene against the "
    "largest statistic of each shuffle.",
    _view,
    f"Raise the correlation to {_HIGH}. Which of the two FWER rules now finds more, and why?",
    _answer,
    {_CORRELATION: _HIGH, "lesson10.rate": USUAL_RATE},
)
