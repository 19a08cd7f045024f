"""A run of a user's code reports its progress by the clock, since one round may take hours."""

import math
import time

from pvaldash.calls.caller import Caller
from pvaldash.estimators.counts import Round
from pvaldash.progress import Progress, ProgressBar
from pvaldash.text import amount, duration

_STEADY_SECONDS = 15  # after which the clock gives a better rate than the calls' own times
_FEWEST_TIMED = 10  # calls of each worker, so that those in progress hardly matter
_OBSERVING = "Observing"


class CallProgress:
    """It tells the user's `progress` function, or without one shows a bar."""

    def __init__(self, caller: Caller, tests: int, progress: Progress | None) -> None:
        self._caller, self._tests, self._progress = caller, tests, progress
        self.expected = math.inf  # calls, besides the observed ones
        self.round = Round(0, 0, 0, _OBSERVING)
        self.bar = ProgressBar()
        self._first_line: tuple[float, int] | None = None  # its time, and the calls until then

    def begin_draws(self) -> None:
        self.round = Round(0, 0, 0)

    def after_round(self, round: Round, *_: object) -> None:
        self.round = round
        self.report()

    def report(self) -> None:
        if self._progress:
            self._progress(self.round.stage, self._done())
        elif self._caller.made:
            self.bar(self.round.stage, self._done(), lambda: self._line(time.monotonic()))

    def _done(self) -> float:
        caller = self._caller
        if self.round.stage == _OBSERVING:
            return min((caller.made + caller.recalled) / self._tests, 1)
        if math.isinf(self.expected):
            return self.round.progress
        return min(caller.meter.calls / self.expected, 1)

    def _line(self, now: float) -> str:
        caller, done, calls = self._caller, self._done(), self._caller.meter.calls
        unobserved = self._tests * (1 - done) if self.round.stage == _OBSERVING else 0
        if unobserved:
            line = f"{_OBSERVING}: {round(done * self._tests):,} of {self._tests:,} tests"
        else:
            most = f" of {amount(self.expected)}" if self.expected < math.inf else ""
            line = f"{self.round.stage}: {amount(calls)}{most} calls"
        line += f", {duration(caller.seconds_each)} each"
        if self.expected < math.inf:
            left = max(self.expected - calls, 0) + unobserved
        elif unobserved or not done:
            return f"{line}."
        else:
            left = calls * (1 - done) / done
        return f"{line}; about {duration(left * self._seconds_a_call(now))} left."

    def _seconds_a_call(self, now: float) -> float:
        """Go by the clock since the first line, which leaves out starting up; until that has run
        for a while, by the time inside the calls."""
        caller = self._caller
        began, made = self._first_line = self._first_line or (now, caller.made)
        workers = caller.pool.workers() if caller.pool else 1
        if now - began < _STEADY_SECONDS or caller.made - made < _FEWEST_TIMED * workers:
            return caller.seconds_each / workers
        return (now - began) / (caller.made - made)
