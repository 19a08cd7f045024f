"""Lesson 9 shows that a batch makes false hits, until it is adjusted for."""

from pvaldash import cache
from pvaldash.analysis.batch_lesson import PERMUTATIONS, REAL_GENES, BatchHits
from pvaldash.charts.lessons import batch_chart
from pvaldash.readers.samples import SAMPLES
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, Link, symbols
from pvaldash.ui.learn.genes import P0, SEED

_KEY = "lesson9.batch"
_STUDIES = {"ignored": "batches-ignored", "adjusted": "batches"}


def hits(way: str) -> BatchHits:
    sample = SAMPLES[_STUDIES[way]]
    return cache.remember(("lesson batches", way), lambda: BatchHits.of(sample.load(), P0, SEED))


def _view() -> LessonView:
    ways = {"ignored": "Ignore it", "adjusted": "Adjust for it"}
    way = widgets.choice("The batch", _KEY, "ignored", ways, buttons=True)
    found = hits(way)
    nulls = len(found.p) - REAL_GENES
    batch = r" + \gamma \cdot \text{batch}" if way == "adjusted" else ""
    meanings = {"β": "the effect that is tested"} | ({"γ": "the batch's effect"} if batch else {})
    return LessonView(
        f"Simulated: {len(found.p):,} genes, of which {REAL_GENES} truly differ, with "
        f"{PERMUTATIONS:,} permutations each. Batch A has 16 of the 20 treated samples, and 4 of "
        "the 20 controls.",
        f"With the batch {'adjusted for' if batch else 'ignored'}, **{found.false_hits.sum()}** of "
        f"the {nulls:,} genes that the treatment leaves alone are called, where chance gives about "
        f"{nulls * P0:.0f}. So are {found.true_hits.sum()} of the {REAL_GENES} that it changes.",
        batch_chart(found, P0),
        [rf"\text{{expression}} = \alpha + \beta \cdot \text{{treated}}{batch} + \text{{noise}}"],
        meanings | symbols("p₀"),
        Link("data", "Open this study on the Data page", {"data": _STUDIES[way]}),
    )


def _answer() -> str:
    before, after = hits("ignored"), hits("adjusted")
    return (
        f"They fall from {before.false_hits.sum()} to {after.false_hits.sum()}. More permutations "
        "would not have removed them: those genes do differ between the groups, only not by the "
        "treatment. If each batch had held just one group, no test could have told the two apart."
    )


LESSON = Lesson(
    "Batch",
    "What if something else differs between the groups?",
    "Most treated samples were run in batch A, and most controls in B. Shuffling the labels breaks "
    "that link, so a gene that only follows the batch looks significant. The batch is a "
    "**confounder**.\n\n"
    "Make it a **covariate**: take its effect out of each gene and out of the labels, and shuffle "
    "what is left. That test is approximate. Shuffling within each batch, as **strata**, is exact, "
    "but cannot adjust for a number such as age.",
    _view,
    "Adjust for the batch. What happens to the false hits, and would more permutations have done "
    "as well?",
    _answer,
    {_KEY: "adjusted"},
)
