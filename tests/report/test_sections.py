from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest

import pvaldash
from pvaldash.analysis.experiment import experiment_on
from pvaldash.analysis.workload import Workload
from pvaldash.report.document import render, sections, separation
from pvaldash.report.pins import Pin
from pvaldash.report.simulated_run import simulated_runs
from pvaldash.sources.scenarios import Mixture
from pvaldash.threshold import Threshold


def simulated(method, *, p0=0.01, seed=1, rho=0.97, **settings):
    workload = Workload(Mixture(rho=rho), 2000, seed, Threshold(p0))
    experiment = experiment_on(workload, {method: settings}, 0, True, lambda *_: None)
    return Pin(*simulated_runs(experiment, experiment.scores()[0]))


def test_runs_of_one_method_differ_in_name_and_in_look():
    (section,) = sections([simulated("jensen", budget=budget) for budget in (50, 100, 200)])
    assert list(section.pins) == ["Jensen (B = 50)", "Jensen (B = 100)", "Jensen (B = 200)"]
    for chart in section.charts:
        go.Figure(chart.figure().to_dict())  # validates it
        if chart.y.get("type") != "category":
            own = [trace for trace in chart.traces if trace["meta"] in section.pins]
            assert len({trace["marker"]["symbol"] for trace in own}) == 3
            assert len({trace["line"]["color"] for trace in own}) == 1


def test_names_are_made_unique():
    pins = [simulated("besag"), simulated("jensen"), simulated("uniform")]
    pins[0].name = pins[1].name = " Uniform "
    assert list(sections(pins)[0].pins) == ["Uniform", "Uniform (2)", "Uniform (3)"]


def test_a_run_may_be_named_after_a_line_of_a_chart():
    pins = [replace(simulated("besag"), name="Limit"), simulated("besag", hits=3)]
    assert list(sections(pins)[0].summary.rows["Run"]) == ["Limit", "Besag–Clifford (h = 3)"]


def test_other_tests_or_thresholds_are_kept_apart(runs):
    pins = [simulated("besag"), simulated("besag", p0=0.02), simulated("besag", seed=2)]
    pins += [Pin(runs[name]) for name in ("besag", "fdr", "wilcoxon")]
    parts = sections(pins)
    assert [len(part.pins) for part in parts] == [1] * 6
    assert len({part.title for part in parts}) == 6
    assert "not between groups" in separation(parts)


def test_predictors_of_two_qualities_are_compared():
    parts = sections([simulated("buap"), simulated("buap", rho=0.5)])
    assert [list(part.pins) for part in parts] == [["BUaP (ρ = 0.97)", "BUaP (ρ = 0.5)"]]
    assert not separation(parts)


def test_a_pin_repeats_only_what_gives_the_same_result():
    assert simulated("besag").repeats(simulated("besag", rho=0.5))
    assert not simulated("buap").repeats(simulated("buap", rho=0.5))
    assert not simulated("besag").repeats(simulated("besag", hits=3))


@pytest.mark.parametrize(("name", "column"), [("jensen", "p_value"), ("fdr", "q_value")])
def test_runs_are_judged_by_an_exact_run_at_any_threshold(runs, name, column):
    section = sections([Pin(runs[name]), Pin(runs["exact"])])[0]
    right = runs["exact"].table[column] <= runs[name].threshold.value
    called, row = runs[name].table["significant"], section.summary.rows.iloc[0]
    assert int(row["False positives"]) == (called & ~right).sum()
    assert int(row["False negatives"]) == (right & ~called).sum() > 0
    assert f"{right.sum()} of 2,000" in section.conclusion
    for chart in section.charts:
        go.Figure(chart.figure().to_dict())


def test_an_exact_run_of_another_statistic_judges_nothing(runs):
    section = sections([Pin(runs["wilcoxon"]), Pin(runs["exact"])])[0]
    assert "False positives" not in section.summary.rows


def test_without_an_exact_run_there_is_only_agreement(runs):
    (section,) = sections([Pin(runs["besag"]), Pin(runs["jensen"])])
    one, other = (runs[name].table["significant"] for name in ("besag", "jensen"))
    assert f"call the same {(one & other).sum()} tests significant" in section.conclusion
    assert f"disagree on {(one != other).sum()} more" in section.conclusion
    disputed = [(one & ~other).sum(), (other & ~one).sum()]
    assert list(section.summary.rows["Disputed"].astype(int)) == disputed
    assert "does not show who is right" in section.cautions[0]


def test_two_functions_of_one_name_are_not_compared():
    study = pvaldash.from_arrays([[1, 2, 4, 8, 9, 30]], list("aaabbb"))
    functions = (lambda a, b: a.mean() - b.mean()), (lambda a, b: a.max() - b.max())
    pins = [Pin(pvaldash.run(study, "exact", statistic=function)) for function in functions]
    assert len(sections(pins)) == 2


@pytest.mark.parametrize("rows", [[[1] * 6], [[1] * 6, [1, 2, 3, 7, 8, 9]]])
def test_untestable_rows_and_estimates_of_zero_are_reported(rows, read):
    study = pvaldash.from_arrays(rows, list("aaabbb"))
    settings = {"permutations": 2, "estimate": "frequency"}
    pins = [Pin(pvaldash.run(study, "uniform", settings=settings, seed=seed)) for seed in (1, 2)]
    (section,) = sections(pins)
    assert list(section.pins) == ["Uniform (seed 1)", "Uniform (seed 2)"]
    assert bool(section.charts) == (len(rows) > 1)
    assert all(np.isfinite(chart.y.get("range", 0)).all() for chart in section.charts)
    assert "Untestable" in read(render(pins)).text
