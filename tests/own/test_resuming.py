"""No call is lost to an exception, Ctrl-C or a kill, and none is made twice."""

import os
import re
import signal
import subprocess
import sys
import textwrap
import time
import traceback

import numpy as np
import pytest

import pvaldash

CAPPED = {"permutations": 3000, "fdr": 0.05}


@pytest.mark.sweep(
    "function-KeyboardInterrupt", "sampler-ZeroDivisionError", "statistic-ZeroDivisionError"
)
@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("form", ["function", "vectorized", "sampler", "statistic"])
def test_a_broken_run_has_results_and_resumes_without_a_checkpoint_being_named(
    counting, form, failure, own_temporary_folder
):
    whole = counting(form, undefined=True).run(**CAPPED)
    assert not list(own_temporary_folder.iterdir())
    own = counting(form, 1700, failure, undefined=True)
    with pytest.raises((pvaldash.InputError, failure)) as caught:
        own.run(**CAPPED)
    error, made = caught.value, own.calls - own.observed
    assert 0.7 * made < error.run.table.permutations.sum() <= made == error.run.permutations
    assert pvaldash.load_run(error.checkpoint / "so-far.pvaldash").table.equals(error.run.table)
    assert str(error.checkpoint) in "".join(traceback.format_exception(error))
    own.observed += own.calls  # which are called again, to see that the code is the same
    resumed = own.run(**CAPPED, checkpoint=error.checkpoint)
    assert resumed.table.equals(whole.table) and resumed.permutations == 3000
    assert own.calls == 3000 + (0 if form == "sampler" else 60)
    assert not (error.checkpoint / "so-far.pvaldash").exists()


@pytest.mark.parametrize("form", ["function", "sampler", "statistic"])
def test_the_error_names_the_test_and_the_draw_and_shows_the_users_own_lines(counting, form):
    own = counting(form)
    own.fail_at = own.observed + 30 * 4 + 7  # draws go round the tests
    with pytest.raises(ZeroDivisionError if form == "statistic" else pvaldash.InputError) as caught:
        own.run("uniform", permutations=3000)
    text = "".join(traceback.format_exception(caught.value))
    assert re.search(r"'gene7'\)?, draw 5", text) and 'raise self.failure("singular")' in text
    assert caught.value.run.table.permutations.tolist() == [5] * 7 + [4] * 23


@pytest.mark.parametrize("method", ["samc", "exact", "besag"])
def test_a_chain_an_enumeration_and_a_rule_resume_in_their_midst(method, tmp_path):
    values, calls = np.arange(14.0 if method == "exact" else 30), []

    def function(test, outcome):
        calls.append(len(calls))
        if calls[-1] == 2500:
            raise KeyboardInterrupt
        return values[outcome].sum()

    study = pvaldash.from_function(function, values > np.median(values), tests=1)
    settings = {"samc": {"screen": 100, "steps": 2000}, "besag": {"cap": 4000}}.get(method)
    with pytest.raises(KeyboardInterrupt) as caught:
        pvaldash.run(study, method, settings=settings, checkpoint=tmp_path / "work")
    assert (
        caught.value.run.table.permutations[0] == {"samc": 100, "exact": 0, "besag": 2499}[method]
    )
    resumed = pvaldash.run(study, method, settings=settings, checkpoint=tmp_path / "work")
    broken = len(calls)
    assert pvaldash.run(study, method, settings=settings).table.equals(resumed.table)
    assert broken <= len(calls) - broken + 2  # the one that failed, and the observed one again


def test_a_larger_cap_reuses_the_draws_and_gives_what_a_new_run_would(counting, tmp_path):
    own = counting("sampler")
    own.run(**CAPPED, checkpoint=tmp_path)
    larger = own.run(permutations=6000, fdr=0.05, checkpoint=tmp_path)
    assert larger.table.equals(counting("sampler").run(permutations=6000, fdr=0.05).table)
    assert own.calls <= 6100


def test_a_checkpoint_refuses_other_data_and_mentions_other_code(counting, tmp_path):
    own = counting("function")
    own.run(**CAPPED, checkpoint=tmp_path / "function")
    with pytest.raises(pvaldash.InputError, match="seed 1, where this has 2"):
        own.run(**CAPPED, checkpoint=tmp_path / "function", seed=2)
    own.values[17, 3] += 1
    with pytest.raises(pvaldash.InputError, match=r"another function, or other data: test 17"):
        own.run(**CAPPED, checkpoint=tmp_path / "function")
    for sampler, changed in (
        (lambda k, rng: rng.random(), 0),
        (lambda k, rng: 2 * rng.random(), 1),
    ):
        study = pvaldash.from_sampler([0.5], sampler)
        run = pvaldash.run(study, permutations=50, checkpoint=tmp_path / "sampler")
        assert sum("code has changed" in note for note in run.notes) == changed


def test_progress_comes_within_a_round_and_says_the_time_left(
    counting, monkeypatch, capsys, caplog
):
    monkeypatch.setattr("pvaldash.calls.caller._HEARTBEAT_SECONDS", 0)
    monkeypatch.setattr("pvaldash.calls.caller.BATCH_SECONDS", 0)
    seen = []
    counting("function").run("uniform", permutations=600, progress=lambda *now: seen.append(now))
    drawn = [done for stage, done in seen if stage == "Permuting"]
    assert seen[0][0] == "Observing" and len(set(drawn)) == 600 and drawn == sorted(drawn)
    assert not capsys.readouterr().err
    monkeypatch.setattr("pvaldash.progress._LOG_SECONDS", 0)
    with caplog.at_level("INFO", "pvaldash"):
        counting("sampler").run(**CAPPED)
    assert re.match(r"Permuting: 1 of 3,000 calls, .* each; about .* left", caplog.messages[0])
    assert not capsys.readouterr().err


@pytest.mark.parametrize("place", [{"processes": 2}, {"scheduler": "local", "threads": 1}], ids=str)
def test_workers_change_no_result_and_their_errors_come_home(place, tmp_path, monkeypatch):
    monkeypatch.setattr("pvaldash.calls.caller._WORTH_SENDING", 1e-4)
    values, home = np.random.default_rng(2).standard_normal((12, 16)), os.getpid()

    def function(test, outcome):
        if (
            os.getpid() != home
            and test == 5
            and outcome[:3].all()
            and not (tmp_path / "ok").exists()
        ):
            raise OSError("no licence")
        return values[test] @ outcome

    study = pvaldash.from_function(function, np.arange(16) % 2, tests=12)
    options = {"method": "uniform", "permutations": 2400, "checkpoint": tmp_path / "work"}
    with pytest.raises(pvaldash.InputError, match=r"test 5 .* OSError: no licence") as caught:
        pvaldash.run(study, **options, **place)
    assert 'raise OSError("no licence")' in "".join(traceback.format_exception(caught.value))
    (tmp_path / "ok").touch()
    resumed = pvaldash.run(study, **options, **(place if "processes" in place else {}))
    assert resumed.table.equals(pvaldash.run(study, "uniform", permutations=2400).table)


SCRIPT = """
    import sys, time, pvaldash
    from pvaldash.runs import journal

    journal._SECONDS_BETWEEN_WRITES = (0, 0) if sys.argv[1] == "often" else (1e9, 1e9)

    def sampler(test, rng):
        time.sleep(0.02)
        with open("calls", "a") as log:
            log.write(".")
        return rng.random()

    study = pvaldash.from_sampler([0.2, 0.9], sampler)
    pvaldash.run(study, "uniform", permutations=400, checkpoint="work", processes=2)
"""


@pytest.mark.sweep("SIGINT")
@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name
)
def test_a_signal_loses_no_call_and_a_kill_only_the_last_few(number, tmp_path):
    (tmp_path / "script.py").write_text(textwrap.dedent(SCRIPT))
    writes, log = "often" if number == signal.SIGKILL else "never", tmp_path / "calls"
    process = subprocess.Popen(
        [sys.executable, "script.py", writes], cwd=tmp_path, start_new_session=True,
        stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    while not (log.exists() and log.stat().st_size > 80):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    (os.kill if number == signal.SIGTERM else os.killpg)(process.pid, number)
    process.communicate()
    again = []
    study = pvaldash.from_sampler([0.2, 0.9], lambda test, rng: again.append(1) or rng.random())
    pvaldash.run(study, "uniform", permutations=400, checkpoint=tmp_path / "work")
    assert 0 <= log.stat().st_size + len(again) - 400 <= (40 if number == signal.SIGKILL else 0)
