"""`compare`, `plan` and `write_report`."""

import html
import math

import numpy as np
import pytest
from scipy import stats

import pvaldash

OWN = {"tests": 300, "fdr": 0.05, "seconds_per_permutation": 2, "cores": 1}
OWN["settings"] = {"share": 0.1, "strength": 3}
KINDS = ("sensitivity", "specificity", "errors", "frontier", "budget", "effort", "relative_error")


@pytest.fixture(scope="module")
def comparison():
    return pvaldash.compare(["uniform", "besag"], budget=300, p0=0.01, scenario="uniform")


@pytest.fixture(scope="module")
def plan():
    return pvaldash.plan(**OWN, hours=12)


def test_uniforms_expected_wrong_calls_have_their_closed_form(comparison):
    # With 300 permutations, (x+1)/(n+1) ≤ 0.01 means x ≤ 2.
    p = (np.arange(200_000) + 0.5) / 200_000
    called = stats.binom.cdf(2, 300, p)
    wrong = 100_000 * np.where(p <= 0.01, 1 - called, called).mean()
    table = comparison.table.set_index("method")
    error = table.standard_error["uniform"]
    assert table.wrong_calls["uniform"] == pytest.approx(wrong, abs=4 * error)
    assert error < 0.06 * wrong
    assert table.per_test.tolist() == pytest.approx([300, 300], rel=0.1)
    assert table.settings["uniform"]["permutations"] == 300


def test_every_chart_names_the_methods(comparison):
    for kind in KINDS:
        assert "Besag–Clifford" in str(comparison.plot(kind).to_dict())


def test_one_run_is_what_simulate_gives_with_its_settings():
    options = {"scenario": "mixture", "tests": 3000, "p0": 0.01, "seed": 4}
    (row,) = pvaldash.compare(
        {"jensen": {"burn_in": 20}}, budget=200, one_run=True, settings={"share": 0.1}, **options
    ).table.itertuples()
    (again,) = pvaldash.simulate(
        "jensen", settings=row.settings | {"share": 0.1}, **options
    ).itertuples()
    assert row.settings["burn_in"] == 20 and row.permutations == again.permutations == 600_000
    assert row.wrong_calls == again.false_positives + again.false_negatives


def test_a_study_a_run_and_a_list_are_replayed(hostile, finished, small_forest, tmp_path):
    of_run = pvaldash.compare(["besag"], budget=100, fdr=0.05, study=finished)
    of_list = pvaldash.compare(["besag"], budget=100, fdr=0.05, study=finished.table.p_value)
    assert of_run.table.equals(of_list.table) and "estimates of a run" in of_run.notes[0]
    assert f"{finished.table.significant.sum()} tests" in of_run.summary()
    of_study = pvaldash.compare(["besag"], p0=0.01, study=hostile)
    report = pvaldash.write_report(tmp_path / "report.html", of_study).read_text("utf-8")
    for shown in (of_study._repr_html_(), report):
        assert "--normalize" in shown and "<img src=x" not in shown


def test_a_plan_keeps_its_hours_and_its_run_keeps_its_cap(plan):
    best, calls = plan.table.iloc[0], []
    assert best.meets_goal and 2 * (best.cap + 300) <= 12 * 3600 < 2.5 * best.cap
    assert best.wrong_calls < plan.table.set_index("method").wrong_calls["uniform"] / 2
    observed = np.random.default_rng(1).normal(3 * (np.arange(300) < 30))
    study = pvaldash.from_sampler(observed, lambda _, rng: calls.append(1) or rng.normal())
    run = pvaldash.run(study, **plan.arguments)
    assert len(calls) == run.permutations <= best.cap and str(run.threshold) == "FDR 5%"


def test_the_command_makes_the_same_plan(plan, command):
    done = command(
        "plan", "--tests", 300, "--fdr", 0.05, "--seconds-per-permutation", 2, "--cores", 1,
        "--hours", 12, "--set", "share=0.1", "--set", "strength=3",
    )  # fmt: skip
    assert f"permutations={plan.arguments['permutations']}," in done.stdout


def test_a_plan_for_another_goal_cannot_be_run_by_mistake():
    plan = pvaldash.plan(**OWN, hours=0.1)
    assert "This plan is for another goal" in plan.summary() and not plan.table.meets_goal.any()
    with pytest.raises(pvaldash.InputError, match="does not keep within 6 minutes"):
        pvaldash.run(None, **plan.arguments)


def test_a_pilot_study_gives_the_arguments_of_its_run(expression, short_timings):
    plan = pvaldash.plan(pilot=expression, method="jensen", permutations=2e5, statistic="welch")
    run = pvaldash.run(expression, **plan.arguments)
    assert (run.method, run.statistic, run.permutations) == ("jensen", "welch", 200_000)


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        ("compare", {"methods": ["bessag"]}, "^method: 'bessag' is unknown"),
        ("compare", {"methods": []}, "name at least one"),
        ("compare", {"budget": -1}, "budget: -1 is not a whole number"),
        ("compare", {"budget": math.nan}, "budget: nan is not"),
        ("compare", {"p0": "0.01"}, "p0: '0.01' is not a number"),
        ("compare", {"p0": 0.1, "fdr": 0.1}, "^p0 and fdr each set"),
        ("compare", {"settings": {"hit": 3}}, "^settings: there is no setting 'hit'"),
        ("compare", {"study": "genes.csv"}, "Read it with pvaldash.load"),
        ("compare", {"study": [0.5, 2]}, "each above 0 and at most 1"),
        ("compare", {"study": [0.5], "tests": 9}, "Leave out scenario and tests"),
        ("compare", {"methods": ["exact"], "budget": 50}, "exact"),
        ("compare", {"tests": 10**9, "one_run": True}, "^tests: 1,000,000,000 is out of range"),
        ("compare", {"study": pvaldash.from_sampler([1], max)}, "without a cap"),
        ("plan", {}, "^Give the study's size with tests, or a pilot"),
        ("plan", {"tests": 9, "hours": 1, "wrong_calls": 1}, "^hours and wrong_calls do not go"),
        ("plan", {"tests": 9, "seconds_per_permutation": 0}, "^seconds_per_permutation: 0 is out"),
        ("plan", {"tests": 9, "hours": "8"}, "hours: '8' is not a number"),
        ("plan", {"tests": 9, "alternative": "both"}, "^alternative cannot be 'both'"),
    ],
)
def test_a_slip_is_named_by_its_keyword(function, keywords, message):
    with pytest.raises(pvaldash.InputError, match=message):
        getattr(pvaldash, function)(**keywords)


def test_a_report_says_what_each_item_says(tmp_path, finished, comparison, plan):
    path = pvaldash.write_report(tmp_path / "r.html", plan, finished, comparison, title="<i>Ours")
    page = path.read_text("utf-8")
    text = html.unescape(page)
    places = [text.index(one) for one in (plan.summary(), finished.summary(), "Truly significant")]
    assert places == sorted(places) and comparison.summary().partition("a test, ")[2] in text
    assert "expected results" in text and "fall into 2 groups" in text and "<i>Ours" not in page
    assert f"permutations={plan.arguments['permutations']}," in text
    alone = pvaldash.write_report(tmp_path / "plan.html", plan).read_text("utf-8")
    assert "How long would it take?" in alone and "Group 1" not in alone


def test_a_report_refuses_what_it_cannot_take_and_replaces_no_input(tmp_path, samples, finished):
    data = tmp_path / "genes.csv"
    data.write_bytes(before := (samples / "expression.csv").read_bytes())
    run = pvaldash.run(pvaldash.load(data), "besag", settings={"cap": 100})
    replayed = pvaldash.compare(["besag"], study=run)
    for arguments, message in [
        ((data, run), "one of the input files"),
        ((data, replayed), "one of the input files"),
        ((tmp_path / "a.pvaldash", run), "a saved run's name"),
        ((run,), "give the file first"),
        ((tmp_path / "a.html",), "nothing to report"),
        ((tmp_path / "a.html", [run]), "Unpack a list"),
        ((tmp_path / "none" / "a.html", run), "could not be written"),
    ]:
        with pytest.raises(pvaldash.InputError, match=message):
            pvaldash.write_report(*arguments)
    assert data.read_bytes() == before and list(tmp_path.iterdir()) == [data]
