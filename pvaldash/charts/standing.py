"""This chart shows a run's calls being settled as its draws are spent."""

from collections.abc import Sequence

import numpy as np

from pvaldash.charts.theme import ACCENT, NEUTRAL, SERIES, Chart, axis, log_axis
from pvaldash.runs.standing import Standing

_HEIGHT_PIXELS = 260


def standing_chart(standings: Sequence[Standing]) -> Chart:
    spent, significant, others, in_doubt = np.array(standings, float).T
    x = axis("Draws spent", 0, 1.03 * max(spent[-1], 1), exponentformat="SI")
    y = log_axis("Tests", 1, max(sum(standings[-1][1:]), 10))
    chart = Chart("How many calls are settled?", x, y, _HEIGHT_PIXELS, legend=True)
    for name, counts, ink, symbol in (
        ("In doubt", in_doubt, SERIES[1], "diamond"),
        ("Significant", significant, ACCENT, "circle"),
        ("Not significant", others, NEUTRAL, "square"),
    ):
        chart.line(
            spent, counts, name, ink, marker={"symbol": symbol, "size": 7, "maxdisplayed": 14}
        )
    return chart
