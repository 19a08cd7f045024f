"""Importance weights give a p-value, its error, and whether to trust it. This needs no numba."""

from typing import NamedTuple

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints, Words, mixed

# Weights are trusted within both limits. Those are judgements: stricter ones would cost draws.
FEWEST_EFFECTIVE = 50  # draws: (Σw)²/Σw²
MOST_IN_ONE_DRAW = 0.1  # of Σw², which the standard error rests on

_SMALLEST_P = 1e-300  # a little above the least double, so that no estimate is 0


class Weights(NamedTuple):
    """These sum up the weights of each test's draws in the tail, in logs as squares underflow."""

    log_sum: Floats
    log_squares: Floats
    log_largest: Floats

    @classmethod
    def none(cls, tests: int) -> "Weights":
        return cls(*np.full((3, tests), -np.inf))

    def taken(self, tests: Ints) -> "Weights":
        return Weights(*(column[tests] for column in self))

    def plus(self, other: "Weights") -> "Weights":
        sums = np.logaddexp(self[:2], other[:2])
        return Weights(sums[0], sums[1], np.maximum(self.log_largest, other.log_largest))

    def times(self, factors: Floats) -> "Weights":
        return Weights(*(np.array(self) + np.outer((1, 2, 1), np.log(factors))))

    @property
    def effective(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.exp(2 * self.log_sum - self.log_squares))

    @property
    def trusted(self) -> Bools:
        even = 2 * self.log_largest <= self.log_squares + np.log(MOST_IN_ONE_DRAW)
        return even & (self.effective >= FEWEST_EFFECTIVE)

    def log_p(self, draws: Ints) -> Floats:
        return np.minimum(self.log_sum - np.log(draws), 0)

    def error(self, draws: Ints) -> Floats:
        """Return the standard error of log p. Its last term allows for a miss that no draw met."""
        variance = np.maximum(1 / np.maximum(self.effective, 1) - 1 / draws, 0)
        return np.sqrt(variance + (2 / draws) ** 2)

    def interval(self, draws: Ints) -> Floats:
        """Return p and the two ends of its 95% interval, as three rows."""
        logs = self.log_p(draws) + np.outer((0, -1.96, 1.96), self.error(draws))
        floors = np.array([[_SMALLEST_P], [0], [_SMALLEST_P]])
        return np.maximum(np.exp(np.minimum(logs, 0)), floors)


def further_keys(keys: Words, steps: Ints | int) -> Words:
    """Return keys unrelated to these and to each other."""
    positions = (np.asarray(steps) + np.ones(len(keys), int)).astype(np.uint64)
    return mixed(keys + positions * np.uint64(0x9E3779B97F4A7C15))
