"""These are the figures of Jensen, Soi and Wang (2009) on the Papers page."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from pvaldash.analysis.papers import jensen, published, readings
from pvaldash.analysis.papers.reporting import Report
from pvaldash.charts.papers import jensen as charts
from pvaldash.charts.posteriors import posterior_chart
from pvaldash.text import amount, counted, for_markdown, probability
from pvaldash.threshold import Threshold
from pvaldash.ui import display, state, widgets
from pvaldash.ui.controls import p0_slider, seed_control
from pvaldash.ui.papers.layout import FigureLayout, Paper, Size
from pvaldash.ui.workload_controls import current_workload, workload_fold

SIZES = {
    "small": Size("Small: 100,000 markers", (100_000, 1)),
    "paper": Size("The paper's: 300,000", (published.JENSEN_MARKERS, 10), "a few minutes"),
}
_MOST_EXCEEDANCES = 30  # the fewest permutations on offer, so that x cannot exceed n
_NO_NUMBERS = "The paper's text gives no values from this figure, so none are drawn."
_STEP_3B = (
    "Step 3(b) of the algorithm has its two cases swapped. As printed, it spends on the tests "
    "whose calls are already sure."
)


def _against_uniform(p0: float, burn_in: int, budget: int) -> dict[str, Any]:
    return {
        "rule": "p0",
        "p0": p0,
        "methods": "uniform,jensen",
        "equal_budget": budget,
        "uniform.permutations": budget,
        "uniform.estimate": "frequency",
        "jensen.burn_in": burn_in,
        "jensen.budget": budget,
        "jensen.round_size": budget // jensen.ROUNDS,
        "jensen.estimate": "frequency",
    }


def risk(view: FigureLayout) -> None:
    view.data("One imagined test, with a flat prior. No data are needed.")
    with view.controls:
        help = "Permutations at least as extreme as the data."
        x = widgets.slider("Exceedances (x)", "papers.x", 7, range(_MOST_EXCEEDANCES + 1), help)
        help = "Permutations that this test has had."
        n = widgets.slider("Permutations (n)", "papers.n", 200, (30, 50, 100, 200, 500, 1000), help)
        stops, help = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1), "It is called if x/n is at most this."
        p0 = p0_slider("papers.risk_p0", 0.05, stops, help)
    view.paper("A test's risk is the part of its posterior that lies across the threshold.")
    settings = state.current() | _against_uniform(p0, 10, 100)
    view.link("compare", "Use this rule in Compare", settings)
    belief = jensen.belief_after(x, n, p0)
    view.show(
        readings.risk(belief, p0),
        posterior_chart([belief], p0, None),
        charts.risk_chart(jensen.risk_curves(n, _MOST_EXCEEDANCES, p0), x, n, p0),
    )
    view.note("We correct", _STEP_3B)
    view.note("We lack", "The counts behind the paper's sketch, which its text does not give.")


def _on_loaded_data(
    view: FigureLayout, experiment: Callable[[jensen.Replicates, float, int, Report], jensen.Errors]
) -> tuple[jensen.Errors, float]:
    with view.results:
        usual = jensen.usable_threshold(current_workload().truth.p)
    with view.controls:
        help = "It starts at the paper's 10⁻⁴, or higher if hardly any test lies below that."
        p0 = p0_slider("papers.p0", usual, jensen.THRESHOLDS, help)
        help = "The curves are means over this many runs."
        replicates = widgets.slider("Replicates", "papers.replicates", 3, (1, 3, 10, 30), help)
        workload = current_workload(Threshold(p0))
        workload_fold(workload)
    view.data(f"{workload.description()} The Data page changes this.")
    settings = _against_uniform(p0, published.JENSEN_BURN_INS[0], published.JENSEN_BUDGET)
    view.link("compare", "Open this in Compare", state.current() | settings)
    for caution in workload.cautions():
        view.results.warning(for_markdown(caution))
    errors = view.computed(
        (experiment.__name__, workload.key, p0, replicates),
        lambda to: experiment(lambda number: workload.replicate(number).draw(), p0, replicates, to),
    )
    return errors, p0


def budgets(view: FigureLayout) -> None:
    view.paper(
        "On 3,170 genes, allocating by risk beats equal shares by much, less so as B grows. "
        "B₀/B hardly matters."
    )
    errors, p0 = _on_loaded_data(view, jensen.errors_by_budget)
    view.show(readings.budgets(errors, p0), charts.budget_errors_chart(errors))
    view.note(
        "We lack",
        f"{_NO_NUMBERS} Nor does it list its B and B₀/B. Its data, from Hedenfalk et al. (2001), "
        "are not included: upload them on the Data page, and this figure uses them.",
    )
    view.note(
        "We correct",
        "Its threshold of 10⁻⁴ is below 1/6,435, the least p-value of 7 against 8 samples. It "
        "finds genes only because it does not count ties. We do, so 2×10⁻⁴ selects those genes.",
    )


def cut_offs(view: FigureLayout) -> None:
    view.paper(
        "On 402,582 SNPs at B = 1,000, the false discovery rate is at most 20% at all cut-offs but "
        "one, whatever B₀. Equal shares do much worse."
    )
    errors, p0 = _on_loaded_data(view, jensen.errors_by_cut_off)
    view.show(
        readings.cut_offs(errors),
        *charts.cut_off_charts(errors, p0),
        caption="B = 1,000, allocated for p₀. A call is false if the test's own p-value lies above "
        "the cut-off, whether or not the effect is real.",
    )
    view.note(
        "We lack",
        "The Parkinson's disease genotypes. The paper's text does not define accuracy; ours is "
        "the share of right calls among the tests that are called or should be.",
    )


def _markers(size: tuple[int, int]) -> str:
    (tests, replicates), theirs = size, published.JENSEN_MARKERS
    fewer = "" if tests == theirs else f" in place of its {theirs:,}"
    return (
        f"The paper's simulation, with {tests:,} markers{fewer}. Five are real, and the budget is "
        f"100 permutations each. {counted(replicates, 'replicate')}."
    )


def markers(view: FigureLayout) -> None:
    with widgets.hidden():
        seed = seed_control("papers.seed")
    view.paper(
        f"On {published.JENSEN_MARKERS:,} markers, allocating by risk beats the interval rule. A "
        "large c misses too many. A small c has too many false positives, though it misses fewer "
        "at p₀ = 10⁻⁴ and 2×10⁻⁴."
    )
    (tests, replicates), errors = view.sized(
        "markers", SIZES, lambda size, seed, to: jensen.marker_simulation(*size, seed, to), _markers
    )
    settings = {"scenario": "jensen", "tests": tests, "seed": seed}
    settings |= _against_uniform(1e-3, 10, 100)
    settings |= {"methods": "interval,jensen", "interval.budget": 100}
    view.link("compare", "Open this in Compare", settings)
    table = jensen.contest_table(errors)
    view.show(readings.contest(table), *charts.marker_charts(errors))
    with view.results:
        st.markdown("**Who makes fewer wrong calls?**")
        counts = dict.fromkeys(table.select_dtypes("number"), amount)
        display.table(table, counts | {"Threshold (p₀)": probability})
        alone = " One replicate can show only a large difference." if replicates == 1 else ""
        st.caption(
            "A tie is a difference within two standard errors. The best c is chosen after the "
            f"fact, which favours the interval rule.{alone}"
        )
    view.note("We lack", f"{_NO_NUMBERS} It plots rates, and we plot counts.")
    view.note(
        "We correct",
        f"{_STEP_3B} We read “K = 10” as ten per marker and round. The paper calls its rival the "
        "shortcut method, but what it runs is the interval rule.",
    )


PAPER = Paper(
    "Jensen: risk",
    "jensen",
    {
        "figure-1": ("Risk (Fig. 1)", risk),
        "figure-2": ("Budget (Fig. 2)", budgets),
        "figure-3": ("Cut-off (Fig. 3)", cut_offs),
        "figure-4": ("Markers (Fig. 4)", markers),
    },
)
