"""These show all the tests of a run. Each point carries its row, for a click to report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvaldash.analysis.overlap import thinned
from pvaldash.analysis.results.against_textbook import AgainstTextbook, Changes
from pvaldash.analysis.results.genome import Genome
from pvaldash.analysis.results.sentences import effect_name
from pvaldash.analysis.results.view import RunView
from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.charts.point_names import name_points
from pvaldash.charts.study import empty_qq_chart
from pvaldash.charts.theme import (
    ACCENT,
    NEUTRAL,
    RING,
    WARNING,
    Chart,
    Spec,
    axis,
    faded,
    log_axis,
    p_axis,
)
from pvaldash.data.vocabulary import is_position
from pvaldash.runs.judging import Calls
from pvaldash.text import counted, for_plotly

_PALE = "#B4BAC4"  # for every other chromosome
_NAMED_TESTS = 3  # of the smallest p-values; more names would hide points
_COSTLIEST_DRAWN = 200  # besides the smallest p-values and a sample of the rest
_HEADROOM_POWER = 1.12  # on the smallest p-value, which leaves room above it for its name
_TICK_GAP_SHARE = 0.022  # of the axis: the least that keeps two chromosomes' names apart
_HOVER = "%{text}<br>p = %{y:.3g}<extra></extra>"
_NOT_DIMMED: Spec = {"unselected": {"marker": {"opacity": 0.8}}}  # or a click fades the others
_MARKERS: dict[str, Spec] = {
    "Not significant": {"ink": NEUTRAL, "size": 6},
    "Significant": {"ink": ACCENT, "size": 7},
    "Undecided": {"ink": "#E69F00", "size": 9, "symbol": "diamond-open", "outline": 2},
    "Not converged": {"ink": WARNING, "size": 9, "symbol": "x"},
    "Same call": {"ink": NEUTRAL, "size": 6},
    "Call differs": {"ink": WARNING, "size": 9, "symbol": "square"},
    "Widest gap": {"ink": WARNING, "size": 15, "symbol": "star"},
}


@dataclass(eq=False)
class PValueChart(Chart):
    """Its table names each test, and has what is needed to draw the chart again."""

    columns: Callable[[], pd.DataFrame] = pd.DataFrame  # with a row for every test
    lists_all: bool = False  # and not only the tests that are drawn

    def listing_all(self) -> "PValueChart":
        return replace(self, lists_all=True)

    def table(self) -> pd.DataFrame:
        table = self.columns()
        drawn = sorted({row for trace in self.traces for row in trace.get("customdata", ())})
        return table.dropna(subset="p_value") if self.lists_all else table.iloc[drawn]


def _tabled(
    chart: Chart, view: RunView, calls: Calls, across: Callable[[], dict[str, Any]]
) -> PValueChart:
    """`across` gives the columns that place a test along the horizontal axis."""

    def columns() -> pd.DataFrame:
        kinds = view.unconverged, calls.undecided, calls.significant
        call = np.select(kinds, ["Not converged", "Undecided", "Significant"], "Not significant")
        p = {"p_value": view.p, "p_drawn": view.drawn_p, "call": call, "threshold": calls.level}
        names = view.run.table[["test", *filter(None, [view.name_column])]]
        return names.assign(**across(), **p)

    return PValueChart(**vars(chart), columns=columns)


def _place_columns(view: RunView) -> dict[str, Any]:
    if name := view.effect_column:
        return {name: view.run.table[name]}
    columns: dict[str, Any] = {}
    if names := view.genome.names:
        columns["chromosome"] = np.array(names, object)[view.genome.chromosome]
    if view.genome.by_position:
        columns["position"] = view.run.table[next(filter(is_position, view.annotations))]
    return columns | {"place_on_axis": view.genome.places}


def _add(chart: Chart, view: RunView, rows: Ints, x: Floats, name: str, **look: Any) -> None:
    """Draw these rows' p-values against `x`, with the marker that goes with `name`."""
    if len(rows):
        look = _MARKERS[name] | _NOT_DIMMED | {"hovertemplate": _HOVER} | look
        chart.points(
            x, view.drawn_p[rows], name, opacity=0.8, customdata=rows.tolist(),
            text=list(map(for_plotly, view.labels(rows))), **look,
        )  # fmt: skip


def _add_by_call(
    chart: Chart, view: RunView, calls: Calls, rows: Ints, x: Floats, pale: Bools | bool = False
) -> None:
    undecided, failed = calls.undecided[rows], view.unconverged[rows]
    called = calls.significant[rows] & ~undecided & ~failed
    rest = ~(called | undecided | failed)
    plain, paler = rest & ~np.asarray(pale), rest & pale
    _add(chart, view, rows[plain], x[plain], "Not significant")
    _add(chart, view, rows[paler], x[paler], "Not significant", ink=_PALE, showlegend=False)
    for name, own in (("Significant", called), ("Undecided", undecided), ("Not converged", failed)):
        _add(chart, view, rows[own], x[own], name)
    _fix_margins(chart)


def _add_dense_area(chart: Chart, view: RunView, calls: Calls, rows: Ints) -> Ints:
    """Draw a Manhattan plot's foot as a clickable area, and return the rows outside it."""
    if not (view.crowd and len(view.crowd.buried)):
        return rows
    _, buried, edges, crest = view.crowd
    heights = np.where(crest < 0, 1, np.maximum(view.drawn_p[crest], calls.level))
    for parity, ink in enumerate((NEUTRAL, _PALE)):
        own = np.where(view.genome.chromosome[crest] % 2 == parity, heights, 1)
        look = {"fillcolor": faded(ink, 0.9)}
        chart.band(edges.repeat(2)[1:-1], 1, own.repeat(2), "Too many to draw", ink, **look)
    buried = buried[~(calls.significant | calls.undecided | view.unconverged)[buried]]
    unseen = {"marker": {"maxdisplayed": 1}, "showlegend": False}
    _add(chart, view, buried, view.across[buried], "Not significant", size=1, **unseen)
    return np.setdiff1d(rows, buried)


def _fix_margins(chart: Chart) -> None:
    """Set margins that are wide enough, since Plotly draws every point again to widen one."""
    chart.legend, chart.layout = True, {"margin": {"l": 84, "r": 14, "t": 48, "b": 64}}


def _mark(chart: Chart, view: RunView, x: Floats, named: Ints, chosen: int | None) -> None:
    """Name some tests, and draw a ring around the chosen one. `x` has a value for every row."""
    y = view.drawn_p
    name_points(chart, view.labels(named, short=True), x[named], y[named])
    if chosen is not None and np.isfinite([x[chosen], y[chosen]]).all():
        look = RING | _NOT_DIMMED | {"hoverinfo": "skip", "showlegend": False}
        ring = chart.points([x[chosen]], [y[chosen]], "The chosen test", "#009E73", 17, **look)
        del ring["hovertemplate"]


def _lowest_p(view: RunView, calls: Calls) -> float:
    return max(min(view.drawn_p[view.order[0]], calls.level, 0.5) ** _HEADROOM_POWER, 1e-320)


def _genome_axis(genome: Genome) -> Spec:
    start, length = genome.places.min(), np.ptp(genome.places)
    ends = start - 0.015 * length - 0.5, start + 1.015 * length + 0.5
    if len(genome.names) < 2:
        is_placed = genome.by_position and genome.names != ["0"]  # PLINK's code for unplaced
        title = "Position" if genome.by_position else "Tests, in the order of the file"
        title = f"Position on chromosome {genome.names[0][:20]}" if is_placed else title
        return axis(for_plotly(title), *ends, showgrid=False, exponentformat="SI")
    ticks: dict[float, str] = {}
    for name, middle in zip(genome.names, genome.starts + genome.lengths / 2, strict=True):
        gap = middle - next(reversed(ticks), -np.inf)
        if gap >= _TICK_GAP_SHARE * length * (1 + len(name[:8]) / 2):
            ticks[float(middle)] = for_plotly(name[:8])
    look: Spec = {"tickvals": [*ticks], "ticktext": [*ticks.values()], "tickangle": None}
    return axis("Chromosome", *ends, showgrid=False, **look)


def signals_chart(view: RunView, calls: Calls, chosen: int | None = None) -> PValueChart:
    """Draw a volcano plot of measurements, or a Manhattan plot of anything else."""
    rows, x, y = view.drawn_rows(calls), view.across, p_axis("p-value", _lowest_p(view, calls))
    if view.effects is None:
        chart = Chart("Where are the signals?", _genome_axis(view.genome), y)
        rows = _add_dense_area(chart, view, calls, rows)
        _add_by_call(chart, view, calls, rows, x[rows], view.genome.chromosome[rows] % 2 == 1)
    else:
        low, high = min(x[rows].min(), 0), max(x[rows].max(), 0)
        margin, is_effect = 0.04 * (high - low or 1), view.effect_column == "effect"
        title = effect_name(view.run, view.kind) if is_effect else "Observed statistic"
        across = axis(for_plotly(title), low - margin, high + margin, exponentformat="SI")
        chart = Chart("How large are the effects, and how sure?", across, y)
        _add_by_call(chart, view, calls, rows, x[rows])
    chart.rule("y", calls.level, str(calls.threshold))
    best = view.order[:_NAMED_TESTS]
    _mark(chart, view, x, best[calls.significant[best]], chosen)
    return _tabled(chart, view, calls, lambda: _place_columns(view))


def run_qq_chart(view: RunView, calls: Calls) -> PValueChart:
    def by_chance() -> dict[str, Any]:
        expected = np.full(len(view.p), np.nan)
        expected[view.order] = np.arange(1, len(view.order) + 1) / (len(view.order) + 1)
        return {"p_expected": expected}

    title = "More small p-values than chance gives?"
    chart, ranks, expected = empty_qq_chart(
        title, len(view.order), _lowest_p(view, calls), 150, 150
    )
    _add_by_call(chart, view, calls, view.order[ranks], expected)
    chart.rule("y", calls.level, str(calls.threshold), low=calls.significant.mean() < 0.05)
    return _tabled(chart, view, calls, by_chance)


def spending_chart(view: RunView, calls: Calls) -> PValueChart:
    """Draw each test's permutations against its p-value, beside what equal shares would give."""
    spent = view.run.table["permutations"].to_numpy(float, na_value=0)
    permuted = view.order[spent[view.order] > 0]
    costliest = permuted[np.argsort(-spent[permuted], kind="stable")[:_COSTLIEST_DRAWN]]
    rows = (
        np.union1d(permuted[thinned(view.drawn_p[permuted])], costliest)
        if len(permuted)
        else permuted
    )
    share = max(spent.sum() / len(view.order), 1)
    x = log_axis("Permutations", spent[rows].min(initial=share), spent[rows].max(initial=share))
    chart = Chart("Which tests get the permutations?", x, p_axis("p-value", _lowest_p(view, calls)))
    _add_by_call(chart, view, calls, rows, spent[rows])
    chart.rule("y", calls.level, str(calls.threshold), low=True)
    if len(rows):
        chart.rule("x", share, "equal shares")
    if unpermuted := len(view.order) - len(permuted):
        place = {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "yanchor": "bottom"}
        chart.label(f"Not drawn: {counted(unpermuted, 'test')} that took none", **place)
    return _tabled(chart, view, calls, lambda: {"permutations": spent})


def textbook_chart(
    textbook: AgainstTextbook, calls: Calls, changes: Changes, chosen: int | None = None
) -> PValueChart:
    view, x, rows = textbook.view, textbook.drawn_p, textbook.drawn_rows(changes)
    lowest, lowest_here = min(x[rows].min(), changes.textbook_level) ** 1.02, _lowest_p(view, calls)
    across = p_axis(f"Textbook p-value, by the {for_plotly(textbook.law)} distribution", lowest)
    chart = Chart("What did permuting change?", across, p_axis("Permutation p-value", lowest_here))
    hover = "%{text}<br>permutation %{y:.3g}<br>textbook %{x:.3g}<extra></extra>"
    _fix_margins(chart)
    ink = faded(NEUTRAL, 0.7)
    chart.diagonal(min(lowest, lowest_here), "No change", ink, width=1.5, showlegend=False)
    differs, undecided = changes.differs[rows], (calls.undecided | view.unconverged)[rows]
    kinds = {
        "Same call": rows[~differs & ~undecided],
        "Undecided": rows[undecided],
        "Call differs": rows[differs],
    }
    if changes.widest is not None:
        kinds["Widest gap"] = np.array([changes.widest])
    for name, own in kinds.items():
        _add(chart, view, own, x[own], name, hovertemplate=hover)
    chart.rule("y", calls.level, str(calls.threshold), low=True)
    chart.rule("x", changes.textbook_level)
    _mark(chart, view, x, changes.labelled, chosen)
    return _tabled(chart, view, calls, lambda: {"p_textbook": x, "call_differs": changes.differs})
