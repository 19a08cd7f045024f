"""Every chart is built from these parts. The colours work on light and dark, and for colour-blind
readers: most are Okabe and Ito's, and each method also has a marker."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from pvaldash.allocators.entry import Method
from pvaldash.allocators.registry import METHODS
from pvaldash.arrays import Floats
from pvaldash.compat.plotly_figures import unvalidated_figure
from pvaldash.errors import InputError
from pvaldash.text import for_plotly, listed, quoted, scientific

Spec = dict[str, Any]
Drawing = TypeVar("Drawing")

NEUTRAL = "#868C96"
ACCENT = "#2B7BDB"
WARNING = "#D55E00"
# For series that are not methods, in order.
SERIES = (ACCENT, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", WARNING, "#9467E0", "#999933")

RING: Spec = {"symbol": "circle-open", "outline": 3}  # marks a point without hiding it
LABEL_FONT: Spec = {"size": 13}  # of ticks, legends and labels: a step below the titles' 14
# It has a strip of its own above the plot. With x below 0, Plotly wraps it to the whole chart's
# width; wrapped to the plot's, which the axes then change, it can end up over the lines.
LEGEND: Spec = {
    "orientation": "h", "font": LABEL_FONT,
    "xref": "container", "x": -0.001, "xanchor": "left",
    "yref": "container", "y": 1, "yanchor": "top",
}  # fmt: skip

# The leading digits of a short logarithmic axis's ticks. The densest set that fits is used.
_TICK_DIGITS = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
_HOVER = "%{x:.3g}, %{y:.4g}"
_LAYOUT: Spec = {
    "template": {"layout": {}},
    "font": {"size": 14},
    "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "legend": LEGEND | {"traceorder": "normal", "itemwidth": 30, "tracegroupgap": 0},
    "hoverlabel": {"namelength": -1},
    "dragmode": False,  # so that a finger on a chart scrolls the page
}


def chosen_kind(kind: object, drawings: Mapping[str, Drawing]) -> Drawing:
    """Return what draws the kind of chart that a user asked for."""
    if not isinstance(kind, str) or kind not in drawings:
        kinds = listed(list(drawings), joint="or")
        raise InputError(f"plot: there is no chart called {quoted(str(kind))}. Choose {kinds}.")
    return drawings[kind]


def colour(method: str) -> str:
    return METHODS.get(method, Method).colour


def symbol(method: str) -> str:
    return METHODS.get(method, Method).marker


def faded(hex_colour: str, opacity: float = 0.18) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, low: float | None = None, high: float | None = None, **more: Any) -> Spec:
    spec = {
        "title": {"text": title, "font": {"size": 14}, "standoff": 12},
        "tickfont": LABEL_FONT,
        "automargin": True,
        "tickangle": 0,
        "showgrid": True,
        "gridcolor": faded(NEUTRAL, 0.2),
        "zeroline": False,
        "exponentformat": "power",
    }
    spec |= ({} if low is None else {"range": [low, high]}) | more
    return {name: value for name, value in spec.items() if value is not None}  # Plotly's default


def log_axis(title: str, low: float, high: float, *, most_ticks: int = 6, **more: Any) -> Spec:
    """Return an axis with ticks at powers of ten, or at round numbers if its range is short."""
    start, end = math.log10(low), math.log10(max(high, low * 1.5))
    margin = 0.03 * (end - start)
    ticks: Spec = {"dtick": math.ceil((end - start) / most_ticks), "minexponent": 1}
    if end - start < 2:
        powers = range(math.floor(start) - 1, math.ceil(end) + 1)
        for digits in _TICK_DIGITS:
            every = (float(f"{digit}e{power}") for power in powers for digit in digits)
            values = [one for one in every if start - margin <= math.log10(one) <= end + margin]
            if len(values) < most_ticks:
                break
        labels = [f"{one:,g}" if 0.001 <= one < 1e5 else scientific(one) for one in values]
        ticks = {"tickvals": values, "ticktext": labels}
    return axis(title, start - margin, end + margin, type="log", **ticks | more)


def p_axis(title: str, lowest: float) -> Spec:
    """Return an axis with small p-values at the top, or on the right, as geneticists draw them."""
    spec = log_axis(title, lowest, 1)
    return spec | {"range": spec["range"][::-1]}


def category_axis(title: str = "", **more: Any) -> Spec:
    """Return an axis that lists names from the top down."""
    return axis(title, type="category", autorange="reversed", **more)


def percent_axis(title: str, high: float = 1.04) -> Spec:
    return axis(title, -0.04, high, tickformat=".0%")


def whiskers(middle: Any, low: Any, high: Any, **look: Any) -> Spec:
    above, below = (np.maximum(gap, 0).tolist() for gap in (high - middle, middle - low))
    return {"array": above, "arrayminus": below, **look}


@dataclass(eq=False)
class Chart:
    """A chart is plain Plotly specifications. Its title is a question, shown as text so that it
    can wrap.

    Each drawing method adds a trace. Its other keywords are Plotly's.
    """

    title: str
    x: Spec
    y: Spec
    height: int = 330
    legend: bool | None = None  # by default, shown for two traces or more
    layout: Spec = field(default_factory=dict)
    traces: list[Spec] = field(default_factory=list)
    shapes: list[Spec] = field(default_factory=list)
    labels: list[Spec] = field(default_factory=list)

    @property
    def file_name(self) -> str:
        return re.sub(r"[^a-z0-9]+", "-", self.title.lower()).strip("-")

    def _add(self, kind: str, x: ArrayLike, y: ArrayLike, name: str, look: Spec) -> Spec:
        values = {"x": np.asarray(x).tolist(), "y": np.asarray(y).tolist()}
        self.traces.append({"type": kind, **values, "name": for_plotly(name), "meta": name} | look)
        return self.traces[-1]

    def line(
        self, x: ArrayLike, y: ArrayLike, name: str, ink: str, dash: str = "solid", **more: Any
    ) -> Spec:
        stroke = {"color": ink, "width": more.pop("width", 2.5), "dash": dash}
        mode = "lines+markers" if "marker" in more else "lines"
        look = {"mode": mode, "line": stroke | more.pop("line", {}), "hovertemplate": _HOVER}
        return self._add("scatter", x, y, name, look | more)

    def method_line(self, x: ArrayLike, y: ArrayLike, method: str, label: str, **more: Any) -> Spec:
        marker = {"symbol": symbol(method), "size": 7, "maxdisplayed": 9}
        return self.line(x, y, label, colour(method), marker=marker, **more)

    def points(
        self, x: ArrayLike, y: ArrayLike, name: str, ink: str, size: int = 7, **more: Any
    ) -> Spec:
        """Add markers. The keywords `symbol`, `opacity` and `outline`, a width, describe them."""
        marker = {"color": ink, "size": size} | more.pop("marker", {})
        marker |= {key: more.pop(key) for key in ("symbol", "opacity") if key in more}
        marker |= {"line": {"width": more.pop("outline")}} if "outline" in more else {}
        mode = "markers+text" if "textfont" in more else "markers"
        return self.line(x, y, name, ink, mode=mode, marker=marker, **more)

    def bars(self, x: ArrayLike, y: ArrayLike, name: str, ink: Any, **more: Any) -> Spec:
        marker = {"color": ink} | more.pop("marker", {})
        return self._add("bar", x, y, name, {"marker": marker} | more)

    def area(
        self, x: ArrayLike, y: ArrayLike, name: str, ink: str, opacity: float, **more: Any
    ) -> None:
        self.line(x, y, name, ink, fill="tozeroy", fillcolor=faded(ink, opacity), **more)

    def histogram(self, edges: Floats, counts: ArrayLike, name: str, ink: str, **more: Any) -> None:
        self.bars((edges[1:] + edges[:-1]) / 2, counts, name, ink, **more)

    def band(self, x: ArrayLike, low: Any, high: Any, name: str, ink: str, **more: Any) -> None:
        """Shade the area between two curves."""
        there = np.asarray(x)
        outline = [*np.broadcast_to(high, there.shape), *np.broadcast_to(low, there.shape)[::-1]]
        look: Spec = {"fill": "toself", "fillcolor": faded(ink), "width": 0}
        look |= {"showlegend": False, "hoverinfo": "skip"}
        del self.line([*there, *there[::-1]], outline, name, ink, **look | more)["hovertemplate"]

    def diagonal(self, low: float, name: str, ink: str = NEUTRAL, **more: Any) -> None:
        self.line([low, 1], [low, 1], name, ink, **more)

    def rule(
        self, along: str, value: float, label: str = "", ink: str = NEUTRAL, low: bool = False
    ) -> None:
        """Draw a dashed line across the chart where axis `along`, "x" or "y", has this value."""
        across, log = "y" if along == "x" else "x", getattr(self, along).get("type") == "log"
        refs = {f"{along}ref": along, f"{across}ref": "paper"}
        ends = {f"{along}0": value, f"{along}1": value, f"{across}0": 0, f"{across}1": 1}
        stroke = {"color": ink, "width": 1.5, "dash": "dash"}
        self.shapes.append({"type": "line", "line": stroke, **refs, **ends})
        place = {along: math.log10(value) if log else value, across: 0 if low else 1}
        anchors = {"xanchor": "left" if low or along == "x" else "right"}
        anchors["yanchor"] = "bottom" if low or along == "y" else "top"
        if label:
            self.label(label, font=LABEL_FONT, **refs, **place, **anchors)

    def threshold(self, level: float, along: str = "x", low: bool = False) -> None:
        for each in along:
            self.rule(each, level, "p₀", low=low)

    def label(self, text: str, **place: Any) -> None:
        self.labels.append({"text": text, "showarrow": False, **place})

    def figure(self) -> go.Figure:
        layout = _LAYOUT | {"xaxis": self.x, "yaxis": self.y, "height": self.height}
        layout |= {"shapes": self.shapes, "annotations": self.labels}
        layout |= {} if self.legend is None else {"showlegend": self.legend}
        return unvalidated_figure({"data": self.traces, "layout": layout | self.layout})

    def titled_figure(self) -> go.Figure:
        """Return a figure that stands alone, on any background, as a notebook needs it."""
        figure = go.Figure(self.figure().to_dict())
        title = {"text": for_plotly(self.title), "font": {"size": 17}, "x": 0.01, "y": 0.97}
        legend = {"orientation": "v", "xref": "paper", "x": 1.02, "yref": "paper", "y": 1}
        return figure.update_layout(
            title=title, legend=legend, height=max(self.height, 330) + 90, margin={"t": 60},
            paper_bgcolor="white", plot_bgcolor="white", dragmode="zoom",
        )  # fmt: skip

    def table(self) -> pd.DataFrame:
        """Return the numbers that are drawn, with a point in each row."""
        x, y, parts = self.x["title"]["text"] or "x", self.y["title"]["text"] or "y", []
        for trace in self.traces:
            points = {x: trace["x"], y: trace["y"]}
            if "z" in trace:
                columns, rows = np.meshgrid(trace["x"], trace["y"])
                points = {x: columns.ravel(), y: rows.ravel(), "value": np.ravel(trace["z"])}
            parts.append(pd.DataFrame({"series": trace.get("meta", trace["name"]), **points}))
        return pd.concat(parts or [pd.DataFrame(columns=["series", x, y])], ignore_index=True)
