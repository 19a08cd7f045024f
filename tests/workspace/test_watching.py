"""A folder is watched while another process fills it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import pvaldash
from pvaldash.posterior import clopper_pearson
from pvaldash.runs import standing
from pvaldash.runs.standing import Standing
from pvaldash.threshold import Threshold
from pvaldash.workspace.watching import look_at

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(autouse=True)
def every_round(monkeypatch):
    monkeypatch.setattr(standing, "_SECONDS_BETWEEN_WRITES", 0)
    monkeypatch.setattr(standing, "_TIME_SHARE", np.inf)


def test_a_call_is_settled_when_its_interval_leaves_the_threshold():
    n = np.random.default_rng(1).integers(1, 400, 200)
    x = np.random.default_rng(2).binomial(n, np.geomspace(0.002, 0.5, 200))
    ends = np.array([binomtest(*pair).proportion_ci() for pair in zip(x, n, strict=True)])
    below, above = (ends[:, 1] <= 0.05).sum(), (ends[:, 0] > 0.05).sum()
    found = Standing.of_intervals(
        *clopper_pearson(np.append(x, 0), np.append(n, 0)), Threshold(0.05), 7
    )
    assert min(below, above) > 10 and found == (7, below, above, 201 - below - above)


@pytest.mark.parametrize("method", ["besag", "auto"])
def test_a_checkpoint_reports_as_it_fills_and_ends_with_the_runs_calls(tmp_path, method):
    values, seen = np.random.default_rng(1).normal(size=(300, 60)), []
    values[:30, :30] += np.linspace(0.3, 2, 30)[:, None]
    study, threshold = pvaldash.from_arrays(values, ["a"] * 30 + ["b"] * 30), {"fwer": 0.05}
    assert look_at(tmp_path / "work").progress is None

    def look(*_):
        seen.append(look_at(tmp_path / "work"))

    run = pvaldash.run(study, method, **threshold, checkpoint=tmp_path / "work", progress=look)
    possible = (run.table.significant | (run.table.status == "undecided")).sum()
    during = [one.progress.standings[-1] for one in seen if one.progress]
    assert during[0].in_doubt > during[-1].in_doubt and not seen[-1].progress.is_finished
    assert all(sum(one[1:]) == 300 and one.significant <= possible for one in during)
    assert method != "auto" or during[-1].significant >= 10  # which only its tilts can show
    progress, saved = look_at(tmp_path / "work")
    last, table = progress.standings[-1], pvaldash.load_run(saved).table
    assert progress.is_finished and last.spent == run.permutations
    assert last.in_doubt == (table.status == "undecided").sum()


def test_a_users_code_reports_within_a_round_and_after_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("pvaldash.calls.caller._HEARTBEAT_SECONDS", 0)
    monkeypatch.setattr("pvaldash.calls.caller.BATCH_SECONDS", 0)
    spent = []

    def sampler(test, rng):
        progress = look_at(tmp_path).progress
        spent.append(progress.standings[-1].spent if progress else 0)
        return rng.normal() / (len(spent) < 60 or None)

    with pytest.raises(pvaldash.InputError):
        study = pvaldash.from_sampler([0.0, 9.0], sampler)
        pvaldash.run(study, "uniform", p0=0.05, permutations=400, checkpoint=tmp_path)
    progress, saved = look_at(tmp_path)
    assert spent[-1] >= 50 and progress.standings[-1][1:] == (0, 1, 1) and progress.cap == 400
    assert saved.name == "so-far.pvaldash" and not progress.is_finished


def test_an_ask_folder_is_read_round_by_round_and_not_written_to(tmp_path):
    folder = shutil.copytree(FIXTURES / "asked_1", tmp_path / "asked")
    before = sorted(folder.rglob("*"))
    progress = look_at(folder).progress
    assert [one.spent for one in progress.standings] == [0, 10, 12]
    assert progress.stage.startswith("Round 2 of") and sorted(folder.rglob("*")) == before
