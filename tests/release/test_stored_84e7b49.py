"""Files that commit 84e7b49 stored. They are never written again: later releases must open them."""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import pvaldash
from pvaldash.sources.permutation import PermutationSource

FIXTURES = Path(__file__).parents[1] / "fixtures" / "84e7b49"


@pytest.mark.parametrize("name", ["run", "auto"])
def test_a_saved_run_opens_whole(name, tmp_path):
    run = pvaldash.load_run(FIXTURES / f"{name}.pvaldash")
    assert run.table.permutations.sum() == run.permutations and len(run.details.p_floor) == 30
    assert not [note for note in run.notes if "correction" in note]
    run.save(tmp_path / "again.pvaldash")
    assert_frame_equal(pvaldash.load_run(tmp_path / "again.pvaldash").table, run.table)


def test_the_plan_gives_the_saved_run(command, tmp_path):
    assert command("run", FIXTURES / "plan.toml", "--out", tmp_path / "a.pvaldash").returncode == 0
    now, then = map(pvaldash.load_run, (tmp_path / "a.pvaldash", FIXTURES / "run.pvaldash"))
    assert_frame_equal(now.table, then.table)
    assert (now.threshold, now.design, now.digest) == (then.threshold, then.design, then.digest)


def test_the_checkpoint_of_auto_resumes_without_repeating_its_work(tmp_path, monkeypatch):
    study = pvaldash.load(FIXTURES / "study.csv", labels=FIXTURES / "samples.csv")
    requests = []
    for name in ("draw", "tilts"):

        def noting(*arguments, name=name, ask=getattr(PermutationSource, name)):  # noqa: B008
            requests.append(name)
            return ask(*arguments)

        monkeypatch.setattr(PermutationSource, name, noting)
    pvaldash.run(study)
    of_a_new_run = requests.copy()
    requests.clear()
    resumed = pvaldash.run(study, checkpoint=shutil.copytree(FIXTURES / "auto", tmp_path / "work"))
    assert of_a_new_run[:3] == ["draw", "tilts", "tilts"] and requests == of_a_new_run[3:]
    assert not [note for note in resumed.notes if "correction" in note]
    assert_frame_equal(
        resumed.table, pvaldash.load_run(FIXTURES / "auto.pvaldash").table, rtol=1e-3
    )
