"""Lesson 4 shows three rules that stop a test early."""

import math

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.besag import Besag
from pvaldash.allocators.plink import Plink
from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.shortcut import Shortcut
from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis import live
from pvaldash.analysis.lessons import mean_spent, nearest, plus_one
from pvaldash.charts.compare import effort_chart
from pvaldash.text import amount, probability
from pvaldash.ui import controls, widgets
from pvaldash.ui.learn.base import Lesson, LessonView, symbols, tex
from pvaldash.ui.learn.genes import CAP, GENES, P0, compare_link, describe

_EXAMPLE_P = 0.1  # a dull gene, which every rule stops early


def _stopped_at(rule: Allocator) -> tuple[int, int]:
    """Return the exceedances and permutations at which the rule stops the example gene."""
    gene, result = nearest(GENES.truth.p, _EXAMPLE_P), live.result(GENES, rule)
    return int(result.x[gene]), int(result.n[gene])


def _besag() -> LessonView:
    rule = Besag(hits=controls.setting_control("lesson4", Besag.declared()["hits"]), cap=CAP)
    x, n = _stopped_at(rule)
    formula = rf"\text{{stop at }} x = h = {x}, \quad \hat p = \frac{{h}}{{n}}"
    formula += rf" = \frac{{{x}}}{{{tex(n)}}} = {tex(x / n)}"
    return _view(rule, formula, {"h": "the exceedances that stop a gene"} | symbols("p̂"))


def _shortcut() -> LessonView:
    stops, help = (1000, 3000, CAP, 30_000, 100_000), "No gene gets more permutations than this."
    rule = Shortcut(cap=widgets.slider("Cap (N)", "lesson4.cap", CAP, stops, help))
    x, _ = _stopped_at(rule)
    formula = rf"\text{{stop once }} x > N p_0: \quad {x} > {tex(rule.cap)} \times {tex(P0)}"
    return _view(rule, formula, {"N": "the cap"})


def _plink() -> LessonView:
    rule = Plink(beta=controls.setting_control("lesson4", Plink.declared()["beta"]), cap=CAP)
    x, n = _stopped_at(rule)
    estimate, z = plus_one(x, n), rule.z(GENES.tests)
    error = math.sqrt(estimate * (1 - estimate) / n)
    formula = (
        r"\text{stop once } \hat p > z \sqrt{\hat p (1 - \hat p) / n}: \quad "
        rf"{estimate:.4f} > {z:.3f} \times {error:.5f}"
    )
    wide = "the normal quantile that gives all the intervals together an error rate of β"
    return _view(rule, formula, {"p̂": "(x+1)/(n+1)", "z": wide})


def _chosen_view() -> LessonView:
    views = {Besag.name: _besag, Shortcut.name: _shortcut, Plink.name: _plink}
    titles = {name: METHODS[name].title for name in views}
    return views[widgets.choice("Rule", "lesson4.rule", "besag", titles, buttons=True, wrap=True)]()


def _view(rule: Besag | Shortcut | Plink, formula: str, own_symbols: dict[str, str]) -> LessonView:
    equal = Uniform(permutations=rule.cap)
    ours, theirs = live.outcome(GENES, rule), live.outcome(GENES, equal)
    gene, (x, n) = nearest(GENES.truth.p, _EXAMPLE_P), _stopped_at(rule)
    near = mean_spent(live.result(GENES, rule), GENES.truth.p, 0.8 * P0, 1.25 * P0)
    return LessonView(
        describe(GENES),
        f"{rule.title} spends **{amount(ours.cost)}** permutations per gene, not "
        f"{amount(theirs.cost)}, and the doubtful genes near p₀ still get **{amount(near)}**. It "
        f"stopped a gene with p = {probability(GENES.truth.p[gene])} at x = {x}, n = {n:,}.",
        effort_chart([theirs, ours], P0),
        [formula],
        symbols("p", "n", "x") | own_symbols | symbols("p₀"),
        compare_link(GENES, [equal, rule]),
    )


def costs(hits: int) -> tuple[float, float]:
    """Return what Besag and Clifford's rule spends on a dull gene, and on a strong one."""
    result, p = live.result(GENES, Besag(hits=hits, cap=CAP)), GENES.truth.p
    return mean_spent(result, p, 0.09, 0.11), mean_spent(result, p, 0, 1e-5)


def _answer() -> str:
    (dull, strong), (dull_after, strong_after) = costs(10), costs(20)
    return (
        f"The dull gene's cost doubles, from {amount(dull)} to {amount(dull_after)} on average: it "
        f"is h/p. The strong gene costs {amount(strong)} before and {amount(strong_after)} after, "
        "since it runs to the cap. These rules save nothing on a gene that is clearly significant."
    )


LESSON = Lesson(
    "Stop",
    "Why not stop early?",
    "A dull gene gives itself away at once, by frequent exceedances. So stop it, and take only the "
    "others to the **cap**.\n\n"
    "**Besag–Clifford** stops at the h-th exceedance. The **shortcut** stops once the gene can no "
    "longer be significant. **PLINK** stops once a confidence interval for p is clear of zero.",
    _chosen_view,
    "Raise h from 10 to 20. What happens to the cost of a gene with p = 0.1? And with p = 10⁻⁶?",
    _answer,
    {"lesson4.rule": "besag", "lesson4.hits": 20},
)
