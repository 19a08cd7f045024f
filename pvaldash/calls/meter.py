"""A meter counts the calls that a cap covers."""

import math
from dataclasses import dataclass


class CapReachedError(Exception):
    """A method asked for more than its cap allows. The run ends with the counts so far."""


@dataclass
class CallMeter:
    """A value that a checkpoint gives back counts as a call, so a resumed run ends as it would
    have. The observed values do not count."""

    cap: float = math.inf
    calls: int = 0
    prepaid: int = 0  # of those, the ones whose counts a method is yet to ask for

    @property
    def is_capped(self) -> bool:
        return self.cap < math.inf

    @property
    def left(self) -> float:
        return self.cap - self.calls
