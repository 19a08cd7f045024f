"""All the tests of one run: a volcano or Manhattan plot, a QQ plot, and the textbook's p-values.

Each point carries its row, for a click to report.
"""

import numpy as np

from pvaldash.analysis.results.against_textbook import AgainstTextbook, Changes
from pvaldash.analysis.results.genome import Genome
from pvaldash.analysis.results.sentences import effect_name
from pvaldash.analysis.results.view import RunView
from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.charts.point_names import name_points
from pvaldash.charts.study import empty_qq_chart
from pvaldash.charts.theme import ACCENT, NEUTRAL, RING, WARNING, Chart, Spec, axis, faded, p_axis
from pvaldash.runs.judging import Calls
from pvaldash.text import for_plotly

_UNDECIDED, _OTHER_CHROMOSOME, _CHOSEN = "#E69F00", "#B4BAC4", "#009E73"
_NAMED = 3  # of the smallest p-values
_HEADROOM = 1.12
_TICKED = 0.022  # the least share of the axis between two chromosomes' names
_HOVER = "%{text}<br>p = %{y:.3g}<extra></extra>"
_NOT_DIMMED: Spec = {"unselected": {"marker": {"opacity": 0.8}}}


def _add(
    chart: Chart, view: RunView, rows: Ints, x: Floats, name: str, ink: str, size: int = 6,
    **look: object,
) -> None:  # fmt: skip
    """`x` is of these rows."""
    if len(rows):
        chart.points(
            x, view.drawn_p[rows], name, ink, size, opacity=0.8, customdata=rows.tolist(),
            text=list(map(for_plotly, view.labels(rows))),
            **_NOT_DIMMED | {"hovertemplate": _HOVER} | look,
        )  # fmt: skip


def _add_by_call(
    chart: Chart, view: RunView, calls: Calls, rows: Ints, x: Floats, pale: Bools | bool = False
) -> None:
    undecided, failed = calls.undecided[rows], view.unconverged[rows]
    called = calls.significant[rows] & ~undecided & ~failed
    rest = ~(called | undecided | failed)
    kinds: list[tuple[Bools, str, str, int, Spec]] = [
        (rest & ~np.asarray(pale), "Not significant", NEUTRAL, 6, {}),
        (rest & pale, "Not significant", _OTHER_CHROMOSOME, 6, {"showlegend": False}),
        (called, "Significant", ACCENT, 7, {}),
        (undecided, "Undecided", _UNDECIDED, 9, {"symbol": "diamond-open", "outline": 2}),
        (failed, "Not converged", WARNING, 9, {"symbol": "x"}),
    ]
    for chosen, name, ink, size, look in kinds:
        _add(chart, view, rows[chosen], x[chosen], name, ink, size, **look)
    _frame(chart)


def _add_solid_mass(chart: Chart, view: RunView, calls: Calls, rows: Ints) -> Ints:
    """A Manhattan plot's foot as an area, whose tests can still be clicked. Returns the others."""
    if not (view.crowd and len(view.crowd.buried)):
        return rows
    _, buried, edges, crest = view.crowd
    heights = np.where(crest < 0, 1, np.maximum(view.drawn_p[crest], calls.level))
    for parity, ink in enumerate((NEUTRAL, _OTHER_CHROMOSOME)):
        own = np.where(view.genome.chromosome[crest] % 2 == parity, heights, 1)
        look = {"fillcolor": faded(ink, 0.9)}
        chart.band(edges.repeat(2)[1:-1], 1, own.repeat(2), "Too many to draw", ink, **look)
    buried = buried[~(calls.significant | calls.undecided | view.unconverged)[buried]]
    unseen = {"marker": {"maxdisplayed": 1}, "showlegend": False}
    _add(chart, view, buried, view.across[buried], "Not significant", NEUTRAL, 1, **unseen)
    return np.setdiff1d(rows, buried)


def _frame(chart: Chart) -> None:
    """Margins that need no widening, since Plotly draws every point again when it widens one."""
    chart.legend, chart.layout = True, {"margin": {"l": 84, "r": 14, "t": 48, "b": 64}}


def _ring(chart: Chart, x: float, y: float) -> None:
    if np.isfinite([x, y]).all():
        look = RING | _NOT_DIMMED | {"hoverinfo": "skip", "showlegend": False}
        del chart.points([x], [y], "The chosen test", _CHOSEN, 17, **look)["hovertemplate"]


def _name_points(chart: Chart, view: RunView, rows: Ints, x: Floats) -> None:
    name_points(chart, view.labels(rows, short=True), x[rows], view.drawn_p[rows])


def _lowest(view: RunView, calls: Calls) -> float:
    """With room above the smallest p-value for its name."""
    return max(min(view.drawn_p[view.order[0]], calls.level, 0.5) ** _HEADROOM, 1e-320)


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
        if middle - next(reversed(ticks), -np.inf) >= _TICKED * length * (1 + len(name[:8]) / 2):
            ticks[float(middle)] = for_plotly(name[:8])
    look: Spec = {"tickvals": [*ticks], "ticktext": [*ticks.values()], "tickangle": "auto"}
    return axis("Chromosome", *ends, showgrid=False, **look)


def signals_chart(view: RunView, calls: Calls, chosen: int | None = None) -> Chart:
    """A volcano plot of measurements, and a Manhattan plot of anything else."""
    rows, x, y = view.drawn_rows(calls), view.across, p_axis("p-value", _lowest(view, calls))
    if view.effects is None:
        chart = Chart("Where are the signals?", _genome_axis(view.genome), y)
        rows = _add_solid_mass(chart, view, calls, rows)
        _add_by_call(chart, view, calls, rows, x[rows], view.genome.chromosome[rows] % 2 == 1)
    else:
        low, high = min(x[rows].min(), 0), max(x[rows].max(), 0)
        margin, title = 0.04 * (high - low or 1), for_plotly(effect_name(view.run, view.kind))
        across = axis(title, low - margin, high + margin, exponentformat="SI")
        chart = Chart("How large are the effects, and how sure?", across, y)
        _add_by_call(chart, view, calls, rows, x[rows])
    chart.rule("y", calls.level, str(calls.threshold))
    best = view.order[:_NAMED]
    _name_points(chart, view, best[calls.significant[best]], x)
    if chosen is not None:
        _ring(chart, x[chosen], view.drawn_p[chosen])
    return chart


def run_qq_chart(view: RunView, calls: Calls) -> Chart:
    title = "More small p-values than chance gives?"
    chart, ranks, expected = empty_qq_chart(title, len(view.order), _lowest(view, calls), 150, 150)
    _add_by_call(chart, view, calls, view.order[ranks], expected)
    chart.rule("y", calls.level, str(calls.threshold), low=calls.significant.mean() < 0.05)
    return chart


def textbook_chart(
    textbook: AgainstTextbook, calls: Calls, changes: Changes, chosen: int | None = None
) -> Chart:
    view, x, rows = textbook.view, textbook.drawn_p, textbook.drawn_rows(changes)
    lowest, lowest_here = min(x[rows].min(), changes.textbook_level) ** 1.02, _lowest(view, calls)
    across = p_axis(f"Textbook p-value, by the {for_plotly(textbook.law)} distribution", lowest)
    chart = Chart("What did permuting change?", across, p_axis("Permutation p-value", lowest_here))
    hover = "%{text}<br>permutation %{y:.3g}<br>textbook %{x:.3g}<extra></extra>"
    _frame(chart)
    ink = faded(NEUTRAL, 0.7)
    chart.diagonal(min(lowest, lowest_here), "No change", ink, width=1.5, showlegend=False)
    differs, undecided = changes.differs[rows], (calls.undecided | view.unconverged)[rows]
    kinds: list[tuple[Bools, str, str, int, Spec]] = [
        (~differs & ~undecided, "Same call", NEUTRAL, 6, {}),
        (undecided, "Undecided", _UNDECIDED, 9, {"symbol": "diamond-open", "outline": 2}),
        (differs, "Call differs", WARNING, 9, {"symbol": "square"}),
    ]
    for shown, name, ink, size, look in kinds:
        _add(chart, view, rows[shown], x[rows[shown]], name, ink, size, hovertemplate=hover, **look)
    if changes.widest is not None:
        widest = np.array([changes.widest])
        _add(
            chart,
            view,
            widest,
            x[widest],
            "Widest gap",
            WARNING,
            15,
            hovertemplate=hover,
            symbol="star",
        )
    chart.rule("y", calls.level, str(calls.threshold), low=True)
    chart.rule("x", changes.textbook_level)
    _name_points(chart, view, changes.labelled, x)
    if chosen is not None:
        _ring(chart, x[chosen], view.drawn_p[chosen])
    return chart
