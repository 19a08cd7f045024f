"""This method follows the backward-induction policy, at the price that its budget allows."""

import math
import time
from collections.abc import Generator
from itertools import islice
from typing import Any, Literal

import numpy as np
from pydantic import PrivateAttr
from scipy.special import softmax

from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.boundary import Boundary
from pvaldash.allocators.common_settings import MOST_PERMUTATIONS, budget_setting
from pvaldash.allocators.policy import FINE_GROWTH, Policy, default_cap, flat_policy
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Floats, Ints
from pvaldash.notes import Note, Topic
from pvaldash.posterior import BetaMixture, Posterior, distinct
from pvaldash.settings import ladder, setting
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold

_BURN_IN = 32  # permutations: the flat policy runs this far before a prior is first fitted
_REFIT = 8  # and the prior is fitted again whenever the longest test has grown so many times
_MOST_PLANNED_ROUNDS = 3000  # later ones hand out next to nothing of the budget
_ROUGH = Note(
    "A test is dropped as soon as its call is clear, so p-values far from the threshold are "
    "too rough for a QQ plot or a histogram. For those, use besag or auto.",
    Topic.ROUGH_P_VALUES,
)


class Optimal(Allocator):
    name = "optimal"
    title = "Optimal"
    summary = "The stopping rule that makes the fewest wrong calls for the budget."
    procedure = (
        "The optimal policy, found by backward induction, stopped each test so as to make the "
        "fewest expected wrong calls within an average of B permutations"
    )
    colour, marker = "#9467E0", "star"
    in_play = "that the round permuted"
    region_note = "Optimal's line is that for null tests alone; a run moves it to fit the budget."
    dial = "budget"
    plan_rank = 1
    least_share_spent = 0.95  # it refits, and may leave a rest

    budget: int = budget_setting(100)
    cap: int = setting(
        0, "Most permutations per test", "No test gets more than this; 0 means 3000/p₀.",
        symbol="N", slider=(0, *ladder(1000, 10**8)), rare=True, zero="3000/p₀",
        ge=0, le=MOST_PERMUTATIONS,
    )  # fmt: skip
    prior: Literal["auto", "flat", "fitted"] = setting(
        "auto", "Prior", "flat suits a study with few real signals; fitted is learnt from the "
        "counts as they come; auto is fitted on data and flat in a simulation.",
    )  # fmt: skip

    def finest(self, tests: float) -> float:
        return float(np.log(2) / (min(self.budget * tests, self.cap or np.inf) + 1))

    def region(self, p0: float, tests: int) -> Boundary:
        return flat_policy(p0, self.cap or default_cap(p0)).boundary(self.budget)

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        fitted = self.prior == "fitted" or (self.prior == "auto" and tally.source.real_p_values)
        budget = self.budget * tally.population
        prior = yield from spend_optimally(tally, threshold, budget, self.cap, fitted)
        posterior = Posterior.of(tally.x, tally.n, prior)
        return Estimates(posterior.quantile(0.5), posterior, notes=(_ROUGH,))

    def simplified(
        self, truth: Truth, threshold: Threshold, cache: dict[Any, Any]
    ) -> tuple["Optimal", float]:
        key = truth.level(threshold), self.cap, self.prior != "flat"
        if key not in cache:
            cache[key] = _final_policy(truth, *key, threshold.fdr)
        fixed = _FixedPolicy(**self.model_dump())
        fixed._prior, fixed._policy, seconds = cache[key]
        return fixed, seconds


class _FixedPolicy(Optimal):
    """This form starts with the prior and the cut that a real run would end with.

    A real run solves for its policy anew each time that it refits them, which takes ten times as
    long as the rest of a plan's trial and changes the wrong calls by about a tenth.
    """

    _prior: BetaMixture = PrivateAttr()
    _policy: Policy = PrivateAttr()

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        budget = self.budget * tally.population
        rounds = _follow_policy(self._policy, tally, budget, np.inf, 0.999 * budget)
        yield from islice(rounds, _MOST_PLANNED_ROUNDS)
        posterior = Posterior.of(tally.x, tally.n, self._prior)
        return Estimates(posterior.quantile(0.5), posterior)


def _final_policy(
    truth: Truth, level: float, cap: int, fitted: bool, fdr: bool
) -> tuple[BetaMixture, Policy, float]:
    """Return a run's last prior and policy, and the seconds that all of its policies would take."""
    assert truth.weights is not None
    prior, cap = BetaMixture.flat(), cap or default_cap(level)
    if fitted:
        n = np.full(len(truth.p), int(min(30 / level, 1e15)))
        prior = fit_population(np.round(truth.p * n).astype(int), n, truth.weights, level / 100)
    started = time.thread_time()
    policy = Policy(prior.below, level, cap)
    refits = (math.log(max(cap / _BURN_IN, 1), _REFIT) + 1) * (fitted or fdr) + 3 * fdr
    return prior, policy, (time.thread_time() - started) * (1 + refits)


def spend_optimally(
    tally: Tally, threshold: Threshold, budget: float, cap: int, fitted: bool, floor: float = 0,
    least_price: float = 0, growth: float = FINE_GROWTH,
) -> Generator[Round, None, BetaMixture]:  # fmt: skip
    """Spend at most `budget` in all, aiming no lower than `floor`, and return the last prior. A
    permutation must save `least_price` wrong calls, and a test's n rises by `growth` a round."""
    prior, weights = BetaMixture.flat(), tally.weights(tally.all_tests)
    p0 = max(threshold.value / 20 if threshold.fdr else threshold.value, floor)
    adapts, pause = fitted or threshold.fdr, _BURN_IN
    marks = [budget * share for share in (0.25, 0.5, 0.75)] if threshold.fdr else []
    while True:
        longest = int(min(cap or default_cap(p0), budget))
        flat, shape = prior.a.size == 1, (p0, longest, growth)
        policy = flat_policy(*shape) if flat else Policy(prior.below, *shape)
        before = tally.spent
        mark = next((mark for mark in marks if mark > before), np.inf)
        until = pause if adapts else np.inf
        yield from _follow_policy(policy, tally, budget, until, mark, least_price)
        is_idle = tally.spent - before <= 1e-3 * budget and tally.n.max() < pause
        if is_idle and not (fitted and flat):
            return prior
        if tally.n.max() >= pause:
            pause = int(tally.n.max()) * _REFIT
        if adapts:
            lowest = p0 / 100 if not threshold.fdr else threshold.value / tally.population / 10
            population = fit_population(tally.x, tally.n, weights, lowest)
            prior = population if fitted else prior
            if threshold.fdr:
                settled = tally.spent > budget / 4
                p0 = max(_fdr_level(tally, threshold, population, prior, settled), floor)


def fit_population(x: Ints, n: Ints, weights: Floats, lowest: float) -> BetaMixture:
    """Fit a decreasing density by EM: a mixture of Beta(1, b), with b from 1 to 1/lowest.

    The likelihood ignores how tests were stopped, as it may: stopping looked only at the counts."""
    b = 10 ** np.arange(0, 0.5 - np.log10(lowest), 0.5)[None, :]
    # As if two more tests had been seen, one of them null: no scale is ever ruled out.
    imagined = np.append(1, np.full(b.size - 1, 1 / (b.size - 1)))
    examples, kinds = distinct(n, x)
    tests = np.bincount(kinds, weights)
    components = BetaMixture(np.ones(b.shape), b, np.ones(b.shape))
    likelihood = softmax(components.evidence(x[examples], n[examples]), axis=1)
    weight = np.append(0.9, np.full(b.size - 1, 0.1 / (b.size - 1)))
    for _ in range(500):
        weight = weight * ((tests / (likelihood @ weight)) @ likelihood) + imagined
        weight /= weight.sum()
    return BetaMixture(components.a, b, weight[None, :])


def _fdr_level(
    tally: Tally, threshold: Threshold, population: BetaMixture, prior: BetaMixture, settled: bool
) -> float:
    """Return where Benjamini–Hochberg cuts. Until estimates are small, the fit stands in."""
    medians = Posterior.of(tally.x, tally.n, prior).quantile(0.5)
    level = threshold.level(medians, tally.source.weights)
    if settled and level > threshold.value / tally.population:
        return level
    trial = threshold.value * np.geomspace(1 / tally.population, 1, 200)
    return float(trial[trial <= threshold.value * population.below(trial)].max(initial=level))


def _follow_policy(
    policy: Policy, tally: Tally, budget: float, pause: float, mark: float, least_price: float = 0
) -> Generator[Round, None, None]:
    """Draw until no test is worth a step, one has `pause` permutations, or `mark` are spent.

    Each round takes the lowest price at which the expected cost of all tests fits in what is left.
    A stopped test starts again if the price falls far enough."""
    state, step = policy.states(tally.x, tally.n)
    first_price = policy.first_price[state].astype(np.int16)
    never = int(np.count_nonzero(policy.prices >= least_price))
    due = policy.expected_cost(state, tally.weights(tally.all_tests))
    while tally.spent < mark:
        left = budget - tally.spent
        price = max(min(int(np.count_nonzero(due <= left)), never) - 1, 0)
        going = np.flatnonzero(first_price <= price)
        if not len(going) and (best := int(first_price.min())) < never:
            # The next price is too low for all of its tests: as many go on as can be seen through.
            going = np.flatnonzero(first_price == best)
            going = going[np.cumsum(policy.cost[state[going], best] * tally.weights(going)) <= left]
        going = going[np.cumsum(step[going] * tally.weights(going)) <= left]
        if not len(going):
            return
        tally.draw(going, step[going])
        weights = tally.weights(going)
        due -= policy.expected_cost(state[going], weights)
        state[going], step[going] = policy.states(tally.x[going], tally.n[going])
        first_price[going] = policy.first_price[state[going]]
        due += policy.expected_cost(state[going], weights)
        yield tally.round(going, tally.spent / budget)
        if tally.n[going].max() >= pause:
            return
