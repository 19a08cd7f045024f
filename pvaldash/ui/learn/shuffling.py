"""Lesson 1 shows one gene, and the null distribution that shuffling builds."""

import streamlit as st

from pvaldash import cache
from pvaldash.analysis.lessons import MOST_SHUFFLES, Gene, plus_one
from pvaldash.charts.lessons import shuffles_chart
from pvaldash.readers.samples import SAMPLES
from pvaldash.text import counted, probability
from pvaldash.ui import state, widgets
from pvaldash.ui.learn.base import Lesson, LessonView, Link, symbols, tex
from pvaldash.ui.learn.genes import SEED

_KEY = "lesson1.shuffles"


def gene() -> Gene:
    sample = SAMPLES["expression"]
    return cache.remember("lesson gene", lambda: Gene.near_threshold(sample.load(), SEED))


def _shuffles() -> int:
    return widgets.number(_KEY, 1, (0, MOST_SHUFFLES))


def _shuffle(times: int) -> None:
    state.put(_KEY, min(_shuffles() + times, MOST_SHUFFLES))


def _groups(row: Gene, n: int) -> str:
    """Return the values under their present labels as Markdown, coloured by their real group."""
    labelling, lines = row.labelling(n), []
    for name, members in zip(row.groups, (labelling, ~labelling), strict=True):
        badges = [
            f":green-badge[**{value:.1f}**]" if first else f":gray-badge[{value:.1f}]"
            for value, first in zip(row.values[members], row.first[members], strict=True)
        ]
        lines.append(f"{' '.join(badges)} {name}")
    when = f"After shuffle {n:,}" if n else "As observed"
    return "  \n".join([f"**{when}** (bold green: really {row.groups[0]}):", *lines])


def _view() -> LessonView:
    row, n = gene(), _shuffles()
    with st.container(horizontal=True, gap="xsmall"):
        for label, times in (("Shuffle once", 1), ("×10", 10), ("×100", 100), ("×1,000", 1000)):
            st.button(label, on_click=_shuffle, args=(times,), disabled=n == MOST_SHUFFLES)
        st.button("Reset", on_click=state.put, args=(_KEY, 0), type="tertiary")
    st.markdown(_groups(row, n))
    x = row.exceedances(n)
    full_page = {
        "data": "expression", "test": row.row + 1, "p0": 0.05, "methods": "uniform",
        "uniform.permutations": max(n, 20),  # with fewer, no estimate can be significant
    }  # fmt: skip
    return LessonView(
        f"Simulated: {row.name} of the expression sample, in {row.first.sum()} {row.groups[0]} and "
        f"{(~row.first).sum()} {row.groups[1]} samples.",
        f"The real groups differ by {row.observed:.2f}. In {counted(n, 'shuffle')}, **{x:,}** "
        f"did as well, so the estimate is **{probability(plus_one(x, n))}**. All "
        f"{len(row.splits):,} ways to split the samples give p = {probability(row.exact_p)}.",
        shuffles_chart(row, n),
        [
            rf"\hat p = \frac{{x+1}}{{n+1}} = \frac{{{tex(x)}+1}}{{{tex(n)}+1}}"
            f" = {tex(plus_one(x, n))}"
        ],
        symbols("n", "x", "p̂", "p"),
        Link("posteriors", "Open this gene in Posteriors", full_page),
    )


def _answer() -> str:
    row = gene()
    return (
        f"No. With ten shuffles it is at least 1/11 = {probability(plus_one(0, 10))}, however "
        f"strong the gene. A thousand shuffles give {row.exceedances(1000)} exceedances and "
        f"{probability(plus_one(row.exceedances(1000), 1000))}, near the true "
        f"{probability(row.exact_p)}."
    )


LESSON = Lesson(
    "Shuffle",
    "What does shuffling the labels tell us?",
    "If the treatment did nothing to this gene, the labels *treated* and *control* are arbitrary. "
    "So shuffle them, which is one **permutation**, and measure the difference again. Many "
    "shuffles build the **null distribution**.\n\n"
    "A shuffle whose difference is at least as large as the real one, in either direction, is an "
    "**exceedance**. Their share estimates the p-value; the +1 counts the real labels too.",
    _view,
    "Reset, and shuffle ten times. Can the estimate fall below 0.05?",
    _answer,
    {_KEY: 10},
)
