"""The sentences and curves of the Explore pages agree with numbers that are worked out apart."""

import re

import numpy as np
import pytest
from scipy.special import betainc
from scipy.stats import beta, binom

from pvaldash.allocators.registry import METHODS, make_method
from pvaldash.analysis.comparison import PROFILE_REACH
from pvaldash.analysis.equal_budget import ComparedMethod, Tuner
from pvaldash.analysis.history import History
from pvaldash.analysis.overlap import Belief, belief_table, borderline, reading
from pvaldash.analysis.stopping import edges_reached, region_of, stops_reading
from pvaldash.analysis.verdict import verdict
from pvaldash.charts.allocation import plane_size, spending_chart
from pvaldash.charts.samc import visits_chart
from pvaldash.samc.driver import run_chains
from pvaldash.samc.settings import ChainSettings
from pvaldash.sources.representatives import represent_scenario
from pvaldash.sources.scenarios import Coarse, Dense, Mixture, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.text import amount, probability
from pvaldash.threshold import Threshold
from pvaldash.ui.samc import chains
from tests import oracles

TESTS = 1000
THRESHOLDS = {
    "least": Threshold(1e-8),
    "usual": Threshold(0.01),
    "most": Threshold(0.2),
    "fdr": Threshold(0.5, fdr=True),
    "fwer": Threshold(0.05, fwer=True),
}
SCENARIOS = {"mixture": Mixture(share=0.05), "coarse": Coarse(group_size=4), "dense": Dense()}
PLAYED = [name for name, kind in METHODS.items() if kind.permutes and not kind.needs_data]


def by_id(name, values):
    return pytest.mark.parametrize(name, values.values(), ids=list(values))


def played(name, scenario, threshold):
    """A real run at a middling effort, with its history."""
    truth = Truth.draw(scenario, TESTS, threshold, 1)
    tuner, compared = Tuner(truth, threshold), ComparedMethod(METHODS[name])
    method = tuner.method_at(compared, 200 if METHODS[name].dial_is_cost() else 5)[0]
    history = History(truth.p, truth.level(threshold))
    return truth, method.run(truth.source(), threshold, history), history


@pytest.mark.parametrize("p0", [0.2, 0.05, 0.001, 1e-8])
@by_id("scenario", {"mixture": Mixture(), "null": Scenario(), "coarse": Coarse()})
@pytest.mark.sweep("mixture-0.2", "null-0.05")
def test_the_expected_sensitivity_is_the_binomial_one_along_the_whole_curve(scenario, p0):
    n, threshold = 2000, Threshold(p0)
    truth = represent_scenario(scenario, 10**5, threshold, 1, 2000, lowest=PROFILE_REACH)
    outcome = Tuner(truth, threshold).outcome(make_method("uniform", {"permutations": n}))
    levels, curve = outcome.profile.levels, outcome.profile.sensitivity
    assert levels[0] < p0 < levels[-1]
    assert curve[levels == p0] == pytest.approx([outcome.score.sensitivity], nan_ok=True)
    x, defined = np.arange(n + 1), np.flatnonzero(np.isfinite(curve))[::3]
    assert len(defined) > 2
    for level, found in zip(levels[defined], curve[defined], strict=True):
        edges = np.append(0, level * np.linspace(0.01, 1, 100) ** 2)
        mass = np.diff(scenario.cdf(edges, 10**5, p0))
        chances = mass @ binom.pmf(x, n, (edges[1:, None] + edges[:-1, None]) / 2) / mass.sum()
        belief = betainc(x + 1, n - x + 1, level)
        exact, weights = chances @ belief, truth.weights[truth.p <= level]
        variance = chances @ (belief - exact) ** 2 * (weights @ weights) / weights.sum() ** 2
        assert np.sqrt(variance) < 0.03
        assert abs(found - exact) < oracles.ERRORS * np.sqrt(variance) + 0.003  # the grid's error


def test_a_method_that_believes_but_cannot_call_is_said_to_do_just_that():
    threshold = Threshold(0.001)
    tuner = Tuner(represent_scenario(Mixture(), 10**5, threshold, 1, 300), threshold)
    methods = make_method("uniform", {"permutations": 500}), make_method("jensen", {"budget": 500})
    uniform, jensen = map(tuner.outcome, methods)
    assert not tuner.result(methods[0]).significant.any() and uniform.score.sensitivity > 0.3
    assert verdict([uniform, jensen]).endswith("calls none (its sensitivity is only belief).")


@by_id("threshold", THRESHOLDS)
@by_id("scenario", SCENARIOS)
@pytest.mark.parametrize("name", PLAYED)
@pytest.mark.sweep(
    "plink-mixture-most", "jensen-dense-fdr", "besag-coarse-usual", "interval-mixture-least",
    "samc-mixture-usual", "anytime-mixture-fwer",
)  # fmt: skip
def test_a_runs_sentences_hold_its_own_numbers(name, scenario, threshold):
    truth, result, history = played(name, scenario, threshold)
    level, frame = truth.level(threshold), history.finish(result.n)[-1]

    said = history.reading(frame, name, level)
    assert f"has spent {amount(result.n.sum())} permutations" in said
    shown = re.search(r"p ≤ (.+?)(?: \(|\.$)", said)[1]
    near = truth.p <= next(edge for edge in history.edges if probability(edge) == shown)
    part = result.n[near].sum() / max(result.n.sum(), 1)
    share = f"({amount(near.sum())} of 1,000) have had {part:.0%}"
    assert (share if near.any() else "No test has") in said
    labels = [one["text"] for one in spending_chart(history, frame, frame, name, level).labels]
    overflow = f"all p ≤ {probability(history.edges[1])}"
    assert (overflow in labels) == (truth.p.min() < history.edges[0])

    said = stops_reading(result, region := region_of(result.method, level, TESTS))
    groups = re.findall(r"([\d,]+) tests? [^(]+\((\S+) called", said.replace("1,000", "1000"))
    called = [int({"none": 0, "all": tests}.get(some, some)) for tests, some in groups]
    assert sum(int(tests) for tests, _ in groups) == TESTS
    assert sum(called) == result.significant.sum()
    assert (np.array([result.plain_n.max(), result.x.max()]) <= plane_size({}, result, level)).all()
    if region and not (threshold.fdr or result.method.dial_is_cost()):  # the line alone stops it
        assert " inside " not in said

    for test in borderline(truth.p, level)[:3]:
        belief = Belief.of(result, test, name)
        assert belief.n + belief.steps == result.n[test] and belief.x <= belief.n
        if not belief.steps:
            assert belief.below(level) == pytest.approx(result.below(level)[test])
        said, right = reading([belief], truth.p[test], level), truth.p[test] <= level
        assert f"{int(right == result.significant[test])} of 1 called it so" in said


def test_plinks_upper_edge_is_not_a_call():
    threshold = Threshold(0.2)
    truth = Truth.draw(Scenario(), TESTS, threshold, 1)
    result = make_method("plink").run(truth.source(), threshold)  # it drops whatever is above 0
    region = region_of(result.method, 0.2, TESTS)
    upper, lower = edges_reached(region, result.x, result.n)
    called = result.significant[upper].sum()
    assert called > 100 and not lower.any()
    assert f"the upper edge ({called} called significant)" in stops_reading(result, region)


def test_a_shortcut_that_hands_on_its_budget_has_no_fixed_line():
    truth = Truth.draw(Mixture(), TESTS, THRESHOLDS["usual"], 1)
    method = make_method("shortcut", {"cap": 100, "budget": 200})
    assert method.run(truth.source(), THRESHOLDS["usual"]).n.max() > 100
    assert region_of(method, 0.01, TESTS) is None


@pytest.mark.parametrize("name", ["jensen", "optimal", "quickmmctest"])
@by_id("threshold", {rule: THRESHOLDS[rule] for rule in ("usual", "fdr")})
@pytest.mark.sweep("fdr-jensen", "usual-quickmmctest")
def test_the_tests_in_play_are_those_that_the_round_permuted(name, threshold):
    counts, in_play = [np.zeros(TESTS)], []

    def watch(snapshot, tally):
        counts.append(tally.n.copy())
        in_play.append(snapshot.active)

    make_method(name).run(Truth.draw(Dense(), TESTS, threshold, 1).source(), threshold, watch)
    assert METHODS[name].in_play == "that the round permuted"
    assert in_play == np.count_nonzero(np.diff(counts, axis=0), axis=1).tolist()


def test_a_call_that_the_design_makes_certain_has_no_risk():
    threshold = Threshold(0.001)
    truth = Truth.draw(Coarse(group_size=6, share=0.5), 100, threshold, 1)
    result = make_method("uniform", {"permutations": 1000}).run(truth.source(), threshold)
    belief = Belief.of(result, test := int(result.x.argmin()), "Uniform")
    assert beta.cdf(0.001, belief.x + 1, 1001 - belief.x) > 0.6
    assert belief_table([belief], 0.001).Risk[0] == 0
    assert "That is certain" in reading([belief], truth.p[test], 0.001)


def test_a_chains_steps_are_not_permutations():
    truth, result, _ = played("samc", SCENARIOS["mixture"], THRESHOLDS["usual"])
    belief = Belief.of(result, test := int(truth.p.argmin()), "SAMC")
    assert belief.n == result.method.screen and belief.steps >= result.method.steps
    cost = f"{belief.n:,} permutations and a chain of {belief.steps:,} steps"
    assert cost in reading([belief], truth.p[test], 0.01)


@pytest.mark.parametrize(("tail", "t0"), [(1e-4, 1000), (1e-15, 10)])
def test_each_frame_of_a_chain_is_described_as_it_is_drawn(tail, t0):
    target, settings = chains.example_target("bootstrap", tail), ChainSettings(steps=50_000, t0=t0)
    frames = list(run_chains(target.chain(), settings, (1,), frames=5, opening=True))
    *early, last = chains.after_pilot(frames)
    assert not early[0].reached_tail
    for frame in early:
        said = chains.reading(frame, target, settings)
        drawn = np.array(visits_chart(frame, last).traces[1]["y"][::2])
        off = float(re.search(r"up to ([\d.]+)% off", said)[1]) / 100
        assert f"seen {np.count_nonzero(drawn)} of" in said and "onverged" not in said
        assert off == pytest.approx(np.abs(drawn[drawn > 0] - 1).max(), abs=0.005)
        assert ("not reached the tail" in said) == (drawn[-1] == 0)
