"""A few large rounds keep to their budget, and make about as few wrong calls as `optimal`."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import beta, betabinom

from benchmarks import ask_tell
from pvaldash.allocators.batch_policy import offers
from pvaldash.allocators.batched import Batched, next_round
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold
from tests import oracles

FDR = Threshold(0.05, fdr=True)


def run(p, threshold, **settings):
    rounds = []
    source = Truth.replay(np.array(p), Scenario(), 1).source()
    result = Batched(**settings).run(source, threshold, lambda round, _: rounds.append(round))
    return result, len(rounds)


@pytest.mark.parametrize(
    ("p", "threshold", "budget", "rounds"),
    [
        ([0.05], FDR, 20, 12),
        ([1.0, 1.0], Threshold(0.99), 5, 12),
        ([0.0, 0.5, 1.0], Threshold(1e-100), 10**9, 2),
        (np.linspace(0, 1, 300) ** 4, FDR, 5, 12),
        (np.linspace(0, 1, 30) ** 4, Threshold(0.05, fwer=True), 1000, 3),
        ([0.05, 0.5], Threshold(0.05), 10**9, 3),
    ],
)
def test_the_budget_and_the_rounds_are_never_exceeded(p, threshold, budget, rounds):
    result, taken = run(p, threshold, budget=budget, rounds=rounds)
    assert taken <= rounds and result.n.min() >= 1 and result.n.sum() <= budget * len(p)
    assert ((result.p_value > 0) & (result.p_value <= 1)).all()


def test_the_policy_is_what_a_plain_recursion_finds():
    p0, grid = 0.2, [1, 2, 3, 4, 6, 8, 11, 16, 20]

    @cache
    def best(x, n, rounds, price):
        """The least loss under a flat prior, with its expected permutations."""
        below = beta.cdf(p0, x + 1, n - x + 1)
        choices = [np.array([min(below, 1 - below), 0])]
        for step in [size - n for size in grid if size > n and rounds]:
            chances = betabinom.pmf(range(step + 1), step, x + 1, n - x + 1)
            later = [best(x + hits, n + step, rounds - 1, price) for hits in range(step + 1)]
            choices.append(chances @ later + [price * step, step])
        return min(choices, key=tuple)

    none = np.zeros(1, int)
    found = offers(lambda p: p, p0, none, none, np.ones(1), 2, 20).in_all[0]
    prices = np.geomspace(p0, 1e-3, len(found)) / 20
    assert found[::5] == pytest.approx([best(0, 0, 2, one)[1] for one in prices[::5]], rel=0.03)


def test_once_the_calls_are_settled_the_rest_makes_the_significant_p_values_precise():
    result, rounds = run([1e-4, 1e-3, 0.4, 0.7, 0.9], FDR, budget=10**7, rounds=6)
    assert result.significant.tolist() == [True, True, False, False, False]
    assert result.x[:2].min() >= 100 and result.n[2:].max() < 10**5 and rounds <= 6
    assert (result.p_value == (result.x + 1) / (result.n + 1)).all()


def test_nothing_more_is_asked_when_every_test_is_clearly_null():
    x, n = np.full(3, 500), np.full(3, 1000)
    assert not next_round(x, n, np.ones(3), FDR, 12, 10**6).any()


def test_a_tight_budget_gives_posterior_medians_and_says_so():
    truth = Truth.draw(Mixture(share=0.05), 2000, FDR, 1)
    result = Batched(budget=15, rounds=6).run(truth.source(), FDR)
    plain = FDR.calls((result.x + 1) / (result.n + 1))
    right = FDR.calls(truth.p)
    assert (result.significant != right).sum() < (plain != right).sum() / 2
    assert any("posterior medians" in note for note in result.estimates.notes)


@pytest.mark.calibration
@pytest.mark.parametrize("case", [0, 1, 5, 8])
def test_its_wrong_calls_are_near_those_of_optimal(case):
    ours, theirs = ask_tell.measure(ask_tell.CASES[case]._replace(seeds=20))
    ratio, error = ask_tell.ratio_and_error(ours, theirs)
    assert ratio < 1.15 + oracles.ERRORS * error
