"""A section is what the Report page and the file both say of one group of comparable runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pvaldash.charts.theme import Chart, Spec
from pvaldash.report.details import Details
from pvaldash.report.pins import Pin
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.runs.tables import as_cells
from pvaldash.text import amount


@dataclass(frozen=True)
class Column:
    meaning: str
    show: Callable[[Any], str] = amount


COST_COLUMNS = {
    "Run": Column("The method, or the name that it was given.", str),
    "Permutations": Column("All that it spent on all tests, apart from any training."),
    "Training": Column(
        "Further permutations that train BUaP's predictor.",
        lambda spent: amount(spent) if spent else "–",
    ),
    "Per test": Column("Permutations, training included, divided by the number of tests."),
}


@dataclass(frozen=True, eq=False)
class Table:
    rows: pd.DataFrame  # of text
    meanings: dict[str, str]  # of every header

    @classmethod
    def of(cls, figures: pd.DataFrame, columns: Mapping[str, Column]) -> "Table":
        """Format the figures as a table, leaving out any column of nothing but dashes."""
        cells = as_cells(figures, {name: column.show for name, column in columns.items()})
        kept = [str(name) for name in cells if set(cells[name]) != {"–"}]
        return cls(cells[kept], {name: columns[name].meaning for name in kept})


@dataclass(frozen=True, eq=False)
class Section:
    title: str  # the data and the threshold
    pins: dict[str, Pin]  # by name
    conclusion: str
    summary: Table
    cautions: list[str]  # that bear on reading the summary
    charts: list[Chart]
    smallest: Table | None = None  # the tests with the smallest p-values, on data
    playback: Spec | None = None  # an animation of one of the charts
    replay: SimulatedRun | None = None  # whose true p-values the report carries as a file
    planned: Details | None = None  # in a plan's section, which has no pins
