"""Tilted draws are independent, aimed at the tail, and weighed back: see the package `tilting`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.estimators.base import Refining, Request, Responder, Role, TailEstimator
from pvaldash.estimators.counts import Round, RunCounts
from pvaldash.estimators.estimates import TailEstimates
from pvaldash.estimators.progress import RunProgress
from pvaldash.parallel import spans
from pvaldash.tilting.weights import Weights

FIRST_TILTED_DRAWS = 2048  # of a test; they show how many it needs
_FEWEST_A_ROUND = 4  # tests; fixed, since a checkpoint must not depend on the number of threads
_FEWEST_DRAWS = 2**15  # in a round, since each prepares its tilts anew
_REFUTING = 1e-8  # the chance that counts refute a sound estimate, of which there are thousands
_RETRIES = 2  # at uneven weights, each of which takes a test to four times its draws
# A draw's weight has about these variances, over the p-value squared.
_USUAL_VARIANCE = 3.5
_SKEWED_VARIANCE = 10  # for a rare allele and a skewed trait
_WORST_VARIANCE = 40  # that is paid for
# Tilting would do nothing for a p-value that so many exceedances show to be so large.
_LARGE_P, _SURE_HITS = 0.1, 20


class TiltedDraws(TailEstimator):
    """The draws count as permutations, but have no exceedances. A reply is their `Weights`."""

    stage, role = "tilted", Role.SAMPLER

    def __init__(
        self, counts: RunCounts, respond: Responder, work: Callable[[Ints], Floats], cheap: bool
    ) -> None:
        super().__init__(counts, respond, work)
        self.cheap = cheap
        self._draws = np.zeros(len(counts.x), np.int64)

    @cached_property
    def _weights(self) -> Weights:
        return Weights.none(len(self._draws))

    @cached_property
    def _work(self) -> Floats:
        """Return each test's `unit_work`, which becomes infinite once its tilts have failed."""
        return self.unit_work(self.counts.all_tests)

    def weigh(self, tests: Ints, start: Ints, draws: int) -> Weights:
        """Return the weights of more draws for each test, which has had `start`."""
        work = draws * self.unit_work(tests).sum()
        return Weights(*self.respond(Request("tilts", (tests, start), (draws,), work)))

    def draw(self, tests: Ints, count: int) -> Iterator[Round]:
        """Give each test so many more draws, in rounds that are short enough to interrupt."""
        counts = self.counts
        room = min(counts.costs.round_work / self.unit_work(tests).max(initial=1), 2.0**62)
        for part in spans(count, max(int(room), _FEWEST_DRAWS)):
            size = part.stop - part.start
            together = max(int(room / size), _FEWEST_A_ROUND)
            for span in spans(len(tests), len(tests) if counts.is_weighted else together):
                batch = tests[span]
                totals = self._weights.taken(batch).plus(
                    self.weigh(batch, self._draws[batch], size)
                )
                for column, total in zip(self._weights, totals, strict=True):
                    column[batch] = total
                self._draws[batch] += size
                counts.spent += size * counts.total(batch)
                done = (part.start + size * span.stop / len(tests)) / count
                yield counts.round(tests[span.stop :], done, "Tilting")

    def cost(self, tests: Ints, error: float) -> Floats:
        x, n, work = self.counts.x[tests], self.counts.n[tests], self._work[tests]
        draws = np.full(len(tests), max(_USUAL_VARIANCE / error**2, FIRST_TILTED_DRAWS), float)
        draws[x >= np.maximum(_LARGE_P * n, _SURE_HITS)] = math.inf
        begun = (self._draws[tests] > 0) & np.isfinite(work)
        draws[begun] = self._draws_lacking(tests[begun], error)
        return work * draws

    def refine(self, tests: Ints, error: float, work: float, progress: RunProgress) -> Refining:
        fresh = tests[self._draws[tests] == 0]
        yield from self._draw_together(fresh, np.full(len(fresh), FIRST_TILTED_DRAWS), progress)
        for _ in range(_RETRIES):
            uneven = tests[~self.estimates(tests).converged]
            uneven = uneven[self._weights.log_largest[uneven] < math.inf]  # else none is sound
            yield from self._draw_together(uneven, 3 * self._draws[uneven], progress)
        even = tests[self.estimates(tests).converged]
        allowed = work / self._work[even] - self._draws[even]
        wanted = np.minimum(self._draws_lacking(even, error), allowed)
        yield from self._draw_together(even, wanted, progress)
        failed = tests[~self.estimates(tests).converged]
        self._work[failed] = math.inf
        return failed

    def least_draws(self, tests: Ints, level: float) -> Floats:
        return np.where(np.isinf(self._work[tests]), np.inf, FIRST_TILTED_DRAWS)

    def pays_below(self, draws: float) -> float:
        return _LARGE_P / 2

    def spend(self, tests: Ints, draws: int) -> Refining:
        """Each call at most doubles a test's draws, so that the caller can stop when it will."""
        yield from self.draw(tests, min(draws, max(self._draws[tests].min(), FIRST_TILTED_DRAWS)))
        failed = tests[~self.estimates(tests).converged]
        self._work[failed] = math.inf
        return failed

    def estimates(self, tests: Ints) -> TailEstimates:
        weights = self._weights.taken(tests)
        p, low, high = weights.interval(self._draws[tests])
        # Uneven weights have most likely missed a part of the tail, so they bound it only below.
        p, high = np.where(weights.effective > 0, p, np.nan), np.where(weights.trusted, high, 1)
        found = TailEstimates(tests, p, low, high, weights.trusted, self.stage)
        return found.held_to_counts(self.counts.x[tests], self.counts.n[tests], _REFUTING)

    def p_and_error(self, tests: Ints) -> tuple[Floats, Floats]:
        weights, draws = self._weights.taken(tests), self._draws[tests]
        return np.exp(weights.log_p(draws).clip(-690)), weights.error(draws)

    def finish(self, tests: Ints) -> TailEstimates:
        found = self.estimates(tests)
        self.counts.n[tests] += self._draws[tests]
        return found

    def is_cheap(self, tests: Ints) -> Bools:
        return np.isfinite(self._work[tests]) & self.cheap

    def is_dear(self, tests: Ints, error: float) -> Bools:
        return _SKEWED_VARIANCE / error**2 * self._work[tests] > self.counts.costs.bounded_round

    def _draws_lacking(self, tests: Ints, error: float) -> Floats:
        draws = self._draws[tests]
        variance = self._weights.taken(tests).error(draws) ** 2 * draws
        return np.maximum(np.minimum(variance, _WORST_VARIANCE) / error**2 - draws, 0)

    def _draw_together(
        self, tests: Ints, draws: Floats | Ints, progress: RunProgress
    ) -> Iterator[Round]:
        """Round each test's draws up to one of a few counts, so that tests share requests."""
        tests, draws = tests[draws > 0], np.maximum(draws[draws > 0], FIRST_TILTED_DRAWS / 4)
        draws = 64 * np.ceil(2 ** (np.ceil(4 * np.log2(draws)) / 4) / 64)
        progress.charged += (work := self.counts.total(tests, draws * self._work[tests]))
        before, total = self.counts.spent, self.counts.total(tests, draws)
        rounds = (
            replace(step, progress=min((step.spent - before) / total, 1))
            for count in np.unique(draws)
            for step in self.draw(tests[draws == count], int(count))
        )
        yield from progress.of(rounds, work)
