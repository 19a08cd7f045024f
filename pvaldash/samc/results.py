"""What a SAMC run reports. Importing this module compiles nothing."""

from dataclasses import dataclass

from pvaldash.arrays import Floats, Ints

# A converged run has reached the tail and meets all four limits.
FLAT_WITHIN = 0.2  # max |ε| of (3.3)
FEWEST_ROUND_TRIPS = 10
HIGHEST_GAIN = 0.25  # at the end: weights that still move fast bias the estimate
WIDEST_FACTOR = 1.5  # between the estimate and either end of its interval

DISTRUST = 2  # any other run's margin of error is multiplied by this


@dataclass(frozen=True)
class TailEstimate:
    """A p-value with its 95% interval. If the tail was never reached, `p` is a rough bound."""

    p: float
    low: float
    high: float
    converged: bool
    steps: int  # all that were spent: the pilot's and every chain's


@dataclass(frozen=True, eq=False)
class ChainFrame:
    """A run so far, pooled over its chains. Bin i holds edges[i − 1] ≤ score < edges[i]."""

    steps: int  # as in `estimate`
    progress: float  # the share of the chains' steps that is done: 0 in the pilot, 1 at the end
    pilot: bool  # the pilot has different bins
    edges: Floats  # one fewer than the bins; the last is the threshold
    visits: Ints
    log_weights: Floats  # θ, shifted so that exp(θ) sums to 1; NaN for a bin not yet visited
    log_masses: Floats  # each bin's chance under plain resampling, as the estimate has it
    flatness: float  # max |ε| of (3.3)
    estimate: TailEstimate
    chain_estimates: tuple[float, ...]
    gain: float
    acceptance: float
    largest: float
    round_trips: int  # from the middle of the null distribution to the tail
    # With a chain for each tail, all but `steps` and `estimate` is of the observed statistic's.
    chain_converged: bool = False
    other_tails: float | None = None  # their share of the estimate

    @property
    def reached_tail(self) -> bool:
        return bool(self.visits[-1])
