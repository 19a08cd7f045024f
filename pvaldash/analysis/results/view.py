"""A run's tests, named and placed for charts. Nothing here depends on the threshold."""

from functools import cached_property

import numpy as np
import pandas as pd

from pvaldash.analysis.results.genome import Genome, place_tests
from pvaldash.analysis.results.thinning import Crowd, spaced, thin
from pvaldash.arrays import Floats, Ints
from pvaldash.data.vocabulary import is_gene_description, is_gene_symbol
from pvaldash.runs.columns import annotation_names
from pvaldash.runs.judging import Calls, Judge
from pvaldash.runs.record import Run, positive_p
from pvaldash.statistics.registry import STATISTICS

SMALLEST_DRAWN = 1e-300
MOST_KEPT = 6000  # of the smallest p-values; a browser is slow to draw more points
_LEAST_KEPT, _ALL_DRAWN, _MOST_UNDECIDED = 200, 2000, 500
_LONGEST_NAME = 40
_GRID = 110, 40  # a cell is about as large as a marker


class RunView(Judge):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.drawn_p = np.maximum(positive_p(run), SMALLEST_DRAWN)
        self.annotations = annotation_names(run.table)

    @cached_property
    def order(self) -> Ints:
        """The testable rows from the smallest p-value; among equals, the most extreme first."""
        rows, statistic = np.flatnonzero(self.tested), self.run.table["statistic"].to_numpy(float)
        rows = rows[np.argsort(-np.abs(statistic[rows]))]
        return rows[np.argsort(self.drawn_p[rows], kind="stable")]

    @cached_property
    def name_column(self) -> str | None:
        """The annotation that says most about what a test is, such as the gene's symbol."""
        table = self.run.table
        for suits in (is_gene_symbol, is_gene_description):
            for name in filter(suits, self.annotations):
                if not table[name].equals(table["test"]):
                    return name
        return None

    def labels(self, rows: Ints, short: bool = False) -> list[str]:
        """'TP53 (7157_at)', or just 'TP53'."""
        table = self.run.table
        tests = table["test"].iloc[rows].fillna("").tolist()
        names = table[self.name_column].iloc[rows].tolist() if self.name_column else tests
        return [
            _clipped(test)
            if pd.isna(name) or name in ("", "NA", "na", "---", test)
            else _clipped(str(name)) + f" ({_clipped(test)})" * (not short)
            for test, name in zip(tests, names, strict=True)
        ]

    @property
    def kind(self) -> str:
        """Of the data. An older run does not say, but its statistic nearly always does."""
        entry = STATISTICS.get(self.run.statistic)
        return self.run.kind or (entry.kind if entry else "measurements")

    @cached_property
    def effects(self) -> Floats | None:
        """Where they make a volcano plot."""
        table = self.run.table
        if self.kind != "measurements" or "effect" not in table:
            return None
        effects = table["effect"].to_numpy(float)
        return np.where(np.isfinite(effects), effects, 0)

    @cached_property
    def genome(self) -> Genome:
        return place_tests(self.run.table[self.annotations])

    @property
    def across(self) -> Floats:
        return self.genome.places if self.effects is None else self.effects

    @cached_property
    def crowd(self) -> Crowd | None:
        many = len(self.order) > _ALL_DRAWN
        return thin(self.order, self.across, self.drawn_p, *_GRID) if many else None

    def drawn_rows(self, calls: Calls) -> Ints:
        """Every small p-value, and one test for each spot of the chart that others would cover."""
        kept = np.clip(np.count_nonzero(calls.significant), _LEAST_KEPT, MOST_KEPT)
        undecided = spaced(np.flatnonzero(calls.undecided), _MOST_UNDECIDED)
        bulk = self.crowd.rows if self.crowd else self.order
        return np.unique(np.concatenate([self.order[:kept], bulk, undecided]))


def _clipped(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
