"""A run's charts, its null values, and how it shows itself."""

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

import pvaldash

BATCHES = {"labels": "batches_samples.csv", "covariates": "batch,age"}
DESIGNS = {
    "t": ("expression.csv", {}, {}),
    "welch less": ("expression.csv", {}, {"statistic": "welch", "alternative": "less"}),
    "tied ranks": ("expression.csv", {}, {"statistic": "wilcoxon"}),
    "pairs": ("paired.csv", {"labels": "paired_samples.csv", "pairs": "patient"}, {}),
    "covariates": ("batches.csv", BATCHES, {}),
    "genotypic": ("genotypes.bed", {}, {}),
    "trend": ("genotypes.bed", {}, {"statistic": "trend"}),
    "score": ("genotypes.bed", {"covariates": "sex"}, {}),
    "tukey": ("genotypes.bed", {}, {"statistic": "tukey", "condition": ["snp0001"]}),
    "mean-square": ("pathways.csv", {"sets": "pathways.gmt"}, {}),
    "gsea": ("pathways.csv", {"sets": "pathways.gmt"}, {"combine": "gsea"}),
}


def exceedances(run, test, count):
    score = {"two-sided": abs, "greater": np.positive, "less": np.negative}[run.alternative]
    return (score(run.null(test.test, count)) >= score(test.statistic)).sum()


@pytest.mark.parametrize("design", DESIGNS)
def test_null_values_give_the_runs_own_counts(samples, design):
    file, reading, running = DESIGNS[design]
    files = {key: samples / reading[key] for key in ("labels", "sets") if key in reading}
    study = pvaldash.load(samples / file, **reading | files)
    only = list(study.tests[[40, 7, 22, 51]])
    run = pvaldash.run(study, "uniform", settings={"permutations": 700}, only=only, **running)
    for test in run.table.itertuples():
        assert exceedances(run, test, 700) == test.exceedances
    for kind in ("null", "values"):
        assert run.plot(kind, test=only[0]).layout.title.text.startswith(only[0][:20])


@pytest.mark.parametrize("statistic", ["t", "welch", "wilcoxon"])
def test_ties_and_gaps_keep_their_counts(statistic):
    rng = np.random.default_rng(3)
    values = rng.choice([0.1, 0.7, 0.8, np.nan], (25, 14), p=[0.4, 0.25, 0.15, 0.2])
    values[:5, :4] = np.nan
    study = pvaldash.from_arrays(values, list("aaaaaabbbbbbbb"))
    run = pvaldash.run(study, "uniform", settings={"permutations": 400}, statistic=statistic)
    tested = run.table[run.table.status != "untestable"]
    assert len(tested) > 15
    assert [exceedances(run, one, 400) for one in tested.itertuples()] == list(tested.exceedances)


def test_null_values_of_t_follow_students_law():
    study = pvaldash.from_arrays(np.random.default_rng(2).normal(size=(1, 200)), [0, 1] * 100)
    null = pvaldash.run(study, "besag").null(study.tests[0], 4000)
    assert stats.kstest(null, "t", (198,)).pvalue > 1e-4


def test_a_statistic_in_even_steps_has_no_false_peak():
    study = pvaldash.from_sampler([0.99], lambda _, rng: rng.integers(60) / 60)
    run = pvaldash.run(study, "uniform", alternative="greater", permutations=5000)
    counts = np.sum([bars.y for bars in run.plot("null", test=study.tests[0]).data], axis=0)
    assert counts.sum() == 5000 and stats.chisquare(counts[counts > 0]).pvalue > 1e-4


def points(figure):
    """Each drawn test's row, with its place."""
    drawn = (one for one in figure.data if one.customdata is not None)
    return {row: (x, y) for one in drawn for row, x, y in zip(one.customdata, one.x, one.y)}  # noqa: B905


@pytest.mark.parametrize(("kind", "across"), [("volcano", "effect"), ("budget", "permutations")])
def test_a_chart_draws_the_tables_own_numbers(finished, kind, across):
    drawn, table = points(finished.plot(kind)), finished.table
    assert drawn.keys() >= set(np.flatnonzero(table.significant))
    assert all(place == (table[across][row], table.p_value[row]) for row, place in drawn.items())


def test_every_chart_of_all_tests_serves_every_kind_of_run(samples, finished, tmp_path):
    finished.save(tmp_path / "saved.pvaldash")
    sampled = pvaldash.from_sampler([0.5, -9.0, np.inf], lambda _, rng: rng.normal())
    own = pvaldash.run(sampled, p0=0.05, permutations=300)
    exact = pvaldash.run(pvaldash.load(samples / "genotypes.bed").select(np.arange(50)), "exact")
    for run in (pvaldash.load_run(tmp_path / "saved.pvaldash"), own, exact):
        for kind in (None, "volcano", "manhattan", "qq", "budget"):
            figure = run.plot(kind)
            assert isinstance(figure, go.Figure) and figure.layout.title.text.endswith("?")
    assert [x for x, _ in points(own.plot("volcano")).values()] == [0.5, -9, 9]
    assert own.plot("volcano").layout.xaxis.title.text == "Observed statistic"
    assert "50 tests that took none" in str(exact.plot("budget").layout.annotations)
    assert finished.plot("textbook").layout.title.text == "What did permuting change?"
    with pytest.raises(pvaldash.InputError, match="no textbook distribution"):
        own.plot("textbook")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.plot("vulcano"), "no chart called 'vulcano'. Choose 'volcano'"),
        (lambda run: run.plot("null"), "shows one test. Name it"),
        (lambda run: run.null("nobody", 5), "no test called 'nobody'. Give one name"),
        (lambda run: run.null(run.table.test[0], 0), "n: 0 is not a whole number from 1"),
        (lambda run: run.null(run.table.test[0], "9"), "n: '9' is not a number"),
    ],
)
def test_a_slip_is_named_with_its_remedy(finished, ask, message):
    with pytest.raises(pvaldash.InputError, match=message):
        ask(finished)


def test_cards_show_warnings_and_keep_users_text_as_text(hostile):
    run = pvaldash.run(hostile, "besag", p0=0.01)
    own = pvaldash.from_function(lambda test, labels: labels[0], [0, 1] * 5, tests=hostile.tests)
    for shown in (hostile, run, own):
        card = shown._repr_html_()
        assert "&lt;img src=x" in card and "<img" not in card and "<b>" not in card
        assert "mathjax_ignore" in card and ("--normalize" in card) == (shown is not own)
    assert "warning in .notes" in repr(run)
    for figure in (run.plot(), run.plot("values", test=hostile.tests[0])):
        assert "<img" not in figure.layout.title.text + str([one.text for one in figure.data])


def test_a_run_with_nothing_testable_shows_itself():
    run = pvaldash.run(pvaldash.from_arrays([[1, 1, 1, 1]], list("aabb")))
    assert "1 untestable" in run._repr_html_()
    with pytest.raises(pvaldash.InputError, match="nothing to draw"):
        run.plot()
