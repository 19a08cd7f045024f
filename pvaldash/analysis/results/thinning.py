"""Fewer points that make the same picture: a browser is slow to draw more than a thousand or so."""

from typing import NamedTuple

import numpy as np

from pvaldash.arrays import Floats, Ints

_LEAST_BURIED = 400


class Crowd(NamedTuple):
    rows: Ints  # the first in each cell of a grid
    buried: Ints  # those of them that lie in the solid mass at the chart's foot
    edges: Floats  # of the grid's columns
    crest: Ints  # for each column, the row at the top of that mass, or -1


def spaced(rows: Ints, most: int) -> Ints:
    return rows[:: max(-(-len(rows) // most), 1)]


def thin(rows: Ints, x: Floats, p: Floats, columns: int, lines: int) -> Crowd:
    """Of points with −log p upwards."""
    cells = np.zeros(len(rows), np.int64)
    for values, count in ((x[rows], columns), (-np.log(p[rows]), lines)):
        shares = (values - values.min()) / (np.ptp(values) or 1)
        cells = cells * count + np.minimum(shares * count, count - 1).astype(np.int64)
    first = np.full(columns * lines, len(rows))
    np.minimum.at(first, cells, np.arange(len(rows)))
    grid = np.append(rows, -1)[first].reshape(columns, lines)
    # A cell is buried when the one above it, and all below, are taken too.
    solid = np.logical_and.accumulate(grid >= 0, axis=1)[:, 1:]
    solid &= solid.sum() >= _LEAST_BURIED
    depth = solid.sum(axis=1)
    crest = np.where(depth > 0, grid[np.arange(columns), depth - 1], -1)
    edges = np.linspace(x[rows].min(), x[rows].max(), columns + 1)
    return Crowd(grid[grid >= 0], grid[:, :-1][solid], edges, crest)
