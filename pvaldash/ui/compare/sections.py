"""The right-hand side of Compare has places that are filled as the results come."""

import time
from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from pvaldash.allocators.registry import METHODS, PAPERS_METHODS
from pvaldash.analysis.comparison import comparison_table
from pvaldash.analysis.experiment import Experiment, ScoredMethod
from pvaldash.analysis.frontier import Curve, cost_range
from pvaldash.charts import compare as charts
from pvaldash.charts.theme import Chart
from pvaldash.compat.streamlit_quirks import let_browser_draw
from pvaldash.parallel import in_background
from pvaldash.report.simulated import SIMULATED_COLUMNS
from pvaldash.text import joined
from pvaldash.ui import display
from pvaldash.ui.compare.legend import legend
from pvaldash.ui.progress import wait_for_others

_FORMATS = {name: column.show for name, column in SIMULATED_COLUMNS.items()}
_HEIGHT_PIXELS = 222  # so that four charts fit on the first screen of a projector
_FIRST_CHART_SECONDS = 0.03  # long enough for it to travel, and be drawn, alone
_REDRAW_SECONDS = 1.5  # between drawings of unfinished curves, each of which costs the browser


def _draw(slot: display.Slot, chart: Chart, height: int = _HEIGHT_PIXELS) -> None:
    """Draw a chart with no legend, and with margins that Plotly need not widen and redraw."""
    left = 128 if chart.y.get("type") == "category" else 88 if "ticktext" in chart.y else 76
    layout = chart.layout | {"margin": {"l": left, "r": 18, "t": 14, "b": 65}}
    x, y = chart.x | {"automargin": "bottom"}, chart.y | {"automargin": "left"}
    slot.chart(replace(chart, x=x, y=y, legend=False, height=height, layout=layout))


def _slots(left: str, right: str) -> dict[str, display.Slot]:
    return dict(zip((left, right), display.slot_pair(), strict=True))


class Results:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._has_sketch = experiment, False
        self.notices = st.container(key="notices")
        self._warnings = display.Slot(self.notices)
        with st.container(gap="xsmall", key="comparison"):
            self._sentence = display.Slot()
            self._legend = display.Slot(st.container(key="legend"))
            self._slots = _slots("sensitivity", "frontier") | _slots("errors", "relative_error")
            self._table, self.actions = display.Slot(), st.container()
            self._slots |= _slots("budget", "effort") | _slots("specificity", "notes")

    def show_preview(self) -> None:
        with self.notices:
            outcomes = self._experiment.preview()
        if outcomes:
            level, self._has_sketch = self._experiment.level(preview=True), True
            _draw(self._slots["sensitivity"], charts.OUTCOME_CHARTS["sensitivity"](outcomes, level))
            let_browser_draw(_FIRST_CHART_SECONDS)

    def show(self, stage: Experiment) -> list[ScoredMethod]:
        """Score this stage's methods, draw all but the frontier, and return the scores."""
        level, coming_limit = stage.level(), in_background(stage.limit)
        with self.notices:
            scores, refusals = stage.scores()
        with self._warnings.anew():
            display.warnings([*stage.cautions(scores), *refusals])
        if not scores:
            return []
        limit = coming_limit.result()
        outcomes = [one.outcome.held_to(limit) for one in scores]
        waiting = [one for one in self._experiment.methods if one not in stage.methods]
        late = "".join(f" {one.kind.title} is still running." for one in waiting)
        with self._sentence.anew():
            display.sentence(stage.conclusion(outcomes, "**") + late)
        entries = [(one.outcome.label, one.tuned.method) for one in scores]
        self._legend.anew().html(legend(entries, [one.kind for one in waiting]))

        def draw(kind: str, height: int = _HEIGHT_PIXELS) -> None:
            _draw(self._slots[kind], charts.OUTCOME_CHARTS[kind](outcomes, level), height)

        draw("sensitivity")
        if not self._has_sketch:  # the others are ready too, and would hold it up
            let_browser_draw(_FIRST_CHART_SECONDS)
        draw("errors")
        draw("relative_error")
        with self._table.anew():
            display.table(comparison_table(outcomes, limit), _FORMATS)
        for kind in ("budget", "effort", "specificity"):
            draw(kind, 280)
        self._slots["notes"].anew().caption(_explanation(self._experiment))
        return scores

    def show_frontier(self, stage: Experiment, scores: Sequence[ScoredMethod]) -> None:
        """Draw the frontier once, or every so often if its curves are slow in coming."""
        limit, drawn = stage.limit(), time.monotonic()
        outcomes = [one.outcome.held_to(limit) for one in scores]
        curves: dict[str, Curve] = {}

        def draw() -> None:
            chart = charts.frontier_chart(limit, outcomes, curves, cost_range(stage.budget))
            _draw(self._slots["frontier"], chart)

        for scored, outcome in zip(scores, outcomes, strict=True):
            if time.monotonic() - drawn > _REDRAW_SECONDS:
                draw()
                drawn = time.monotonic()
            if scored.compared.kind.dial:
                curves[outcome.method] = stage.curve_through(scored, outcome, wait_for_others)
        draw()


def _explanation(experiment: Experiment) -> str:
    kinds, simulated = [one.kind for one in experiment.methods], not experiment.workload.loaded
    papers = [METHODS[name] for name in PAPERS_METHODS]
    see_more = joined([kind.title for kind in papers if kind.predicts or kind.walks_chains])
    notes = [
        "**One real run** permutes every test once, so another seed gives other counts; the "
        "frontier's curves are still expected ones."
        if experiment.one_run
        else f"**Expected** results are means over all {'such studies' if simulated else 'replays'}"
        ", worked out from a few thousand weighted tests to within about 5%.",
        "**Sensitivity** is the chance that a p-value below the threshold is believed to be below "
        "it, by the method's posterior; **specificity** is the same for those above. A call needs "
        "an estimate below the threshold, so a method can believe and not call. The **limit** is "
        "the fewest wrong calls "
        "to be expected at a cost, for independent tests and from exceedances alone. "
        f"{see_more} see more, so they may pass it, and so may one lucky run.",
    ]
    if any(kind.predicts for kind in kinds):
        notes.append(
            "**Predictions** are simulated with quality ρ, and training is charged at what a real "
            "forest would cost."
            if experiment.workload.simulates_predictions
            else "**Predictions** come from a forest trained on this study at the default settings."
        )
    for title in [kind.title for kind in kinds if kind.walks_chains]:
        notes.append(
            f"**{title}** runs on a normal statistic, and a step counts as a permutation. A chain "
            "that has not converged makes no call."
            + ("" if experiment.one_run else " Its errors are those of real chains, rescaled.")
        )
    return "\n\n".join(notes)
