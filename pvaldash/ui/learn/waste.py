"""Lesson 3 shows where equal allocation wastes its budget."""

from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis import live
from pvaldash.analysis.lessons import Zones
from pvaldash.charts.lessons import zones_chart
from pvaldash.text import amount, counted, probability
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, symbols, tex
from pvaldash.ui.learn.genes import GENES, P0, compare_link, describe

_KEY = "lesson3.permutations"


def zones(permutations: int) -> Zones:
    return Zones.of(live.result(GENES, Uniform(permutations=permutations)), GENES.truth.p, P0)


def _view() -> LessonView:
    stops = (1000, 2000, 3000, 5000, 10_000, 30_000, 100_000)
    n = widgets.slider("Permutations per gene (N)", _KEY, 2000, stops, "Every gene gets this many.")
    split = zones(n)
    total, far = split.permutations.sum(), split.permutations[-1]
    return LessonView(
        describe(GENES),
        f"Genes with p above {probability(split.edges[-1])} take **{split.budget_shares[-1]:.0%}** "
        f"of the {counted(total, 'permutation')}, and make **{split.wrong[-1]}** of the "
        f"{counted(split.wrong.sum(), 'wrong call')}. The {split.tests[1]} genes near p₀ get "
        f"{split.budget_shares[1]:.1%}, and make {split.wrong[1]}.",
        zones_chart(split),
        [
            rf"\text{{cost}} = K \times N = {tex(GENES.tests)} \times {tex(n)}"
            rf" = \text{{{amount(total)}}}",
            rf"\text{{on clear cases: {amount(far)}}}",
        ],
        symbols("K", "N", "p", "p₀"),
        compare_link(GENES, [Uniform(permutations=n)]),
    )


def _answer() -> str:
    before, after = zones(1000), zones(10_000)
    return (
        f"No. The wrong calls fall from {before.wrong.sum()} to {after.wrong.sum()}, but the clear "
        f"cases still take {after.budget_shares[-1]:.0%}. Of the "
        f"{amount(after.permutations.sum() - before.permutations.sum())} extra permutations, only "
        f"{amount(after.permutations[1] - before.permutations[1])} went to genes near p₀."
    )


LESSON = Lesson(
    "Waste",
    "Where does equal allocation waste its budget?",
    "A study makes one test a gene, and calls it significant if its estimate is at most a small "
    "threshold, p₀. Here the true p-values are known, so we can count **wrong calls**: genes that "
    "are called otherwise than their true p-values would call them.\n\n"
    "The classical method, **equal (uniform) allocation**, gives every gene the same number of "
    "permutations, whether its call is in doubt or not.",
    _view,
    "Go from 1,000 permutations per gene to 10,000. Is the larger budget spent any more wisely?",
    _answer,
    {_KEY: 10_000},
)
