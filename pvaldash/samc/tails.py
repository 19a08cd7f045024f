"""From the chains' tail probabilities to a p-value.

A two-sided statistic has two tails, which may be far apart and very unequal. Bins of its absolute
value cannot see that a chain is caught in one, so each has a chain, and their results are added.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvaldash.samc.bootstrap import AnyChain
from pvaldash.samc.extremes import holds_observed
from pvaldash.samc.results import WIDEST_FACTOR, TailEstimate
from pvaldash.statistics.chains import PermutationChain, SumChain

NEGLIGIBLE = 0.01  # tails surely under this share of the rest need not be known any better


def split_tails(chain: AnyChain) -> tuple[AnyChain, list[PermutationChain]]:
    """The chain for the tail that holds the observed statistic, and those for any others."""
    if not isinstance(chain, PermutationChain) or chain.sign or chain.threshold <= 0:
        return chain, []
    parts = [chain] if chain.mirrored else [replace(chain, sign=sign) for sign in (1, -1)]
    if isinstance(chain, SumChain) and chain.sectors > 1:
        parts = [
            replace(chain, sign=part.sign, constants=np.append(chain.constants[:-1], sector))
            for part in parts
            for sector in range(chain.sectors)
        ]
    observed, *others = sorted(parts, key=holds_observed, reverse=True)
    return observed, others


def add_tails(tails: Sequence[TailEstimate]) -> TailEstimate:
    """The errors of converged chains are independent. The others' intervals are added whole."""
    if len(tails) == 1:
        return tails[0]
    p, steps = sum(tail.p for tail in tails), sum(tail.steps for tail in tails)
    sure = [tail for tail in tails if tail.converged]
    rough = [tail for tail in tails if not tail.converged]
    known = sum(tail.p for tail in sure)
    factor = math.exp(math.hypot(*(tail.p / known * _margin(tail) for tail in sure)))
    low, doubt = sum(tail.low for tail in rough), sum(tail.high for tail in rough)
    converged = bool(sure) and doubt <= NEGLIGIBLE * known
    return TailEstimate(p, known / factor + low, known * factor + doubt, converged, steps)


def as_p_value(tail: TailEstimate, chain: AnyChain) -> TailEstimate:
    """Conditional on the statistic being defined, and within what the design allows."""
    if not isinstance(chain, PermutationChain):
        return tail
    doubt = math.exp(chain.defined_margin)
    p, low, high = (
        min(max(value / chain.defined, chain.smallest_p), 1.0)
        for value in (tail.p, tail.low / doubt, tail.high * doubt)
    )
    return TailEstimate(p, low, high, tail.converged and doubt <= WIDEST_FACTOR, tail.steps)


def _margin(tail: TailEstimate) -> float:
    """Either end may have been cut short, at 1 or at the least p-value."""
    return math.log(max(tail.high / tail.p, tail.p / tail.low))
