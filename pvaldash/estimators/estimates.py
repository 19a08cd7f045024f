"""Some tests' p-values come from a tail estimator, and not from their counts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.posterior import clopper_pearson

EXACT = "exact"  # the stage of a p-value that has no Monte Carlo error
_BOUND_RATIO = 0.25  # of a p-value: the interval of a sound estimate ends above it


@dataclass(frozen=True, eq=False)
class TailEstimates:
    tests: Ints
    p: Floats
    low: Floats  # the ends of a 95% interval
    high: Floats
    converged: Bools
    stage: str  # as the results' column has it

    @property
    def error(self) -> Floats:
        """Return the standard error of log p that the interval implies."""
        return np.log(self.high / np.maximum(self.low, 1e-300)) / 3.92

    @property
    def is_bound(self) -> Bools:
        """Return the sound estimates whose intervals are open below, being upper bounds."""
        return self.converged & (self.low < _BOUND_RATIO * self.p)

    def below(self, level: float) -> Floats:
        """Return each test's chance of lying at or below the level, taking log p as normal."""
        spread = self.error
        z = np.log(level / self.p) / np.maximum(spread, 1e-12)
        return np.where(spread > 0, ndtr(z), self.p <= level)

    def held_to_counts(self, x: Ints, n: Ints, refuting: float) -> "TailEstimates":
        """Plain counts assume nothing, so an estimate that contradicts them has failed; `refuting`
        is the chance that a sound one does. A failed estimate stands only where they allow it."""
        least, most = clopper_pearson(x, n, refuting)
        converged = self.converged & (self.high >= least) & (self.low <= most)
        least, most = clopper_pearson(x, n)
        allowed = (least <= self.p) & (self.p <= most)
        p = np.where(allowed, self.p, (x + 1) / (n + 1))
        low = np.where(allowed, np.maximum(self.low, least), least)
        high = np.where(allowed, np.minimum(self.high, most), most)
        return replace(
            self,
            p=np.where(converged, self.p, p),
            low=np.where(converged, self.low, low),
            high=np.where(converged, self.high, high),
            converged=converged,
        )
