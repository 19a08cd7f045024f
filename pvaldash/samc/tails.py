"""Each tail of a statistic has a chain of its own, and their results are added.

The two tails of a two-sided statistic may be far apart and very unequal, and bins of its absolute
value cannot see that a chain is caught in one.
"""

from collections.abc import Sequence

from pvaldash.samc.results import TailEstimate

NEGLIGIBLE = 0.01  # of the sum: tails surely under this add about a good chain's own error
OTHER_TAILS_SEED = 2**31  # sets the seeds of a test's other tails apart


def add_tails(tails: Sequence[TailEstimate]) -> TailEstimate:
    """Add the estimates, and their intervals end to end. The chains are independent, but share the
    small bias of weights that still move, which does not average out."""
    p, low, high, steps = (
        sum(getattr(tail, name) for tail in tails) for name in ("p", "low", "high", "steps")
    )
    known = sum(tail.p for tail in tails if tail.converged)
    doubt = sum(tail.high for tail in tails if not tail.converged)
    return TailEstimate(p, low, high, known > 0 and doubt <= NEGLIGIBLE * known, steps)
