"""Lesson 6 shows BUaP, and what a bad predictor costs."""

import math
from dataclasses import replace

from pvaldash.allocators.buap import Buap
from pvaldash.allocators.result import Result
from pvaldash.analysis import live
from pvaldash.analysis.lessons import Misses
from pvaldash.analysis.workload import Workload
from pvaldash.charts.lessons import predictions_chart
from pvaldash.sources.scenarios import Mixture
from pvaldash.text import amount, counted
from pvaldash.ui import controls, widgets
from pvaldash.ui.learn.base import Lesson, LessonView, symbols, tex
from pvaldash.ui.learn.genes import CAP, GENES, P0, compare_link, describe

_ALPHA = 0.05  # loose enough that a useless predictor makes BUaP stop too soon


def run(rho: float, alpha: float) -> tuple[Workload, Result, Misses]:
    # The paper's batches of 500 are for 410,000 tests. Here they would soon touch every gene.
    workload = replace(GENES, scenario=Mixture(rho=rho))
    result = live.result(workload, Buap(cap=CAP, alpha=alpha, batch=50, step=200))
    return workload, result, Misses.of(result, workload.truth.p, P0, CAP, alpha)


def _believed(misses: Misses) -> str:
    """Round down, or a figure just under its bound would be shown as equal to it."""
    return f"{math.floor(100 * misses.believed) / 100:.2f}"


def _view() -> LessonView:
    rho = controls.setting_control("lesson6", Mixture.declared()["rho"])
    help = "A smaller value makes BUaP look for longer before it stops."
    stops = (0.01, 0.05, 0.1, 0.2)
    alpha = widgets.slider("Share it may miss (α)", "lesson6.alpha", _ALPHA, stops, help)
    workload, result, misses = run(rho, alpha)
    return LessonView(
        f"{describe(workload)} Predictions are simulated too. Not all dull genes are drawn.",
        f"BUaP skips **{misses.untouched:,}** genes, and spends "
        f"{counted(result.permutations, 'permutation')}, plus {amount(result.training)} to train. "
        f"It believes it has missed {_believed(misses)} significant genes; really it has missed "
        f"**{misses.unfinished}**.",
        predictions_chart(result, workload.truth.p, workload.truth.predictions, CAP, P0),
        [
            r"\text{stop once } K_{\text{miss}} < \alpha\, p_0 K: \quad "
            rf"{_believed(misses)} < {tex(alpha)} \times {tex(P0)} \times {tex(workload.tests)}"
            f" = {tex(misses.allowed)}"
        ],
        {
            r"$K_\text{miss}$": "the significant genes not taken to the cap, as BUaP expects",
            "α": "the share it may miss",
            "ρ": "the correlation of predictions with the truth",
        }
        | symbols("p₀", "K"),
        compare_link(workload, [result.method]),
    )


def _answer() -> str:
    (_, good, _), (_, bad, misses), (_, wary, few) = run(0.97, _ALPHA), run(0, _ALPHA), run(0, 0.01)
    return (
        f"No. It spends {amount(bad.permutations)} permutations, up from "
        f"{amount(good.permutations)}, and believes it has missed {_believed(misses)} genes when "
        f"it has missed {misses.unfinished}. At α = 0.01 it misses {few.unfinished}, but pays "
        f"{amount(wary.permutations)}. A bad predictor costs discoveries or permutations."
    )


LESSON = Lesson(
    "Predict",
    "What if we could predict the p-values?",
    "**BUaP** (Bayesian update after prediction) trains a model on a tenth of the genes at most, "
    "and predicts every p-value without permuting. The prediction is the gene's prior.\n\n"
    f"It then takes the promising genes towards a cap of {CAP:,} permutations, and stops when it "
    "expects that few significant ones are left.",
    _view,
    f"Make the predictor useless: ρ = 0, with α = {_ALPHA}. Does BUaP know what it misses?",
    _answer,
    {"lesson6.rho": 0, "lesson6.alpha": _ALPHA},
)
