"""The user's own code has a cost that is given, and runs under a cap on its calls."""

import math
from dataclasses import dataclass, replace

from pvaldash.allocators.cap import MOST_CAPPED, least_cap
from pvaldash.errors import InputError
from pvaldash.planning.costs import CostProfile
from pvaldash.planning.options import CALL_SECONDS
from pvaldash.planning.prices import Speed
from pvaldash.planning.timing import Price
from pvaldash.planning.trial import Trial
from pvaldash.settings import rounded

USUAL_BUDGET = 1000  # permutations of an average test, where a plan is given no other

_OVERHEAD_SECONDS = 30e-6  # of pvaldash's own, in each call
_START_UP_SECONDS = 3  # for new processes to import SciPy and pandas, as most code has them do
_EFFICIENCY = 0.92  # two processes are 1.85 times as fast as one, in benchmarks/own_code.py
_LEEWAY, _CROWDING = 1.1, 1.2  # the given cost is taken at its word, so little else is in doubt


@dataclass(frozen=True)
class OwnCode:
    """This is a function, a sampler or an outside program that takes so long for one draw."""

    seconds: float
    alternative: str = "two-sided"

    def __post_init__(self) -> None:
        if not CALL_SECONDS[0] <= self.seconds <= CALL_SECONDS[1]:
            raise InputError(
                f"--seconds-per-permutation: {self.seconds:g} is out of range. Give the seconds "
                "that one draw of one test takes, from 1e-9 to 1e6, such as 0.05."
            )

    def speed(self) -> Speed:
        call = self.seconds + _OVERHEAD_SECONDS
        costs = CostProfile(tails=2 if self.alternative == "two-sided" else 1)
        return Speed(
            permutation=call, observed=call, walking=lambda: Price(unit=call), costs=costs,
            start_up=_START_UP_SECONDS, thinking=0, leeway=_LEEWAY, crowding=_CROWDING,
            efficiency=_EFFICIENCY, call_seconds=self.seconds,
        )  # fmt: skip


def least_budget(tests: int) -> int:
    """Return the permutations of an average test under the least cap."""
    return math.ceil(least_cap(tests) / tests)


def cap_above(permutations: float, tests: int, is_budget: bool) -> int:
    """Return the cap for a run that takes at most so many. Only a budget is kept to the digit."""
    cap = round(permutations) if is_budget else rounded(permutations, 2, math.ceil)
    return min(max(cap, least_cap(tests)), MOST_CAPPED)


def spending_the_rest(trial: Trial, cap: float) -> Trial:
    """Return `optimal`'s trial as `auto`'s under a cap. That makes the same calls, and gives what
    is left to the significant tests, if the study has any."""
    chance, rest = -math.expm1(-trial.significant), max(cap - trial.work.permutations, 0)
    work = replace(trial.work, permutations=trial.work.permutations + chance * rest)
    return replace(trial, work=work, variance=(1 - chance) * (trial.variance + chance * rest**2))
