"""`Run.null` gives a run's own draws, and pays for none of them twice."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import pvaldash

FORMS = ["function", "vectorized", "sampler", "statistic", "of_rows"]


@pytest.mark.parametrize("form", FORMS)
def test_the_runs_draws_are_recalled_and_only_further_ones_are_called_for(counting, form):
    code = counting(form)
    run = code.run("uniform", permutations=30 * 50)
    paid = code.calls
    for test in run.table.iloc[[0, 7, 29]].itertuples():
        null = run.null(test.test, test.permutations)
        assert (abs(null) >= abs(test.statistic)).sum() == test.exceedances
        run.plot("null", test=test.test)
    assert code.calls == paid
    more = run.null("gene29", len(null) + 30)
    assert code.calls == paid + 30 and np.array_equal(more[:-30], null) and more.min() < 0
    assert np.array_equal(run.null("gene29", len(more)), more) and code.calls == paid + 30


def test_a_test_that_ended_in_a_chain_shows_its_plain_draws_for_nothing(counting):
    code = counting("function")
    run = code.run("samc", only=["gene0"], settings={"screen": 300, "steps": 1500})
    paid = code.calls
    assert run.table.stage[0] == "samc"
    assert "300 permutations" in run.plot("null", test="gene0").layout.title.text
    assert code.calls == paid
    run.null("gene0", 400)
    assert "400 permutations" in run.plot("null", test="gene0").layout.title.text


def test_a_plot_makes_no_call_for_draws_that_memory_did_not_hold(counting, monkeypatch, tmp_path):
    monkeypatch.setattr("pvaldash.calls.ledger._MOST_HELD_VALUES", 20)
    code = counting("function")
    run = code.run("uniform", permutations=600, checkpoint=tmp_path / "work")
    paid = code.calls
    with pytest.raises(pvaldash.InputError, match="Draw some first"):
        run.plot("null", test="gene3")
    run.null("gene3", 15)
    assert "15 permutations" in run.plot("null", test="gene3").layout.title.text
    assert code.calls == paid + 15


def test_an_interrupted_request_keeps_its_draws(counting):
    code = counting("function", failure=KeyboardInterrupt)
    run = code.run(permutations=600)
    drawn, paid = int(run.table.permutations[20]), code.calls
    code.fail_at = paid + 25
    with pytest.raises(KeyboardInterrupt):
        run.null("gene20", drawn + 60)
    assert len(run.null("gene20", drawn + 60)) == drawn + 60 and code.calls == paid + 60


@pytest.mark.parametrize("form", ["function", "sampler"])
def test_undefined_draws_are_made_again_as_in_the_run(counting, form):
    code = counting(form, undefined=True)
    run = code.run("uniform", settings={"permutations": 40})
    paid, test = code.calls, run.table.iloc[9]
    null = run.null(test.test, 40)
    assert not np.isnan(null).any() and code.calls == paid
    assert (abs(null) >= abs(test.statistic)).sum() == test.exceedances


def test_a_resumed_run_recalls_what_its_checkpoint_holds(counting, tmp_path):
    first = counting("sampler").run(permutations=900, checkpoint=tmp_path / "work")
    code = counting("sampler")
    again = code.run(permutations=900, checkpoint=tmp_path / "work")
    count = int(first.table.permutations[0])
    assert np.array_equal(again.null("gene0", count), first.null("gene0", count))
    assert code.calls == 0


def test_each_test_has_its_own_null_past_untestable_and_unchosen_ones():
    study = pvaldash.from_sampler([1.0, np.nan, 2.0, 3.0], lambda test, rng: rng.normal(100 * test))
    names = list(study.tests)
    run = pvaldash.run(study, only=names[1:], permutations=60, p0=0.1)
    run.table.iloc[:] = run.table.iloc[::-1].to_numpy()  # as a user may sort it
    for number in (2, 3):
        assert stats.kstest(run.null(names[number], 300), "norm", (100 * number,)).pvalue > 1e-4
    with pytest.raises(pvaldash.InputError, match="is untestable"):
        run.null(names[1], 5)


def test_a_run_of_a_lambda_still_pickles_and_copies(counting):
    run = pvaldash.run(pvaldash.from_sampler([1.0], lambda _, rng: rng.normal()), permutations=50)
    name = run.table.test[0]
    assert np.array_equal(copy.deepcopy(run).null(name, 9), run.null(name, 9))
    sent = pickle.loads(pickle.dumps(run))
    assert sent.table.equals(run.table)
    with pytest.raises(pvaldash.InputError, match="neither data nor code"):
        sent.null(name, 9)
