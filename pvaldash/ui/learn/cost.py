"""Lesson 2 shows Monte Carlo error, and the floor under an estimate."""

import numpy as np

from pvaldash.analysis.lessons import Funnel, permutations_for, plus_one, relative_error
from pvaldash.charts.lessons import funnel_chart
from pvaldash.text import amount, counted, probability
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, Link, symbols, tex
from pvaldash.ui.learn.genes import SEED

_P_KEY, _N_KEY = "lesson2.p", "lesson2.permutations"
# The most permutations are those that bring the error to 10% at p = 10⁻⁵, as the exercise asks.
_P_STOPS = (1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05)
_N_STOPS = (10, 30, 100, 300, 1000, 3000, 10**4, 30_000, 10**5, 300_000, 10**6, 3 * 10**6, 10**7)


def _view() -> LessonView:
    help = "What endless permuting would give."
    p = widgets.slider("True p-value (p)", _P_KEY, 1e-4, _P_STOPS, help, probability)
    help = "How often to shuffle the labels."
    n = widgets.slider("Permutations (N)", _N_KEY, 10**5, _N_STOPS, help)
    funnel = Funnel.of(p, np.union1d(_N_STOPS, [n]), SEED)
    at, floor = funnel.place(n), plus_one(0, n)
    spread = (
        f"The floor, {probability(floor)}, lies above the truth: no run can get there."
        if floor > p
        else f"95% of runs give {probability(funnel.low[at])} to {probability(funnel.high[at])}."
    )
    full_page = {"p0": p, "methods": "uniform", "uniform.permutations": n}
    return LessonView(
        f"Simulated: one gene whose true p-value is {probability(p)}.",
        f"This run saw {counted(funnel.x[at], 'exceedance')} in {counted(n, 'permutation')}, and "
        f"estimates **{probability(funnel.estimates[at])}**. {spread}",
        funnel_chart(funnel, n),
        [
            rf"\text{{floor}} = \frac{{1}}{{N+1}} = {tex(floor)}",
            r"\text{error} = \sqrt{\frac{1-p}{N p}}"
            rf" = \sqrt{{\frac{{{tex(1 - p)}}}{{{tex(n * p)}}}}}"
            rf" = {tex(100 * relative_error(p, n))}\%",
        ],
        symbols("N", "p") | {"error": "the standard error of exceedances ÷ N, as a share of p"},
        Link("posteriors", "Open a gene like this in Posteriors", full_page),
    )


def _answer() -> str:
    easy, hard = (float(f"{permutations_for(p, 0.1):.1g}") for p in (0.01, 1e-5))
    return (
        f"About {amount(easy)} for p = 0.01, and {amount(hard)} for p = 10⁻⁵. Either way you wait "
        "for 100 exceedances, so a p-value a thousand times smaller costs a thousand times more."
    )


LESSON = Lesson(
    "Cost",
    "Why are small p-values expensive?",
    "Another set of shuffles gives another estimate: that is **Monte Carlo error**. It depends on "
    "how many exceedances you see, and a small p-value yields few.\n\n"
    "With none at all, the estimate sits on its **floor**, which says more about your patience "
    "than about the gene.",
    _view,
    "How many permutations bring the error to 10% when p = 0.01? And when p = 10⁻⁵?",
    _answer,
    {_P_KEY: 1e-5, _N_KEY: 10**7},
)
