"""A view names a run's tests and places them on charts, once for all thresholds."""

from functools import cached_property

import numpy as np
import pandas as pd

from pvaldash.analysis.results.genome import Genome, place_tests
from pvaldash.analysis.results.thinning import ThinnedPoints, spaced, thin
from pvaldash.arrays import Floats, Ints
from pvaldash.data.vocabulary import is_gene_description, is_gene_symbol
from pvaldash.runs.columns import annotation_names
from pvaldash.runs.judging import Calls, Judge
from pvaldash.runs.record import Run, kind_of_data, positive_p

SMALLEST_DRAWN = 1e-300  # a logarithmic axis has no 0, and a float ends near 1e-308
LONGEST_LABEL = 40  # characters of a test's name; a gene's description can fill a line
# These numbers of points trade detail against time, since a browser is slow to draw many.
MOST_KEPT = 6000  # of the smallest p-values
_LEAST_KEPT = 200  # of the smallest p-values, even if none is significant
_MOST_UNDECIDED = 500
_THINNED_ABOVE = 2000
_GRID = 110, 40  # columns and lines, so that a cell is about as large as a marker


class RunView(Judge):
    def __init__(self, run: Run, layout: str | None = None) -> None:
        """A `layout` of "volcano" or "manhattan" overrules the one that suits the data."""
        super().__init__(run)
        self._layout = layout
        self.drawn_p = np.maximum(positive_p(run), SMALLEST_DRAWN)
        self.annotations = annotation_names(run.table)
        self.kind = kind_of_data(run)

    @cached_property
    def order(self) -> Ints:
        """Return the testable rows from the smallest p-value; among equals, most extreme first."""
        rows, statistic = np.flatnonzero(self.tested), self.run.table["statistic"].to_numpy(float)
        rows = rows[np.argsort(-np.abs(statistic[rows]))]
        return rows[np.argsort(self.drawn_p[rows], kind="stable")]

    @cached_property
    def name_column(self) -> str | None:
        """Return the annotation that best says what a test is, such as the gene's symbol."""
        table = self.run.table
        for suits in (is_gene_symbol, is_gene_description):
            for name in filter(suits, self.annotations):
                if not table[name].equals(table["test"]):
                    return name
        return None

    def labels(self, rows: Ints, short: bool = False) -> list[str]:
        """Return a label for each row, such as 'TP53 (7157_at)' or, if `short`, 'TP53'."""
        table = self.run.table
        tests = table["test"].iloc[rows].fillna("").tolist()
        names = table[self.name_column].iloc[rows].tolist() if self.name_column else tests
        labels = []
        for test, name in zip(tests, names, strict=True):
            if pd.isna(name) or name in ("", "NA", "na", "---", test):
                labels.append(_clipped(test))
            else:
                labels.append(_clipped(str(name)) + ("" if short else f" ({_clipped(test)})"))
        return labels

    @cached_property
    def effect_column(self) -> str | None:
        """Return the column for a volcano plot's horizontal axis, or None for a Manhattan plot."""
        table = self.run.table
        has_effects = "effect" in table and table["effect"].notna().any()
        if self._layout == "volcano" and (has_effects or table["statistic"].notna().any()):
            return "effect" if has_effects else "statistic"
        suits = self.kind == "measurements" and self._layout != "manhattan"
        return "effect" if suits and has_effects else None

    @cached_property
    def effects(self) -> Floats | None:
        """Return that column, with an infinite value at the edge and a missing one at 0."""
        if not self.effect_column:
            return None
        effects = self.run.table[self.effect_column].to_numpy(float)
        edge = np.abs(effects[np.isfinite(effects)]).max(initial=0) or 1
        return np.nan_to_num(effects, posinf=edge, neginf=-edge)

    @cached_property
    def genome(self) -> Genome:
        return place_tests(self.run.table[self.annotations])

    @property
    def across(self) -> Floats:
        return self.genome.places if self.effects is None else self.effects

    @cached_property
    def crowd(self) -> ThinnedPoints | None:
        many = len(self.order) > _THINNED_ABOVE
        return thin(self.order, self.across, self.drawn_p, *_GRID) if many else None

    def drawn_rows(self, calls: Calls) -> Ints:
        """Return the rows to draw: small p-values, undecided tests, and one for each other spot."""
        kept = np.clip(np.count_nonzero(calls.significant), _LEAST_KEPT, MOST_KEPT)
        undecided = spaced(np.flatnonzero(calls.undecided), _MOST_UNDECIDED)
        bulk = self.crowd.rows if self.crowd else self.order
        return np.unique(np.concatenate([self.order[:kept], bulk, undecided]))


def _clipped(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
