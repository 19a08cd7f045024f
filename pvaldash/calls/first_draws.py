"""The first draws are watched for code that can give no p-value, so that the user hears early."""

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.code import UserCode
from pvaldash.errors import InputError

# So many draws in a row, from the first, are evidence. Sound code often repeats a value, as for a
# sparse feature, and seldom gives NaN.
_UNDEFINED_DRAWS, _UNCHANGED_DRAWS, _UNCHANGED_AT_THE_END = 30, 100, 20
_DIFFERENT_TESTS = 3  # constant features, however many, share one observed value
_UNCHANGED = {
    "function": "It seems to ignore its outcome: use the second argument, not the original labels.",
    "sampler": "It seems to ignore rng: return the statistic of data that are drawn with it.",
}


class UselessDrawsError(InputError):
    """The draws so far come from faulty code, and must not be kept."""


class FirstDraws:
    def __init__(self, code: UserCode, observed: Floats) -> None:
        """`observed` has an entry for each index that the code is given; NaN if not tested."""
        self._code, self._observed = code, observed
        self._unseen = ~np.isnan(observed)
        self._seen_values: set[float] = set()
        self._draws, self._all_undefined, self._all_unchanged = 0, True, True

    def see(self, tests: Ints, values: Floats) -> None:
        if not (self._all_undefined or self._all_unchanged):
            return
        observed = self._observed[tests]
        self._draws += len(values)
        self._all_undefined &= bool(np.isnan(values).all())
        self._all_unchanged &= bool(np.isclose(values, observed, rtol=1e-13, atol=0).all())
        self._unseen[tests] = False
        self._seen_values.update(observed[:1000].tolist())
        is_varied = len(self._seen_values) >= _DIFFERENT_TESTS or not self._unseen.any()
        self._check(_UNDEFINED_DRAWS, _UNCHANGED_DRAWS if is_varied else np.inf)

    def finish(self) -> None:
        self._check(_UNCHANGED_AT_THE_END, _UNCHANGED_AT_THE_END)

    def _check(self, undefined: float, unchanged: float) -> None:
        subject = f"The {self._code.noun} {self._code.name} returned"
        if self._all_undefined and self._draws >= undefined:
            raise UselessDrawsError(
                f"{subject} NaN for all of its first {self._draws:,} draws. Call it once yourself "
                "on a draw to see why, and keep NaN for those that it cannot compute."
            )
        if self._all_unchanged and self._draws >= unchanged:
            raise UselessDrawsError(
                f"{subject} the observed value for all of its first {self._draws:,} draws, so "
                f"every p-value would be 1. {_UNCHANGED[self._code.noun]}"
            )
