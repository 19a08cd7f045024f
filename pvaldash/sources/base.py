"""The one thing that an allocation method talks to."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import astuple
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.errors import InputError
from pvaldash.parallel import all_cores, thread_map
from pvaldash.samc.settings import ChainSettings
from pvaldash.tilting.weights import Weights

if TYPE_CHECKING:
    from pvaldash.statistics.chains import Chain


class Draw(NamedTuple):
    spent: Ints
    hits: Ints


class Enumerated(NamedTuple):
    hits: Ints
    undefined: Ints  # labellings that leave the statistic undefined, and so do not count


class Tails(NamedTuple):
    """SAMC's answer for each test."""

    p: Floats
    low: Floats
    high: Floats
    converged: Bools
    steps: Ints


class Prediction(NamedTuple):
    """BUaP's first stage: a predicted p-value for every test, and what training found."""

    p: Floats
    trained: Ints  # the tests of the training set
    held_out: Floats  # their predictions, made without them
    hits: Ints  # their exceedances in the training permutations


class Source(ABC):
    """`size` tests, numbered from 0, that give exceedance counts on request."""

    size: int
    seed: int
    threads: int | None = None
    simulated = False
    real_p_values = True  # those of a study, even if its permutations are simulated
    weights: Floats | None = None  # how many tests of a larger study each test stands for
    round_work = math.inf  # permutations that take a fraction of a second
    drawing_work = 0.0  # a draw's own cost in permutations, where that is more than a labelling's
    slowdown = 1.0  # of an average permutation, where some tests cannot share the others'
    tilts_sums = True  # where it tilts at all; tilted orders cost some twenty times as much
    relabellings: int | None = None  # how many labellings there are, if they can be enumerated
    smallest_p = 0.0  # the design allows no p-value below this

    def total(self, tests: Ints, amounts: Ints | Floats | None = None) -> float:
        """How many tests these stand for, or the sum of an amount over them."""
        if self.weights is None:
            return float(len(tests) if amounts is None else amounts.sum())
        weights = self.weights[tests]
        return float(weights.sum() if amounts is None else weights @ amounts)

    @abstractmethod
    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        """`count` permutations of each test from `start`, or up to its stop-th exceedance."""

    @abstractmethod
    def predict(
        self, training: int, permutations: int, neighbours: int
    ) -> Generator[float, None, Prediction]:
        """Train on so many tests, then predict for all; yields the share done."""

    @abstractmethod
    def chain(self, test: int) -> "Chain":
        """The test as SAMC sees it."""

    def tails(self, tests: Ints, settings: ChainSettings, numbers: Ints | None = None) -> Tails:
        """A chain's seed comes from the test's number in the whole study, if this is a part."""
        from pvaldash.samc.driver import estimate_tail

        inner = (self.threads or all_cores()) if len(tests) == 1 else 1
        seeds = [(self.seed, number) for number in (tests if numbers is None else numbers).tolist()]
        estimates = thread_map(
            lambda i: estimate_tail(self.chain(int(tests[i])), settings, seeds[i], threads=inner),
            range(len(tests)),
            self.threads,
        )
        return Tails(*map(np.array, zip(*map(astuple, estimates), strict=True)))

    def plain_work(self, tests: Ints) -> Floats:
        """The cost of one permutation of each test: 1, unless many have to be drawn again."""
        return np.ones(len(tests))

    def tilt_work(self, tests: Ints) -> Floats:
        """The cost of one tilted draw for each test, in permutations; infinite if there is none."""
        return np.full(len(tests), math.inf)

    def tilts(self, tests: Ints, start: Ints, draws: int, numbers: Ints | None = None) -> Weights:
        """More tilted draws for each test, which has had `start`. `numbers` is as for `tails`."""
        raise NotImplementedError

    def table_work(self, tests: Ints, instead_of_chains: bool = False) -> Floats | None:
        """The cost of `table_p` for each test, in permutations; None where it does not apply.

        A statistic offers its tables either to any test, or only `instead_of_chains`.
        """
        return None

    def table_p(self, tests: Ints) -> Floats:
        """Exact p-values from enumerating contingency tables."""
        raise NotImplementedError

    def floors(self) -> Floats | float:
        """Each test's least p-value, which gaps can raise above the design's."""
        return self.smallest_p

    def enumerate(self, tests: Ints, start: int, count: int) -> Enumerated:
        """Labellings start to start + count − 1 of all `relabellings`."""
        raise NotImplementedError

    def maxima(self, start: int, count: int, step_down: bool) -> Ints:
        """For each test, the permutations whose largest score over all tests reaches the test's
        own; with `step_down`, over the tests that are no more extreme than it."""
        raise InputError(
            "uniform: adjust needs the statistics themselves, which a simulation does not have. "
            "Use it on data, or set adjust=none."
        )

    def ranking(self) -> Ints:
        """The tests from the most extreme observed score to the least."""
        raise NotImplementedError
