"""Under a cap, `auto` spends first on right calls, and then on the significant p-values.

Here cost is counted in permutations and steps, whatever their work, since that is what is capped.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pvaldash.allocators.base import Rounds, most_extreme, stop_at_hits
from pvaldash.allocators.exact import enumerate_all, quick_work
from pvaldash.allocators.optimal import spend_optimally
from pvaldash.allocators.plain_estimates import ROUGH_NOTE, plus_one_or_medians
from pvaldash.allocators.stages import PLAIN, Stages
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.calls.meter import CapReachedError
from pvaldash.estimators.base import Role, TailEstimator
from pvaldash.estimators.chains import bound_notes
from pvaldash.estimators.counts import Round
from pvaldash.estimators.enumeration import exact_work, within_cap
from pvaldash.posterior import BetaMixture
from pvaldash.threshold import Threshold

_NEGLIGIBLE_RISK = 0.01  # wrong calls: a rate at which the whole cap would save fewer is too low
_GROWTH = 1.2  # of n in a round: fewer, larger rounds are quicker to plan and to spread
_SCREENED_SHARE = 0.25  # of an estimator's least draws, which a test first gets as plain ones
# These are relative standard errors at which a test has had enough.
_BORDERLINE_ERROR = 0.018  # for its call, as at the optimal policy's own limit
_FINEST_ERROR = 0.007  # for a significant p-value, as without a cap
_ROUGH_HITS, _FINE_HITS = 25, 400  # the exceedances of the others: before those, and after
_OTHERS_SHARE = 0.1  # of what the calls leave over


def spend_cap(tally: Tally, threshold: Threshold) -> Rounds:
    exact = within_cap(tally.estimators(), tally.all_tests)
    is_quick = exact_work(exact, tally.all_tests) <= quick_work(tally)
    if exact and (is_quick or tally.costs.meter):
        return (yield from enumerate_all(tally, exact))
    stages = CappedStages(tally, threshold)
    with suppress(CapReachedError):  # undefined draws take calls that no plan foresaw
        for step in stages.spend():
            yield replace(step, progress=min(tally.used / tally.cap, 1))
    estimates = stages.finish(threshold)
    if stages.prior and not estimates.settled and tally.left < 1:
        chosen = plus_one_or_medians(tally, threshold, stages.prior)
        estimates = replace(chosen, columns=estimates.columns)
    others = tally.x[~stages.are_significant()]
    is_rough = len(others) and np.median(others) < _ROUGH_HITS / 2
    notes = *estimates.notes, *bound_notes(estimates.settled), *([ROUGH_NOTE] if is_rough else [])
    return replace(estimates, notes=notes)


class CappedStages(Stages):
    def __init__(self, tally: Tally, threshold: Threshold) -> None:
        super().__init__(tally, tally.cap)
        self._threshold = threshold
        self.prior: BetaMixture | None = None  # where the optimal policy fitted one

    def spend(self) -> Iterator[Round]:
        tally, threshold = self.tally, self._threshold
        lowest = threshold.value / (tally.population if threshold.fdr else 1)
        least = self._least_draws(tally.all_tests, lowest).min()
        least = least if least <= tally.left else math.inf
        if math.isinf(least) or not (yield from self._screen(_SCREENED_SHARE * least)):
            longest = 0 if math.isinf(least) else int(2 * least)
            self.prior = yield from spend_optimally(
                tally, threshold, tally.spent + tally.left, longest, fitted=True,
                least_price=_NEGLIGIBLE_RISK / tally.cap, growth=_GROWTH,
            )  # fmt: skip
        yield from self._improve(lambda: self.in_doubt(threshold, 1.96), _BORDERLINE_ERROR, True)
        yield from self._improve_others(_ROUGH_HITS, _OTHERS_SHARE * tally.left)
        yield from self._improve(lambda: np.flatnonzero(self.are_significant()), _FINEST_ERROR)
        yield from self._improve_others(_FINE_HITS, tally.left)

    def are_significant(self) -> Bools:
        return self._threshold.calls(np.maximum(self.estimates()[0], self.tally.source.smallest_p))

    def _screen(self, longest: float) -> Generator[Round, None, bool]:
        """Drop each test once it has an exceedance, and return whether the threshold lies beyond so
        many plain permutations. Under an FDR that depends on how many tests are left."""
        tally, survivors, n = self.tally, self.tally.all_tests, 0
        while True:
            p = tally.plus_one()
            p[survivors] = 0
            reach = 0.5 / self._threshold.level(p)  # from here on a test can be called
            if reach <= (n if self._threshold.fdr else longest):
                return False
            if n >= longest or not len(survivors) or tally.left < tally.cap / 2:
                return reach > longest
            n = math.ceil(min(_GROWTH * n or 1, longest))
            tally.draw(survivors, n - tally.n[survivors])
            survivors = survivors[tally.x[survivors] == 0]
            yield tally.round(survivors, 0)

    def _improve(
        self, choose: Callable[[], Ints], enough: float, for_calls: bool = False
    ) -> Iterator[Round]:
        """Double the effort on the chosen tests, again and again. Each takes an estimator instead
        as soon as its equal share of what is left would be better spent on that."""
        tally = self.tally
        while True:
            (p, error), tests, used = self.estimates(), choose(), tally.used
            tests = tests[(error[tests] > enough) & ~self._is_exact(tests)]
            if not len(tests) or tally.left < 1:
                return
            level = self._threshold.level(p)
            if for_calls:
                tests = self._worth_trying(tests, level)
            share, held = int(tally.left / len(tests)), np.count_nonzero(self._stage != PLAIN)
            plain = yield from self._hand_over(tests, p[tests], share, level)
            counts = np.clip(tally.n[plain], 1, max(share, 1))
            yield from tally.draw_gradually(plain, counts, 0)
            yield tally.round(tests, 0)
            if tally.used == used and np.count_nonzero(self._stage != PLAIN) == held:
                return

    def _worth_trying(self, tests: Ints, level: float) -> Ints:
        """Return the tests, or the most extreme of them where only an estimator can call any and
        the cap allows that for just a few."""
        tally, least = self.tally, self._least_draws(tests, level).min()
        is_beyond = (tally.n[tests].max() + tally.left / len(tests)) * level < 1
        is_screened = tally.n[tests].max() >= _SCREENED_SHARE * least or tally.left < tally.cap / 2
        if not (is_beyond and is_screened and least <= tally.left):
            return tests
        return np.sort(most_extreme(tally, tests)[: int(tally.left // least)])

    def _hand_over(
        self, tests: Ints, p: Floats, share: int, level: float
    ) -> Generator[Round, None, Ints]:
        """Give tests to the estimators that pay with this share each, and return the plain ones."""
        free = np.ones(len(tests), bool)
        for estimator in sorted(self._estimators, key=lambda one: one.role.value):
            number, least = self._estimators.index(estimator), estimator.least_draws(tests, level)
            stage, is_exact = self._stage[tests], estimator.role in (Role.EXACT, Role.DEAR_EXACT)
            # With no exceedance, a p-value may lie far below its estimate.
            hoped = np.where(self.tally.x[tests] == 0, p / 4, p)
            pays = (hoped <= estimator.pays_below(max(share, 1))) & ((stage == PLAIN) | is_exact)
            chosen = free & (least <= share) & (pays | (stage == number))
            if is_exact and not self._is_quick(estimator, tests[chosen]):
                continue
            if len(own := tests[chosen]):
                self._stage[own], free[chosen] = number, False
                try:
                    self._stage[(yield from estimator.spend(own, share))] = PLAIN
                except CapReachedError:
                    self._stage[own] = PLAIN
                    raise
                self.tally.has_refined(estimator, own[self._stage[own] == number])
        return tests[free & (self._stage[tests] == PLAIN)]

    def _is_quick(self, exact: TailEstimator, tests: Ints) -> bool:
        """Return whether enumerating takes no longer than the cap's own permutations might."""
        tally = self.tally
        if not len(tests) or tally.costs.meter:
            return True
        return exact.total_cost(tests, 0) <= max(quick_work(tally), min(tally.left, tally.used))

    def _least_draws(self, tests: Ints, level: float) -> Floats:
        """Return each test's fewest draws by an estimator. Free ones may be slow: not those."""
        each = [one.least_draws(tests, level) for one in self._estimators]
        draws = np.array([np.full(len(tests), math.inf), *each])
        return np.where(draws > 0, draws, math.inf).min(axis=0)

    def _improve_others(self, hits: int, draws: float) -> Iterator[Round]:
        tally = self.tally
        tests = np.flatnonzero(~self.are_significant() & (self._stage == PLAIN))
        longest = int(hits / self._threshold.level(self.estimates()[0]))
        yield from stop_at_hits(tally, tests, hits, min(longest, 10**12), tally.spent + draws)
