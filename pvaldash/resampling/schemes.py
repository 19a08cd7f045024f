"""A scheme is how a statistic's null distribution is drawn from a design. Each names its scheme."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvaldash.arrays import Ints
from pvaldash.data.design import Design
from pvaldash.resampling.gaps import Gaps
from pvaldash.resampling.stream import Block, Enumeration, Stream

Indices = NDArray[np.uint32]


class Labelling(NamedTuple):
    """Samples in slots. An exchange swaps the samples of two slots of one stratum."""

    slots: Indices
    first_slots: int  # these hold the first group
    partner_start: Indices  # for each slot that can start an exchange, its possible partners
    partner_count: Indices
    stratified: bool
    by_stratum: Indices  # the slots, a stratum after another
    stratum_start: Indices  # for each place in `by_stratum`, where its stratum begins
    moves: Indices  # the last proposal: rows of slot, partner, sample out, sample in


class Scheme(ABC):
    relabels: bool  # False where values move, and the labels stay
    deals_outcomes = False  # True where a state is an arrangement of the outcomes

    def __init__(self, design: Design) -> None:
        self.design = design
        self.cells = len(design.first)  # the numbers in one draw
        self.nanoseconds = self.cells / 10  # the rough cost of one

    def stream(self, seed: int) -> Stream:
        return Stream(self.design, seed)

    def enumerable(self) -> int | None:
        """How many states `enumeration` runs through; None where that cannot be done."""
        return None

    def enumeration(self) -> Enumeration | Stream:
        raise NotImplementedError

    def undefined(self, start: int, count: int) -> int:
        """How many of these states of the enumeration leave every row undefined."""
        return 0

    def smallest_p(self, mirrored: bool) -> float:
        """No p-value lies below this. With `mirrored`, each state has a twin as extreme."""
        return 0.0

    @abstractmethod
    def state_probability(self) -> float:
        """The chance of each state."""

    @abstractmethod
    def moves(self, swap_fraction: float) -> Labelling:
        """SAMC's state and proposals."""

    @abstractmethod
    def redraw(self, key: np.uint64, gaps: Gaps, rows: Ints, positions: Ints) -> Block:
        """Return stand-ins for the draws at these positions, which these rows of `gaps` cannot
        use, being lopsided or left undefined."""


class Subsets(Scheme):
    """The first group is a random subset of each stratum."""

    relabels = deals_outcomes = True

    def enumerable(self) -> int | None:
        return self.design.relabellings if self.design.relabellings < 2**61 else None

    def enumeration(self) -> Enumeration:
        return Enumeration(self.design)

    def smallest_p(self, mirrored: bool) -> float:
        return (2 if mirrored else 1) / self.design.relabellings

    def state_probability(self) -> float:
        return 1 / self.design.relabellings

    def moves(self, swap_fraction: float) -> Labelling:
        return group_labelling(self.design, swap_fraction)

    def redraw(self, key: np.uint64, gaps: Gaps, rows: Ints, positions: Ints) -> Block:
        return Block(gaps.redraw(key, rows, positions), len(self.design.first))


class Orders(Scheme):
    """A row's values are shuffled within each stratum, and the labels stay."""

    relabels = False

    def state_probability(self) -> float:
        return math.exp(-sum(math.lgamma(len(stratum) + 1) for stratum in self.design.members))

    def moves(self, swap_fraction: float) -> Labelling:
        return order_labelling(self.design, swap_fraction)

    def redraw(self, key: np.uint64, gaps: Gaps, rows: Ints, positions: Ints) -> Block:
        stream = self.stream(0)
        block, members = stream.orders_at(key, positions), stream.members
        # A lopsided row's present samples take each other's places, in the order that was drawn.
        moving = (gaps.present | ~gaps.lopsided()[:, None])[rows]
        drawn, orders = block.orders[:, members], np.tile(members, (len(rows), 1))
        orders[moving[:, members]] = drawn[np.take_along_axis(moving, drawn, axis=1)]
        block.orders[:, members] = orders
        return block


def group_labelling(design: Design, swap_fraction: float) -> Labelling:
    """The first group fills the first slots, and exchanges are between the groups."""
    strata = design.null_model.strata
    sizes = np.bincount(strata)
    seconds = np.bincount(strata[~design.first], minlength=len(sizes))
    frozen = ((seconds == 0) | (seconds == sizes))[strata]  # a stratum of one group cannot change
    slots = np.lexsort((strata, frozen, ~design.first))
    movable_first = int((design.first & ~frozen).sum())
    movable_second = int((~design.first & ~frozen).sum())
    partners = np.where(seconds == sizes, 0, seconds)
    starts = design.sizes[0] + np.cumsum(partners) - partners
    stratum_of = strata[slots[:movable_first]]
    exchanges = swap_fraction * min(movable_first, movable_second)
    return _labelling(design, slots, starts[stratum_of], partners[stratum_of], exchanges)


def order_labelling(design: Design, swap_fraction: float) -> Labelling:
    """A slot for each sample, and exchanges between any two of a stratum."""
    strata = design.null_model.strata
    sizes = np.bincount(strata)
    slots = np.argsort(strata, kind="stable")
    stratum_of = strata[slots]
    starts = np.cumsum(sizes) - sizes
    return _labelling(
        design, slots, starts[stratum_of], sizes[stratum_of], swap_fraction * len(slots) / 2
    )


def _labelling(
    design: Design, slots: Ints, partner_start: Ints, partner_count: Ints, exchanges: float
) -> Labelling:
    strata = design.null_model.strata[slots]
    by_stratum = np.argsort(strata, kind="stable")
    in_order = strata[by_stratum]
    return Labelling(
        slots=slots.astype(np.uint32),
        first_slots=design.sizes[0],
        partner_start=partner_start.astype(np.uint32),
        partner_count=partner_count.astype(np.uint32),
        stratified=design.strata is not None,
        by_stratum=by_stratum.astype(np.uint32),
        stratum_start=np.searchsorted(in_order, in_order).astype(np.uint32),
        moves=np.zeros((4, max(1, round(exchanges))), np.uint32),
    )
