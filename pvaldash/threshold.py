"""What counts as significant: a fixed p0, or Benjamini–Hochberg at a false discovery rate."""

from dataclasses import dataclass

import numpy as np

from pvaldash.arrays import Bools, Floats
from pvaldash.errors import InputError
from pvaldash.text import probability

DEFAULT_P0 = 1e-3
LOWEST_THRESHOLD = 1e-100


@dataclass(frozen=True)
class Threshold:
    value: float = DEFAULT_P0
    fdr: bool = False

    def __post_init__(self) -> None:
        if not LOWEST_THRESHOLD <= self.value < 1:
            usual = "0.05" if self.fdr else "0.001"
            raise InputError(
                f"--{self.keyword}: {self.value:g} is out of range. "
                f"Give a probability above 0 (at least {LOWEST_THRESHOLD:g}) and below 1, "
                f"such as {usual}."
            )

    @classmethod
    def choose(cls, p0: float | None = None, fdr: float | None = None) -> "Threshold":
        if fdr is None:
            return cls(DEFAULT_P0 if p0 is None else p0)
        if p0 is not None:
            raise InputError("--p0 and --fdr each set the threshold. Give one of them.")
        return cls(fdr, fdr=True)

    @property
    def keyword(self) -> str:
        return "fdr" if self.fdr else "p0"

    def level(self, p: Floats, weights: Floats | None = None) -> float:
        """The p-value at or below which a test is called, if these were the p-values.

        `weights` says how many tests each p-value stands for.
        """
        if not self.fdr:
            return self.value
        population = max(len(p), 1) if weights is None else weights.sum()
        small = p <= self.value
        if weights is None:
            ordered = np.sort(p[small])
            ranks = np.arange(1.0, len(ordered) + 1)
        else:
            order = np.argsort(p[small])
            ordered, ranks = p[small][order], np.cumsum(weights[small][order])
        passing = ranks[ordered * population / ranks <= self.value]
        return float(self.value * max(passing.max(initial=1), 1) / population)

    def calls(self, p: Floats, weights: Floats | None = None) -> Bools:
        if self.fdr and weights is None:
            return q_values(p) <= self.value
        return p <= self.level(p, weights)

    def leaves_open(self, low: Floats, high: Floats, weights: Floats | None = None) -> Bools:
        """The tests whose calls depend on where in these intervals the p-values lie.

        Under an FDR that moves the cut too, and sometimes far: a few smaller p-values can turn no
        discovery into dozens. So the cut is taken at both ends, as by Gandy and Hahn (2014).
        """
        return (low <= self.level(low, weights)) & (self.level(high, weights) < high)

    def __str__(self) -> str:
        return f"FDR {100 * self.value:g}%" if self.fdr else f"p₀ = {probability(self.value)}"


def q_values(p: Floats) -> Floats:
    """Benjamini–Hochberg adjusted p-values."""
    order = np.argsort(p)
    scaled = p[order] * len(p) / np.arange(1, len(p) + 1)
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.minimum(q, 1)
