"""These are the figures of Yu et al. (2011) on the Papers page."""

from typing import Any

import streamlit as st

from pvaldash.analysis.papers import readings, yu
from pvaldash.analysis.papers.reporting import Report
from pvaldash.charts.papers import yu as charts
from pvaldash.samc.settings import ChainSettings
from pvaldash.text import amount, probability
from pvaldash.ui import display, state
from pvaldash.ui.papers.layout import FigureLayout, Paper, Size
from pvaldash.ui.samc import chains
from pvaldash.ui.workload_controls import current_workload

_Grid = tuple[tuple[int, ...], tuple[int, ...], int]  # steps, bins, runs
TABLE_SIZES: dict[str, Size[_Grid]] = {
    "small": Size("Small: 6 runs, T = 10⁶", ((10**6,), (301,), 6)),
    "quoted": Size(
        "The quoted cells: 100 runs", ((5 * 10**6,), (301,), 100), "about three minutes"
    ),
    "paper": Size(
        "The paper's T and m: 100 runs",
        ((10**6, 5 * 10**6), (101, 201, 301), 100),
        "about ten minutes",
    ),
}
CLIMB_SIZES = {
    "small": Size("Small: 20,000 steps", 20_000),
    "paper": Size("The paper's: 5 million", 5_000_000, "about five minutes"),
}
SPREAD_SIZES = {
    "small": Size("Small: 16 runs", (500_000, 16)),
    "paper": Size("The paper's: 100 runs", (2_000_000, 100), "a minute or more"),
}
_EXAMPLE = "Simulated as in the paper: the t statistic of two groups of 1,000 normal values."


def _link_to_chain(view: FigureLayout, test: dict[str, Any], chain: ChainSettings) -> None:
    settings = test | {f"chain.{name}": value for name, value in chain}
    view.link("samc", "Watch one run in SAMC", settings)


def accuracy(view: FigureLayout) -> None:
    view.paper(
        "With T = 5 million and m = 301, the median error of 100 runs is 1.9% at 10⁻⁶ and 3.1% at "
        "10⁻¹⁰. A run takes 2.2 hours in R."
    )
    _link_to_chain(view, {"example": "t", "tail": 1e-10}, yu.paper_settings(5_000_000))
    (*_, runs), table = view.sized(
        "accuracy",
        TABLE_SIZES,
        lambda size, seed, to: yu.accuracy_table(*size, seed, to),
        lambda size: f"{_EXAMPLE} {size[2]} runs a row, at t₀ = 1,000.",
    )
    formats: dict[str, Any] = dict.fromkeys(table.columns[3:], "{:.1%}".format)
    formats |= {"Steps (T)": amount, "Tail (p)": probability, "Converged": "{:.0%}".format}
    view.show(readings.accuracy(table, runs), charts.error_chart(table))
    with view.results:
        display.table(table, formats)
        st.caption(
            "As in the paper, the truth is the t distribution's tail, which one data set's "
            "permutation distribution only approaches."
        )
    view.note(
        "We lack",
        "The body of Table 1, which the text we worked from omits; it quotes two medians. "
        "The adaptive partition is in a supplement that we lack too, so ours is our own design.",
    )
    view.note(
        "We differ",
        "Our estimate uses every proposal of the run. The paper's, (3.2), uses the final weights "
        "alone; it is shown from the same runs.",
    )


def climb(view: FigureLayout) -> None:
    view.paper(
        "Almost all of 20 SAMC runs reach a tail of 10⁻⁹ within 10⁴ steps. Twenty runs of five "
        "million plain permutations never do."
    )
    even = yu.paper_settings(1_000_000, yu.CLIMB_BINS).model_copy(update={"partition": "even"})
    _link_to_chain(view, {"example": "t", "tail": 1e-9}, even)
    data = f"{_EXAMPLE} 120 even bins from 0 to 6."
    _, climbs = view.sized("climb", CLIMB_SIZES, yu.climb, lambda _: data)
    view.show(
        readings.climb(climbs),
        charts.climb_chart(climbs),
        caption="No bin pushes a chain further than t = 6.",
    )
    view.note("We lack", "The paper's own curves: only the claims in its text can be checked.")


def spread(view: FigureLayout) -> None:
    with view.results:
        workload = current_workload()
    with view.controls:
        target = chains.target_controls(workload)
    view.paper(
        "For each of five SNPs, no run of 100 is more than 11–13% from their mean, at T = 2 "
        "million. A run takes 12 hours."
    )
    _link_to_chain(view, state.current(), yu.paper_settings(2 * 10**6))

    def repeat(size: tuple[int, int], seed: int, report: Report) -> yu.Repeats:
        return yu.repeat(target.chain(), yu.paper_settings(size[0]), size[1], seed, report)

    (steps, _), repeats = view.sized(
        "spread", SPREAD_SIZES, repeat, lambda _: target.description, target.key
    )
    reading = readings.spread(repeats, steps, target.truth)
    view.show(reading, charts.spread_chart(repeats, target.truth))
    view.note(
        "We lack",
        "The CGEMS prostate cancer genotypes, and the p-values of the paper's Table 2. Load a "
        "study on the Data page to repeat this on its rows.",
    )


PAPER = Paper(
    "Yu: SAMC",
    "samc",
    {
        "table-1": ("Accuracy (Table 1)", accuracy),
        "figure-1": ("Climb (Fig. 1)", climb),
        "figure-2": ("Spread (Fig. 2)", spread),
    },
)
