"""What tilted draws come to: a p-value, its error, and whether to trust it. It compiles nothing."""

from typing import NamedTuple

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints, Words

# The weights are trusted where they meet both limits.
FEWEST_EFFECTIVE = 50  # draws: (Σw)²/Σw²
MOST_IN_ONE_DRAW = 0.1  # of Σw², which the standard error rests on

_SMALLEST = 1e-300


class Weights(NamedTuple):
    """For each test, of the weights of its draws in the tail. Logs, since squares underflow."""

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
        """The standard error of log p. Its last term allows for a miss that no draw has met."""
        variance = np.maximum(1 / np.maximum(self.effective, 1) - 1 / draws, 0)
        return np.sqrt(variance + (2 / draws) ** 2)

    def interval(self, draws: Ints) -> Floats:
        """p, and the ends of its 95% interval."""
        logs = self.log_p(draws) + np.outer((0, -1.96, 1.96), self.error(draws))
        return np.maximum(np.exp(np.minimum(logs, 0)), np.array([[_SMALLEST], [0], [_SMALLEST]]))


def further_keys(keys: Words, steps: Ints | int) -> Words:
    """Keys that are unrelated to these and to each other, by SplitMix64's output function."""
    state = keys + (np.asarray(steps) + np.ones(len(keys), int)).astype(np.uint64) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state
