"""These charts show one method round by round, and the stopping rules in the (n, x) plane."""

from collections.abc import Mapping

import numpy as np

from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.result import Result
from pvaldash.analysis.history import History, RoundFrame
from pvaldash.analysis.stopping import CountPath
from pvaldash.arrays import Floats
from pvaldash.charts.theme import (
    LABEL_FONT,
    NEUTRAL,
    WARNING,
    Chart,
    Spec,
    axis,
    colour,
    faded,
    log_axis,
)
from pvaldash.posterior import distinct
from pvaldash.text import amount, probability

_LEAST_EXCEEDANCES_SHOWN = 100  # and the permutations that give so many at the threshold


def spending_chart(
    history: History, frame: RoundFrame, last: RoundFrame, method: str, level: float
) -> Chart:
    """Draw the permutations spent by true p-value, on the last frame's axes, which hold still."""
    edges = np.repeat(history.edges, 2)[1:-1]
    x = log_axis("True p-value", min(history.edges[0], level), 1)
    y = axis("Permutations", 0, max(last.spent.max(), 1) * 1.18, exponentformat="SI")
    chart = Chart("Where does the budget go?", x, y)
    chart.line(edges, np.repeat(last.spent, 2), "By the end", NEUTRAL, "dot", width=1.5)
    chart.area(edges, np.repeat(frame.spent, 2), "So far", colour(method), 0.45)
    chart.threshold(level)
    if history.overflows:
        place = {"x": np.log10(edges[0]), "y": last.spent[0], "xanchor": "left"}
        label = f"all p ≤ {probability(edges[1])}"
        chart.label(label, font=LABEL_FONT, yanchor="bottom", **place)
    return chart


def _by_round(title: str, y: Spec, values: Floats, frame: RoundFrame, method: str) -> Chart:
    """Draw the whole run in grey, and the part played so far in colour."""
    x = axis("Round", dtick=1) if len(values) < 8 else axis("Round")
    chart = Chart(title, x, y, legend=False)
    shown = np.unique(np.linspace(1, len(values), 120).astype(int))
    so_far = np.minimum(shown, frame.number)
    chart.line(shown, values[shown - 1], "Still to come", faded(NEUTRAL, 0.5), width=1.5)
    chart.line(so_far, values[so_far - 1], y["title"]["text"], colour(method))
    chart.points([frame.number], values[[frame.number - 1]], "This round", colour(method), 12)
    return chart


def active_chart(history: History, frame: RoundFrame, method: str) -> Chart:
    active = np.array([max(one.active, 0.7) for one in history.rounds])
    y = log_axis("Tests in play", min(active.min(), active.max() / 10), active.max() * 1.2)
    return _by_round("How many tests are still in play?", y, active, frame, method)


def gauge_chart(history: History, frame: RoundFrame, method: str) -> Chart | None:
    """Draw what the method drives down, such as a total risk. Return None if it tracks nothing."""
    if (titles := METHODS[method].gauge) is None:
        return None
    gauge = np.array([max(one.gauge or 0, 1e-6) for one in history.rounds])
    goal = history.rounds[-1].goal
    y = log_axis(titles[1], min(gauge.min(), goal or np.inf) / 2, max(gauge.max(), goal or 0) * 1.5)
    chart = _by_round(titles[0], y, gauge, frame, method)
    if goal:
        chart.rule("y", goal, titles[2], WARNING, low=True)
    return chart


def round_charts(
    history: History, frame: RoundFrame, last: RoundFrame, method: str, level: float
) -> list[Chart]:
    charts = [
        spending_chart(history, frame, last, method, level),
        gauge_chart(history, frame, method),
        active_chart(history, frame, method),
    ]
    return [chart for chart in charts if chart]


def _outline(region: Boundary) -> tuple[Floats, Floats]:
    """Return n and x along the upper boundary, down the cap and back. NaN is a gap."""
    n = region.checks.astype(float)
    upper = np.where(region.upper <= region.checks, region.upper, np.nan)
    lower = np.where(region.lower >= region.fewest, region.lower, np.nan)
    wall = [min(region.upper[-1], n[-1]), max(region.lower[-1], 0)]
    return np.array([*n, n[-1], n[-1], *n[::-1]]), np.array([*upper, *wall, *lower[::-1]])


def plane_size(regions: Mapping[str, Boundary], result: Result, p0: float) -> tuple[int, int]:
    """Return the most permutations and exceedances to draw, which hold all of the run's tests and
    the start of each rule's line. Uniform's is beyond any count."""
    starts = [region.upper[0] for name, region in regions.items() if METHODS[name].stops_early()]
    hits = max([_LEAST_EXCEEDANCES_SHOWN, *(2 * int(start) for start in starts)])
    return max(round(hits / p0), 2 * int(result.plain_n.max())), max(hits, 2 * int(result.x.max()))


def regions_chart(regions: Mapping[str, Boundary], result: Result, p0: float) -> Chart:
    """Draw each rule's boundary, and where the result left its tests. The y axis is of log(x + 1),
    so that x = 0 has a place."""
    chosen, (longest, most) = result.method.name, plane_size(regions, result, p0)
    digits = (1, 3) if most <= 3000 else (1,)
    marks = [0, *(digit * 10**power for power in range(len(str(most))) for digit in digits)]
    ticks: Spec = {"tickvals": [x + 1 for x in marks], "ticktext": list(map(amount, marks))}
    x, n = log_axis("Permutations (n)", 1, longest), np.geomspace(1, longest, 80)
    y = log_axis("Exceedances (x)", 1, most + 1, **ticks)
    chart = Chart("Where does each rule stop a test?", x, y, height=460)
    chart.line(n, n * p0 + 1, "x = n·p₀", NEUTRAL, "dash", width=1.5, hoverinfo="name")
    if chosen in regions:
        shaded = regions[chosen]
        bottom, top = np.maximum(shaded.lower, 0) + 1, np.minimum(shaded.upper, shaded.checks) + 1
        chart.band(shaded.checks, bottom, top, "Keeps going", colour(chosen))
    stressed, muted = {"width": 4, "legendrank": 0}, {"width": 1.5, "opacity": 0.6}
    for name in sorted(regions, key=lambda name: name == chosen):
        across, up = _outline(regions[name])
        look = stressed if name == chosen else muted
        chart.line(across, up + 1, METHODS[name].title, colour(name), hoverinfo="name", **look)
    for trace in chart.traces:
        trace.pop("hovertemplate", None)
    _add_stops(chart, result, stressed=chosen not in regions)
    return chart


def add_paths(chart: Chart, paths: list[CountPath], method: str, size: tuple[int, int]) -> None:
    """Draw each test's path, ending in a numbered disc: words have no room among the lines."""
    for number, path in enumerate(paths, 1):
        shown = np.count_nonzero((path.n <= size[0]) & (path.x <= size[1]))
        end = min(path.stop or 0, int(shown) - 1)
        n, hits, name = path.n[: end + 1], path.x[: end + 1] + 1, f"p = {probability(path.p)}"
        look: Spec = {"showlegend": False, "hovertemplate": f"{name}<extra></extra>"}
        chart.line(n, hits, name, NEUTRAL, width=1.3, line={"shape": "hv"}, **look)
        chart.points(n[-1:], hits[-1:], name, colour(method), 21, cliponaxis=False, **look)
        place = {"x": np.log10(n[-1]), "y": np.log10(hits[-1])}
        chart.label(f"<b>{number}</b>", font={"color": "white", "size": 14}, **place)


def _add_stops(chart: Chart, result: Result, stressed: bool) -> None:
    """Mark where a run's tests ended, with one dot for each small cell."""
    tests = np.flatnonzero(result.plain_n)
    n, hits = result.plain_n[tests], result.x[tests] + 1
    shown = distinct(*((7 * np.log(counts)).astype(np.int64) for counts in (n, hits)))[0]
    name, method = f"Where {result.method.title} stopped", result.method.name
    look: Spec = {"legendrank": 0} if stressed else {"legendrank": 1, "opacity": 0.6}
    trace = chart.points(n[shown], hits[shown], name, colour(method), 6, **look)
    trace.update(customdata=(hits[shown] - 1).tolist(), hovertemplate="n = %{x}, x = %{customdata}")
