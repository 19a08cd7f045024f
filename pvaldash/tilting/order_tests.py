"""Tilting sees a test that shuffles an outcome as its row, and some classes of outcomes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.data.design import Design
from pvaldash.resampling.stream import Strata
from pvaldash.samc.chains import ShuffleChain
from pvaldash.tilting.sum_tests import within_strata

MOST_CLASSES = 64  # in a stratum
_MOST_POLES = 8  # of each kind; every pole is one more start in the search for a tail's parts
_ALIKE = 1e-20  # a class with a smaller sum of squares holds one value


class Classes(NamedTuple):
    """Each class is a run of alike outcomes, within strata that stand in a row."""

    ends: Ints  # of the strata, from 0
    firsts: Ints  # stratum s has the classes from firsts[s] to firsts[s + 1]
    starts: Ints  # class c has the places from starts[c] to starts[c + 1]
    by_means: bool = False  # tilts ignore the spread within a class, and do not take it as normal

    @property
    def most(self) -> int:
        """Return the largest number of classes in a stratum."""
        return int(np.diff(self.firsts).max())

    def ascending(self, rows: Floats) -> Ints:
        """Return each row's places, from the least value of each stratum up."""
        return within_strata(np.argsort(rows, axis=1, kind="stable"), self.ends)

    def sorted(self, rows: Floats) -> Floats:
        if len(self.ends) == 2:
            return np.sort(rows, axis=1)
        return np.take_along_axis(rows, self.ascending(rows), axis=1)


class SortedOutcome:
    """The samples are ordered to keep alike outcomes together, at any number of classes."""

    def __init__(self, design: Design, outcome: Floats) -> None:
        self._ends = Strata(design).ends
        parts = [_bisect(outcome[:, members].T) for members in design.members]
        self.samples = np.concatenate(
            [members[order] for members, (order, _) in zip(design.members, parts, strict=True)]
        )
        self._cuts = np.concatenate([*(cuts for _, cuts in parts), [0]])
        self.values = np.ascontiguousarray(outcome[:, self.samples])  # terms × places
        self.basis = np.ascontiguousarray(design.null_model.basis[:, self.samples])
        self.freedom = len(self.samples) - len(parts)
        # The most that one outcome on one sample can add to the squared products with the basis.
        self.leverage = float((self.basis**2).sum(axis=0).max() * (outcome**2).sum(axis=0).max())

    @cached_property
    def poles(self) -> Floats:
        """Return unit vectors in the covariates' basis: to and from the samples of most leverage,
        and along each covariate."""
        points = np.unique(self.basis.T.round(12), axis=0)
        lengths = np.linalg.norm(points, axis=1)
        far = np.argsort(-lengths, kind="stable")[: min(np.count_nonzero(lengths), _MOST_POLES)]
        poles = points[far] / lengths[far, None]
        if len(points) > len(far):
            poles = np.vstack([poles, np.eye(len(self.basis))[:_MOST_POLES]])
        return np.unique(np.vstack([poles, -poles]), axis=0)

    def classes(self, most: int) -> Classes:
        return self._starting_at(np.flatnonzero(self._cuts < most))

    @cached_property
    def classes_fine_at_the_ends(self) -> Classes:
        """Return classes of a single term that shrink to one outcome at each end of a stratum. A
        few carriers of the highest ranks need those, and even classes do not tell such ranks apart.

        The middle ones are so wide that a normal tail would reach far beyond their outcomes."""
        starts = [self._ends]
        for first, last in pairwise(self._ends):
            depths = np.geomspace(1, (last - first + 1) // 2, MOST_CLASSES // 2 - 1).astype(int)
            starts += [first + depths, last - depths]
        return self._starting_at(np.unique(np.concatenate(starts)))._replace(by_means=True)

    def _starting_at(self, starts: Ints) -> Classes:
        return Classes(self._ends, np.searchsorted(starts, self._ends), starts)


@dataclass(frozen=True, eq=False)
class OrderTest:
    outcome: SortedOutcome
    row: Floats  # the unit residual, by the outcome's places
    least: float  # the reach that is an exceedance
    chain: ShuffleChain  # its sums are each term's products with the row and the basis
    skips_zeros: bool  # an order is dealt only as far as the samples where the row is not 0

    @cached_property
    def fixed(self) -> Floats:
        """Return the rows that stay in place."""
        return np.vstack([self.row, self.outcome.basis])


def _widest_axis(points: Floats) -> Floats:
    """Return the direction in which centred points spread most. Groups spread alike in several,
    and then the first term decides: or else the last bits of each machine's BLAS would."""
    spreads, axes = np.linalg.eigh((points.T @ points / (points**2).sum()).round(9) + 0.0)
    widest = axes[:, spreads > spreads[-1] - 1e-7]
    if widest.shape[1] == 1:
        return widest[:, 0]
    first = next(term for term in widest if term @ term > 1e-3)
    return -widest @ first / np.linalg.norm(first)


def _bisect(points: Floats) -> tuple[Ints, Ints]:
    """Cut the class that gains most by it, again and again. Returns an order of the points, and for
    each place the turn at which a class came to start there."""
    order, cuts = np.arange(len(points)), np.full(len(points), MOST_CLASSES)

    def best_cut(first: int, last: int) -> tuple[float, int, int, int]:
        own = points[order[first:last]] - points[order[first:last]].mean(axis=0)
        if (own**2).sum() < _ALIKE:
            return 0.0, first, first, last
        along = own @ _widest_axis(own)
        ranks, before = np.argsort(along, kind="stable"), np.arange(1, len(own))
        order[first:last] = order[first:last][ranks]
        gains = along[ranks].cumsum()[:-1] ** 2 * len(own) / (before * before[::-1])
        gains = gains.round(9) if own.shape[1] > 1 else gains
        return float(gains.max()), first, first + 1 + int(gains.argmax()), last

    cuts[0], offers = 0, [best_cut(0, len(points))]
    for turn in range(1, MOST_CLASSES):
        offers.sort()
        gain, first, cut, last = offers.pop()
        if not gain:
            break
        cuts[cut] = turn
        offers += [best_cut(first, cut), best_cut(cut, last)]
    return order, cuts
