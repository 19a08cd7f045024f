"""Lesson 5 shows posteriors, and Jensen's risk."""

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.jensen import Jensen
from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis import live
from pvaldash.analysis.lessons import mean_spent, nearest
from pvaldash.analysis.overlap import Belief
from pvaldash.charts.posteriors import posterior_chart
from pvaldash.text import amount, probability
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, Link, symbols, tex
from pvaldash.ui.learn.genes import GENES, P0, describe, settings_of

_P_KEY, _BUDGET_KEY = "lesson5.p", "lesson5.budget"
_BUDGET = 100  # permutations a gene, as in Jensen et al.'s simulation
# Densest around p₀, where the risk is.
_P_STOPS = (1e-6, 1e-4, 3e-4, 7e-4, 1e-3, 1.5e-3, 3e-3, 0.01, 0.1)


def _methods(budget: int) -> list[Allocator]:
    """Return both methods with the paper's x/n: on this budget, (x+1)/(n+1) stays above p₀."""
    return [
        Uniform(permutations=budget, estimate="frequency"),
        Jensen(budget=budget, estimate="frequency"),
    ]


def _call(belief: Belief) -> str:
    return (
        f"{belief.label} sees x = {belief.x:,} in n = {belief.n:,}: "
        f"{'significant' if belief.called else 'not significant'}, at a risk of "
        f"**{belief.risk(P0):.1%}**."
    )


def _view() -> LessonView:
    help = "Shows the gene whose true p-value is nearest to this."
    wanted = widgets.slider("A gene with true p near", _P_KEY, 1.5e-3, _P_STOPS, help, probability)
    help = "Both methods spend this much in all. Jensen's shares it out unequally."
    budget = widgets.slider("Budget per gene (B)", _BUDGET_KEY, _BUDGET, (30, 100, 300, 1000), help)
    methods, gene = _methods(budget), nearest(GENES.truth.p, wanted)
    equal, ours = (Belief.of(live.result(GENES, one), gene, one.title) for one in methods)
    theirs_wrong, ours_wrong = (live.outcome(GENES, one).score.wrong for one in methods)
    risk, far_side = ours.risk(P0), ">" if ours.called else r"\le"
    full_page = settings_of(GENES, methods) | {"test": gene + 1}
    return LessonView(
        f"{describe(GENES)} Calls use x/n, as Jensen et al. do.",
        f"{_call(equal)} {_call(ours)} Over all genes, Uniform makes {theirs_wrong:,} wrong calls "
        f"and Jensen **{ours_wrong:,}**, at the same cost.",
        posterior_chart([equal, ours], P0, float(GENES.truth.p[gene])),
        [
            rf"p \sim \text{{Beta}}(x+1,\ n-x+1)"
            rf" = \text{{Beta}}({tex(ours.x + 1)},\ {tex(ours.n - ours.x + 1)})",
            rf"\text{{risk}} = P(p {far_side} p_0) = {risk:.3f}",
        ],
        symbols("n", "x", "p", "p₀") | {"Beta": "the shape of Jensen's posterior"},
        Link("posteriors", "Open this gene in Posteriors", full_page),
    )


def costs() -> tuple[float, float, float]:
    """Return Jensen's mean permutations for a strong gene, a borderline one and a dull one."""
    result, p = live.result(GENES, _methods(_BUDGET)[1]), GENES.truth.p
    strong, near = mean_spent(result, p, 0, 1e-5), mean_spent(result, p, 0.8 * P0, 1.25 * P0)
    return strong, near, mean_spent(result, p, 0.09, 0.11)


def _answer() -> str:
    strong, near, dull = map(amount, costs())
    return (
        f"The one at the threshold. At B = {_BUDGET}, genes near 0.001 get {near} on average, "
        f"against {strong} for the strongest and {dull} for those near 0.1. Unlike the stopping "
        "rules, this method also lets go of a gene that is clearly significant."
    )


LESSON = Lesson(
    "Risk",
    "Why not spend where you might be wrong?",
    "The counts leave a range of p-values plausible: the **posterior**. Its overlap with the far "
    "side of p₀, shaded, is the **risk** that the call is wrong.\n\n"
    "**Jensen's method** gives every gene ten permutations. Then it hands out each round's "
    "permutations in proportion to risk, until the budget is spent.",
    _view,
    "Which gene gets the most permutations: one with p = 10⁻⁶, 0.001 or 0.1?",
    _answer,
    {_P_KEY: 1e-3, _BUDGET_KEY: _BUDGET},
)
