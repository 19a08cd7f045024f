"""Frames of charts, sent once for `player.js` to play in the browser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvaldash.charts.theme import Chart, Spec

PLAYER_SCRIPT, PLAYER_STYLE = (
    Path(__file__).with_name(f"player.{kind}").read_text(encoding="utf-8") for kind in ("js", "css")
)


@dataclass(frozen=True, eq=False)
class Still:
    """One moment. All stills of an animation have the same charts, traces and numbers of points."""

    label: str  # beside the slider
    sentence: str
    charts: Sequence[Chart]


def animation(name: str, stills: Sequence[Still]) -> Spec:
    """The page draws the last still's charts; this holds only the coordinates that move."""
    return {
        "name": name,
        "labels": [still.label for still in stills],
        "sentences": [still.sentence for still in stills],
        "charts": [
            {"name": charts[-1].file_name, "tracks": _tracks(charts)}
            for charts in zip(*(still.charts for still in stills), strict=True)
        ],
    }


def _tracks(charts: Sequence[Chart]) -> list[Spec]:
    tracks = []
    for number, traces in enumerate(zip(*(chart.traces for chart in charts), strict=True)):
        for along in "xy":
            if any(trace[along] != traces[-1][along] for trace in traces):
                log = getattr(charts[-1], along).get("type") == "log"
                frames = [list(map(_short, trace[along])) for trace in traces]
                tracks.append({"trace": number, "along": along, "log": log, "frames": frames})
    return tracks


def _short(value: float) -> Any:
    return float(f"{value:.5g}") if math.isfinite(value) else None


def played(values: ArrayLike, index: int) -> Any:
    """A line as far as this point. The rest wait at its tip, so that it grows smoothly."""
    points = np.asarray(values)
    return points[np.minimum(np.arange(len(points)), index)]
