"""The exact method enumerates every labelling, or for genotypes every table."""

import math

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.result import Estimates, stage_names
from pvaldash.allocators.tally import Tally
from pvaldash.errors import InputError
from pvaldash.estimators.base import TailEstimator
from pvaldash.estimators.enumeration import best_exact, exact_work, within_cap
from pvaldash.threshold import Threshold

_MOST_ROUNDS = 100_000  # about half a day on one core
_QUICK_ROUNDS, _MOST_QUICK_WORK = 10, 1e10  # the second is for unlimited rounds


class Exact(Allocator):
    name = "exact"
    title = "Exact"
    summary = "Enumerate every labelling, or every genotype table: no Monte Carlo error."
    procedure = "Exact p-values came from enumerating every labelling or genotype table"
    valid_p_values = is_exact = needs_data = True
    heeds_threshold = False

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        estimators, tests = tally.estimators(), tally.all_tests
        work, is_simulated = exact_work(estimators, tests), tally.source.observed is None
        # A plan's simulation has its statistic's estimators, and enumerates any number at once.
        if is_simulated and math.isinf(work):
            raise InputError(
                "exact: a simulation has no labellings to enumerate. Use it on data, or choose "
                "another method."
            )
        if not is_simulated and work >= _MOST_ROUNDS * tally.costs.round_work:
            raise InputError(
                "exact: this design and statistic have too many relabellings to enumerate, or, as "
                "a sampler has, none. Use --method auto, which draws at random."
            )
        if not (estimators := within_cap(estimators, tests)):
            raise InputError(
                "exact: enumerating every relabelling of every test would exceed --permutations. "
                "Raise that cap, or use --method auto, which keeps within it."
            )
        settled = yield from best_exact(estimators, tests).enumerate(tests)
        return Estimates(tally.plus_one(), settled=(settled,))


def quick_work(tally: Tally) -> float:
    """Return the work of a few seconds, which nobody would trade for Monte Carlo error."""
    return min(_QUICK_ROUNDS * tally.costs.round_work, _MOST_QUICK_WORK)


def enumerate_all(tally: Tally, estimators: list[TailEstimator]) -> Rounds:
    """Enumerate every test, for a method that had other ways too."""
    settled = ((yield from best_exact(estimators, tally.all_tests).enumerate(tally.all_tests)),)
    return Estimates(
        tally.plus_one(), settled=settled, columns={"stage": stage_names(len(tally.x), settled)},
        notes=("Enumeration was cheap, so every p-value is exact.",),
    )  # fmt: skip
