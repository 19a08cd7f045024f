"""Tuning to one cost, and the verdict."""

import numpy as np
import pytest

from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.comparison import Outcome
from pvaldash.analysis.equal_budget import CLOSE, ComparedMethod, Tuner, off_budget
from pvaldash.analysis.scoring import Score
from pvaldash.analysis.verdict import verdict
from pvaldash.charts.theme import log_axis
from pvaldash.sources.registry import SCENARIOS
from pvaldash.sources.representatives import represent_replay, represent_scenario
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold

FAMILIES = ("uniform", "besag", "shortcut", "plink", "jensen", "buap", "samc")


def tuner_for(scenario, tests, threshold):
    return Tuner(represent_scenario(scenario, tests, threshold, 1, 600), threshold)


@pytest.mark.parametrize("scenario", ["mixture", "dense", "borderline", "misleading"])
@pytest.mark.parametrize(
    ("tests", "threshold"),
    [(20_000, Threshold(0.001)), (10**9, Threshold(1e-6)), (410_000, Threshold(0.05, fdr=True))],
)
@pytest.mark.sweep(
    "20000-threshold0-borderline", "1000000000-threshold1-dense", "410000-threshold2-mixture"
)
def test_every_family_meets_the_starting_budget(scenario, tests, threshold):
    tuner = tuner_for(SCENARIOS[scenario](), tests, threshold)
    budget = tuner.starting_budget()
    for name in FAMILIES:
        tuned = tuner.tune(ComparedMethod(METHODS[name]), budget, CLOSE)
        result = tuner.result(tuned.method)
        assert (result.permutations + result.training) / tests == pytest.approx(budget, rel=0.1), (
            name
        )


def test_the_cap_fills_the_gap_between_whole_exceedances():
    tuner = tuner_for(Scenario(), 10**5, Threshold(0.001))
    for budget in (10, 12, 14, 20):  # one exceedance costs 7.9, and two 15.8
        assert tuner.tune(ComparedMethod(METHODS["besag"]), budget, CLOSE).cost == pytest.approx(
            budget, rel=0.1
        )


@pytest.mark.parametrize(
    ("name", "chosen", "budget", "reason"),
    [
        ("buap", {}, 100, "its training alone costs 300."),
        ("jensen", {"burn_in": 200}, 100, "the nearest that it comes is 200."),
        ("plink", {"minimum": 300}, 100, "the nearest that it comes is 300."),
        ("prediction", {}, 1000, "it spends no more than 300."),
    ],
)
def test_a_method_that_cannot_meet_the_budget_says_why(name, chosen, budget, reason):
    tuner = tuner_for(Mixture(), 100_000, Threshold(0.001))
    tuned = tuner.tune(ComparedMethod.of(METHODS[name], chosen), budget, CLOSE)
    assert off_budget(tuned, budget).endswith(f"{budget:,} permutations a test: {reason}")


def test_a_dial_set_by_hand_leaves_the_other_settings_at_their_defaults():
    tuner = tuner_for(Mixture(), 100_000, Threshold(0.001))
    for name, chosen in [
        ("besag", {"hits": 10}),
        ("besag", {"cap": 500}),
        ("plink", {"cap": 10**4}),
    ]:
        tuned = tuner.tune(ComparedMethod.of(METHODS[name], chosen), 5000, CLOSE)
        assert tuned.method == METHODS[name](**chosen)
    kept = tuner.tune(ComparedMethod.of(METHODS["jensen"], {"burn_in": 30}), 5000, CLOSE).method
    assert (kept.burn_in, kept.budget) == (30, 5000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [[1.0], [0, 1.0], [1e-300] * 12, [0.001] * 30, [1.0] * 30])
@pytest.mark.parametrize("threshold", [Threshold(0.001), Threshold(0.05, fdr=True)])
def test_degenerate_lists_of_p_values_can_be_compared(p, threshold):
    weighted = represent_replay(Truth.replay(np.array(p), Scenario(), 1), threshold, 100)
    tuner = Tuner(weighted, threshold)
    for name in ("besag", "plink", "jensen", "samc"):
        outcome = tuner.outcome(tuner.tune(ComparedMethod(METHODS[name]), 2000, CLOSE).method)
        assert outcome.tests == len(p) and 0 <= outcome.score.wrong <= len(p) + 1e-6


def run(label, cost, wrong, training=0, error=None):
    score = Score(cost * 1000, 500, 0, wrong, 1, 1)
    return Outcome("jensen", label, 1000, training * 1000, score, None, error)


@pytest.mark.parametrize(
    ("runs", "budget", "said"),
    [
        (
            [run("A", 100, 20), run("B", 95, 60), run("C", 105, 90)], 100,
            "At 100 permutations a test, A wins, with 20 wrong calls. The next best makes 60; C "
            "makes 90.",
        ),
        (
            [run("A", 100, 20), run("B", 100, 28), run("C", 100, 500)], None,
            "At about 100 permutations a test, A and B tie, with 20 to 28 wrong calls. C calls "
            "none (its sensitivity is only belief).",
        ),
        (
            [run("A", 100, 20.2, error=1), run("B", 100, 28.1, error=1)], 100,
            "At 100 permutations a test, A wins, with 20 wrong calls. B makes 28.",
        ),
        (
            [run("A", 100, 50), run("B", 100, 90), run("C", 100, 5, training=300)], 100,
            "At 100 permutations a test, A wins, with 50 wrong calls. B makes 90. Not ranked, "
            "since the cost differs: C.",
        ),
        (
            [run("A", 400, 50), run("B", 100, 5, training=300)], 400,
            "At 400 permutations a test, training included, B wins, with 5 wrong calls. "
            "A makes 50.",
        ),
        (
            [run("A", 100, 50), run("B", 100, 90), run("C", 30, 40)], 100,
            "At 100 permutations a test, A wins, with 50 wrong calls. B makes 90. C makes 40 wrong "
            "calls for 30 permutations a test.",
        ),
        (
            [run("A", 175_000, 20), run("B", 100, 500)], None,
            "These differ in cost, so none is ranked. B makes 500 wrong calls for 100 permutations "
            "a test, and A 20 wrong calls for 175,000 permutations a test.",
        ),
        (
            [run("A", 10_000, 17), run("B", 100, 20)], None,
            "B costs least, and none errs less beyond chance: it makes 20 wrong calls for 100 "
            "permutations a test.",
        ),
        (
            [run("A", 10, 500), run("B", 10, 500)], 10,
            "At 10 permutations a test, the methods call none (their sensitivity is only belief): "
            "that takes a larger budget.",
        ),
        ([run("A", 100, 1)], 100, "A makes 1 wrong call for 100 permutations a test."),
    ],
)  # fmt: skip
def test_the_verdict(runs, budget, said):
    assert verdict(runs, budget=budget) == verdict(runs[::-1], budget=budget) == said


def test_a_short_logarithmic_axis_has_few_short_ticks_on_both_sides_of_its_middle():
    rng = np.random.default_rng(0)
    for low, ratio in zip(
        10 ** rng.uniform(-20, 12, 300), 10 ** rng.uniform(0.3, 1.99, 300), strict=True
    ):
        axis = log_axis("", low, low * ratio)
        values = np.array(axis["tickvals"])
        assert 2 <= len(values) <= 5 and max(map(len, axis["ticktext"])) <= 9
        assert values.min() < low * ratio**0.5 < values.max()
