"""These charts show a plan's alternatives, and sweeps over its settings."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvaldash.charts import theme
from pvaldash.charts.theme import Chart, Spec, axis, log_axis, whiskers
from pvaldash.planning.forecast import NEGLIGIBLE_WRONG_CALLS, Forecast
from pvaldash.planning.sweeps import Axis
from pvaldash.planning.tuning import Goal
from pvaldash.planning.wording import figures, marked_title
from pvaldash.text import amount, duration, probability

_ZERO_DRAWN_AT = {"wrong_calls": 0.1, "relative_error": 0.001}  # where a logarithmic scale draws 0
_TIME_TICKS = {
    1: "1 s", 10: "10 s", 60: "1 min", 300: "5 min", 900: "15 min", 3600: "1 h", 14_400: "4 h",
    86_400: "1 day", 345_600: "4 days", 2.63e6: "1 month", 3.156e7: "1 year",
    3.156e8: "10 years", 3.156e9: "100 years",
}  # fmt: skip
_MEASURES = {"wrong_calls": "Wrong calls", "relative_error": "Relative error"}
# Or a click on one point would fade the others.
_NOT_DIMMED: Spec = {
    "selected": {"marker": {"opacity": 1}},
    "unselected": {"marker": {"opacity": 1}},
}


def errors_chart(forecasts: Sequence[Forecast], goal: Goal) -> Chart:
    limit = None if goal.is_budget else goal.limit
    return _ranges("How many calls would be wrong?", forecasts, "wrong", "Wrong calls", limit)


def cost_chart(forecasts: Sequence[Forecast], goal: Goal) -> Chart:
    limit = 3600 * goal.limit if goal.kind == "hours" else None
    return _ranges("How long would it take?", forecasts, "seconds", "Time", limit)


def _ranges(
    title: str, forecasts: Sequence[Forecast], field: str, figure: str, limit: float | None
) -> Chart:
    spans = np.array([getattr(one, field) for one in forecasts], float)
    spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] / 5)  # a logarithmic axis has no 0
    drawn = spans[:, 0] >= (NEGLIGIBLE_WRONG_CALLS if field == "wrong" else 0)
    spans[~drawn, 1:] = spans[~drawn, :1]  # words take the place of such a bar
    ends = [*spans[drawn].ravel(), *filter(None, [limit])] or [1, 10]
    ticks = _clock_ticks(ends) if field == "seconds" and max(ends) > 600 else {}
    label = "Seconds" if field == "seconds" and not ticks else figure
    room = 1.2 if drawn.all() else max((max(ends) / min(ends)) ** 0.25, 1.2)
    x = log_axis(label, min(ends) / room, max(ends) * 1.3, **ticks)
    # The first row is for the goal's label. Both charts have it, so that their rows align.
    y = axis("", len(spans) - 0.5, -1.3, type="category", categoryorder="array")
    y["categoryarray"] = [marked_title(one) for one in forecasts]
    chart = Chart(title, x, y, height=max(300, 80 + 24 * len(spans)), legend=False)
    for forecast, row, shown in zip(forecasts, spans[:, :, None], drawn, strict=True):
        method, (value, span) = forecast.method, figures(forecast)[figure]
        chart.points(
            row[0], [marked_title(forecast)], forecast.title, method.colour, 13,
            symbol=method.marker, opacity=int(shown),
            error_x=whiskers(*row, width=0, color=method.colour, thickness=2.5),
            hovertemplate=f"{value}{span and f' ({span})'}<extra></extra>",
            customdata=[method.name], **_NOT_DIMMED,
        )  # fmt: skip
    if limit:
        chart.rule("x", limit, "goal")
    for place in np.flatnonzero(~drawn).tolist():
        words = "next to none" if spans[place, 0] else "none"
        chart.label(words, xref="paper", x=0, xanchor="left", y=place)
    return chart


def _clock_ticks(seconds: list[float]) -> Spec:
    inside = [at for at in _TIME_TICKS if min(seconds) / 1.2 <= at <= max(seconds) * 1.3]
    shown = inside[:: max(len(inside) - 1, 0) // 4 + 1]
    return {"tickvals": shown, "ticktext": [_TIME_TICKS[at] for at in shown]}


def _short(value: float) -> str:
    """Return a number in few enough characters for a heat map's cell, such as 2.5k."""
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size * 0.9995:
            return f"{value / size:.3g}{letter}"
    return probability(value)


def _in_full(value: float) -> str:
    return amount(value) if value >= 1 else probability(value)


def _formatter(measure: str) -> Callable[[float], str]:
    if measure == "relative_error":
        return lambda error: f"{error:.0%}" if error < 10 else f"×{error:.0e}"
    return lambda wrong: _short(round(wrong, 1) if wrong < 10 else round(wrong))


def _sweep_axis(along: Axis, **more: Any) -> Spec:
    """Return an axis on which a setting's values are evenly spaced, as on its slider."""
    names = [_short(value) for value in along.values]
    return axis(along.label, tickvals=along.values, ticktext=names, type="category", **more)


def _clickable(rows: pd.DataFrame, axes: Sequence[Axis], measure: str) -> Spec:
    """Return the points' hover texts, and their rows of the sweep for a click to report."""
    show = _formatter(measure)
    texts = [
        "".join(f"{one.label}: {_in_full(row[one.name])}<br>" for one in axes)
        + f"{_MEASURES[measure]}: {show(row[measure])} ± {show(2 * row['standard_error'])}<br>"
        + f"Cost: {amount(row['spent'])}"
        + (f"<br>Time: {duration(row['seconds'])}" if "seconds" in row else "")
        for row in rows.fillna(0).to_dict("records")
    ]
    hover = {"hovertext": texts, "hovertemplate": "%{hovertext}<extra></extra>"}
    return hover | {"customdata": rows.index.tolist()}


def curves_chart(table: pd.DataFrame, axes: Sequence[Axis], measure: str, method: str) -> Chart:
    """Draw means ± 2 standard errors, with a curve for each value of the second setting."""
    rows = table.dropna(subset=measure)
    errors = np.maximum(rows[measure], _ZERO_DRAWN_AT[measure])
    x = _sweep_axis(axes[0], categoryorder="array", categoryarray=axes[0].values)
    y = log_axis(_MEASURES[measure], errors.min() / 1.5, errors.max() * 1.5)
    title = {"text": axes[-1].label, "side": "top", "font": theme.LABEL_FONT}
    legend = theme.LEGEND | {"title": title}
    chart = Chart("How fast do the errors change?", x, y, 360, len(axes) > 1, {"legend": legend})
    curves = rows.groupby(axes[1].name) if len(axes) > 1 else [(None, rows)]
    for number, (value, curve) in enumerate(curves):
        ink = theme.colour(method) if value is None else theme.SERIES[number % len(theme.SERIES)]
        mean, reach = errors[curve.index], 2 * curve["standard_error"].fillna(0)
        low = np.maximum(mean - reach, mean / 10)
        chart.line(
            curve[axes[0].name], mean, _MEASURES[measure] if value is None else _short(value), ink,
            marker={"size": 9}, error_y=whiskers(mean, low, mean + reach, color=ink, width=0),
            **_clickable(curve, axes, measure), **_NOT_DIMMED,
        )  # fmt: skip
    return chart


def heat_map(table: pd.DataFrame, axes: Sequence[Axis], measure: str) -> Chart:
    """Draw the sweep's cells under unseen markers, since Plotly cannot select a cell itself."""
    across, up = axes
    rows, show = table.dropna(subset=measure), _formatter(measure)
    grid = table[measure].to_numpy().reshape(len(across.values), len(up.values)).T
    logs = np.log(np.maximum(rows[measure], _ZERO_DRAWN_AT[measure]))
    # Colour follows the logarithm, while the cells keep their values for the download.
    low, high = np.exp(logs.min()), np.exp(max(logs.max(), logs.min() + 2))  # noise stays pale
    steps = np.linspace(0, 1, 24)
    places = np.clip((low * (high / low) ** steps - low) / (high - low), 0, 1)
    places[-1] = 1
    inks = [theme.faded(theme.WARNING, round(0.04 + 0.66 * step, 3)) for step in steps.tolist()]
    scale = list(zip(places.tolist(), inks, strict=True))
    cells = {
        "type": "heatmap", "x": list(across.values), "y": list(up.values), "z": grid.tolist(),
        "zmin": low, "zmax": high, "colorscale": scale, "showscale": False, "xgap": 2, "ygap": 2,
        "hoverinfo": "skip", "name": _MEASURES[measure],
    }  # fmt: skip
    x, y = (_sweep_axis(one, showgrid=False, range=[-0.5, len(one.values) - 0.5]) for one in axes)
    title = f"Which pair has the {'least error' if 'error' in measure else 'fewest wrong calls'}?"
    chart = Chart(title, x, y, 360, legend=False, traces=[cells])
    chart.points(
        rows[across.name], rows[up.name], "Cells", "rgba(0,0,0,0)", 40, symbol="square",
        text=[show(value) for value in rows[measure]], textfont=theme.LABEL_FONT,
        **_clickable(rows, axes, measure),
    )  # fmt: skip
    return chart
