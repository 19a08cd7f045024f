"""What permuting changed: a run's p-values and calls beside those of the statistic's table."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.results.thinning import spaced, thin
from pvaldash.analysis.results.view import SMALLEST_DRAWN, RunView
from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.runs.judging import Calls
from pvaldash.text import counted, joined, probability

_NAMED, _SMALLEST_KEPT, _MOST_DRAWN = 3, 100, 400
_WIDE = np.log(2)  # a gap that is worth a word


class Changes(NamedTuple):
    textbook_level: float
    differs: Bools  # the call, for every row; not where that is undecided
    may_differ: int  # undecided calls that differ as they stand
    named: Ints  # those of them with the widest gaps
    widest: int | None  # among all tests that either way calls significant

    @property
    def labelled(self) -> Ints:
        rows = self.named if self.widest is None else np.append(self.widest, self.named)
        return np.array(list(dict.fromkeys(rows.tolist())), np.int64)


class AgainstTextbook:
    def __init__(self, view: RunView, p: Floats) -> None:
        self.view, self.p, self.law = view, p, view.run.textbook
        self.rows = view.order[~np.isnan(p[view.order])]
        self._known = p[self.rows]
        # An infinite statistic has a p-value of 0, which is drawn at the chart's edge.
        positive = self._known[self._known > SMALLEST_DRAWN]
        self.drawn_p = np.maximum(
            p, positive.min(initial=0.5) / (1 + 9 * (len(positive) < len(self.rows)))
        )

    @classmethod
    def of(cls, view: RunView) -> "AgainstTextbook | None":
        run = view.run
        if run.details is None or not run.textbook or not METHODS[run.method].permutes:
            return None
        compared = cls(view, run.details.p_textbook)
        return compared if len(compared.rows) else None

    def _widest_first(self, rows: Ints) -> tuple[Ints, Floats]:
        """A gap is in log p, from the end of the interval: so Monte Carlo error makes none."""
        p, view = np.maximum(self.p[rows], SMALLEST_DRAWN), self.view
        nearest = np.clip(p, view.low[rows], np.maximum(view.high[rows], SMALLEST_DRAWN))
        gaps = np.abs(np.log(p / nearest))
        order = np.argsort(-gaps, kind="stable")
        return rows[order], gaps[order]

    def changes(self, calls: Calls) -> Changes:
        level = calls.threshold.level(self._known)
        called = self.p <= level
        differs = (called != calls.significant) & ~np.isnan(self.p)
        unsure = calls.undecided | self.view.unconverged
        may_differ, differs = int((differs & unsure).sum()), differs & ~unsure
        named = self._widest_first(np.flatnonzero(differs))[0][:_NAMED]
        rows, gaps = self._widest_first(
            np.flatnonzero((called | calls.significant) & ~self.view.unconverged)
        )
        widest = int(rows[0]) if gaps[:1].sum() > _WIDE else None
        return Changes(level, differs, may_differ, named, widest)

    @cached_property
    def _bulk(self) -> Ints:
        cells = thin(self.rows, np.log(self.drawn_p), self.view.drawn_p, 90, 40).rows
        return np.union1d(self.rows[:_SMALLEST_KEPT], cells)

    def drawn_rows(self, changes: Changes) -> Ints:
        differing = spaced(np.flatnonzero(changes.differs), _MOST_DRAWN)
        return np.unique(np.concatenate([self._bulk, differing, changes.labelled]))

    def sentence(self, calls: Calls, changes: Changes) -> str:
        view, table = self.view, f"the {self.law} distribution"
        count = int(changes.differs.sum())
        if count:
            gained = int((changes.differs & calls.significant).sum())
            ways = {"permutation": gained, table: count - gained}
            only = [
                f"{n:,} " * (n < count) + f"significant only by {way}"
                for way, n in ways.items()
                if n
            ]
            names = view.labels(changes.named, short=True)
            names += [f"{count - len(names):,} more"] * (count > len(names))
            text = (
                f"Permuting changed {counted(count, 'call')} ({', '.join(only)}): {joined(names)}."
            )
        elif changes.may_differ:
            text = "Permuting has changed no call for certain."
        else:
            text = f"Permuting changed no call: {table} gives the same ones."
        if changes.may_differ:
            doubtful = counted(changes.may_differ, "undecided call")
            text += f" It may change {doubtful}{' too' * bool(count)}."
        if (row := changes.widest) is not None:
            at_floor = view.p[row] <= view.run.smallest_p * (1 + 1e-9)
            floor = ", the least that this design allows" * bool(at_floor)
            text += (
                f" The widest gap is at {view.labels(np.array([row]), short=True)[0]}: "
                f"{probability(view.drawn_p[row])} by permutation{floor}, and "
                f"{probability(self.p[row])} by {table}."
            )
        return text
