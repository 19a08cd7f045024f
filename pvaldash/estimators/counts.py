"""A run keeps its counts here. *Work* is counted in plain permutations of one test."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.meter import CallMeter

_LONE_TEST_WORK = 100  # a lone test pays for making its labellings, as if it had so much company
_MOST_ROUND_WORK = 4e8  # a round of the fastest statistics, at a nanosecond a permutation
_SHORTEST_BATCH = 256  # permutations; a shorter request is mostly overhead
_LONGEST_BATCH = 2**50  # more than any run takes, and far from overflowing


class DrawCosts(NamedTuple):
    """These are nominal, and never timed, so a run repeats on any machine. The defaults are a
    simulation's."""

    round_work: float = math.inf  # that takes a fraction of a second
    drawing_work: float = 0.0  # of making one draw, where that is dearer than a labelling
    slowdown: float = 1.0  # of an average permutation, where some tests cannot share the others'
    # The work of one permutation of each of some tests: 1, unless many have to be drawn again.
    plain_work: Callable[[Ints], Floats] = lambda tests: np.ones(len(tests))
    meter: CallMeter | None = None  # where each draw is a call of a user's code

    @property
    def bounded_round(self) -> float:
        """Return a round's work, with a bound where a simulation leaves it unlimited."""
        return min(self.round_work, _MOST_ROUND_WORK)


@dataclass(frozen=True)
class Round:
    """A method yields this small snapshot after each round."""

    spent: float
    active: float  # tests still in play
    progress: float  # a guess at the share of the run that is done
    stage: str = "Permuting"
    gauge: float | None = None  # what the method is driving down: total risk, or K_miss
    goal: float | None = None  # where the gauge stops the run
    is_training: bool = False  # a model is being fitted, and no test gets permutations


class RunCounts:
    """Each test has had x exceedances in n permutations.

    Budgets are counted through `total`, so that a test may stand for many when a plan is scaled.
    """

    def __init__(
        self, size: int, weights: Floats | None, costs: DrawCosts, cap: float = math.inf
    ) -> None:
        self._weights, self.costs, self.cap = weights, costs, cap
        self.is_weighted = weights is not None  # then it is simulated, and any batch is as quick
        self.all_tests = np.arange(size)
        self.x, self.n = np.zeros(size, np.int64), np.zeros(size, np.int64)
        self.population = self.total(self.all_tests)
        self.spent = self.training = 0.0

    @property
    def used(self) -> float:
        """Return all that counts against the cap."""
        meter = self.costs.meter
        return meter.calls - meter.prepaid if meter else self.spent + self.training

    @property
    def left(self) -> float:
        return self.cap - self.used

    def weights(self, tests: Ints) -> Floats:
        return np.ones(len(tests)) if self._weights is None else self._weights[tests]

    def total(self, tests: Ints, amounts: Ints | Floats | None = None) -> float:
        """Return how many tests these stand for, or the sum of an amount over them."""
        if self._weights is None:
            return float(len(tests) if amounts is None else amounts.sum())
        weights = self._weights[tests]
        return float(weights.sum() if amounts is None else weights @ amounts)

    def max_batch_size(self, tests: Ints) -> int:
        """Return how many permutations of each of these keep a round short enough to interrupt."""
        if self.is_weighted:
            return _LONGEST_BATCH
        work = len(tests) * self.costs.slowdown + (_LONE_TEST_WORK + self.costs.drawing_work)
        return int(min(max(self.costs.round_work / work, _SHORTEST_BATCH), _LONGEST_BATCH))

    def round(
        self,
        active: Ints,
        progress: float,
        stage: str = "Permuting",
        gauge: float | None = None,
        goal: float | None = None,
    ) -> Round:
        return Round(self.spent, self.total(active), min(progress, 1), stage, gauge, goal)
