"""Lesson 8 shows the efficiency limit, and says which method to choose."""

from dataclasses import replace

from pvaldash.allocators.besag import Besag
from pvaldash.allocators.jensen import Jensen
from pvaldash.allocators.optimal import Optimal
from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis import live
from pvaldash.analysis.workload import Workload
from pvaldash.charts.compare import frontier_chart
from pvaldash.sources.scenarios import Borderline
from pvaldash.text import amount
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, symbols, tex
from pvaldash.ui.learn.genes import GENES, compare_link, describe

_BUDGET_KEY, _GENES_KEY = "lesson8.budget", "lesson8.genes"
STUDIES = {"crowd": replace(GENES, scenario=Borderline()), "few": GENES}
_ADVICE = """
| If you need | Choose |
|---|---|
| not to choose | Auto, the default on data: the cheapest way for each test |
| the fewest wrong calls for a budget | Jensen's method, or Optimal |
| p-values that stay valid after stopping (with covariates, approximately) | Besag–Clifford |
| to repeat a PLINK analysis | the PLINK rule |
| to skip most of a huge study, and can predict well | BUaP |
| the size of a tiny p-value | Tilted, or SAMC where the statistic is no sum |
| no Monte Carlo error, in a small study | Exact |
"""


def _least(study: Workload, budget: int) -> float:
    """Return the limit as it is printed, so that a reader's own division gives the same ratio."""
    return float(f"{live.limit(study).at(budget):.3g}")


def _view() -> LessonView:
    help = "For Uniform, Jensen and Optimal. Besag–Clifford spends what its rule needs."
    budget = widgets.slider(
        "Budget per gene (B)", _BUDGET_KEY, 100, (20, 30, 50, 100, 200, 500), help
    )
    kinds = {"crowd": "A crowd near p₀", "few": "A few real signals"}
    study = STUDIES[widgets.choice("Genes", _GENES_KEY, "crowd", kinds, buttons=True)]
    methods = [
        Uniform(permutations=budget, estimate="frequency"),
        Besag(),
        Jensen(budget=budget, estimate="frequency"),
        Optimal(budget=budget),
    ]
    outcomes, limit = [live.outcome(study, one) for one in methods], live.limit(study)
    equal, _, jensen, optimal = (one.score.wrong for one in outcomes)
    least = _least(study, budget)
    lucky = " One run can beat an average by luck." if min(optimal, jensen) < least else ""
    return LessonView(
        f"{describe(study)} Uniform and Jensen call by exceedances ÷ permutations.",
        f"At {budget} permutations per gene, the limit is **{amount(least)}** wrong calls on "
        f"average. In this run Optimal makes {optimal:,}, Jensen {jensen:,} and Uniform {equal:,}."
        + lucky,
        replace(frontier_chart(limit, outcomes), height=310),
        [
            rf"\frac{{\text{{wrong calls}}}}{{\text{{limit}}}}: \quad \text{{Optimal }}"
            rf" \frac{{{tex(optimal)}}}{{{tex(least)}}} = {tex(round(optimal / least, 1))}",
            rf"\text{{Uniform }} \frac{{{tex(equal)}}}{{{tex(least)}}}"
            f" = {tex(round(equal / least, 1))}",
        ],
        symbols("B", "p₀") | {"Shaded": "out of reach, except by luck or a good predictor"},
        compare_link(study, methods),
        _ADVICE,
    )


def _answer() -> str:
    before, after = (_least(STUDIES["crowd"], budget) for budget in (50, 500))
    return (
        f"No: the limit falls from {amount(before)} to {amount(after)}, by a factor of "
        f"{before / after:.1f}. A gene twice as close to p₀ needs four times the permutations, so "
        "some calls stay in doubt at any budget. Results mark those as undecided."
    )


LESSON = Lesson(
    "Limit",
    "How good can a method be, and which to choose?",
    "For each budget there is a **limit**: the fewest wrong calls to be expected from any method "
    "that sees only exceedances.\n\n"
    "Give each permutation a price, and let a gene go on only while the errors that this should "
    "prevent are worth more. That rule, **Optimal**, comes close to the limit. The table under the "
    "chart says when to choose another.",
    _view,
    "In the crowd, raise the budget tenfold, from 50 to 500. Do the wrong calls fall tenfold?",
    _answer,
    {_BUDGET_KEY: 500, _GENES_KEY: "crowd"},
)
