"""Files of format version 1. They are never written again: later releases must open them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import pvaldash
from pvaldash.sources.permutation import PermutationSource
from tests import oracles

FIXTURES = Path(__file__).parents[1] / "fixtures" / "version_1"
COUNTS = ["test", "exceedances", "permutations", "significant", "status"]


def test_the_saved_run_opens():
    run = pvaldash.load_run(FIXTURES / "run.pvaldash")
    assert run.command() == (
        "pvaldash run study.csv --groups treated,control --statistic t --method besag --p0 0.01 "
        "--set hits=10 --set cap=20000 --seed 7"
    )
    assert not [note for note in run.notes if "correction" in note]
    assert list(run.table["test"][:2]) == ["NA", "007"]
    assert run.table["permutations"].sum() == run.permutations


def test_the_plan_gives_the_saved_run(command, tmp_path):
    assert command("run", FIXTURES / "plan.toml", "--out", tmp_path / "a.pvaldash").returncode == 0
    now, then = (
        pvaldash.load_run(path) for path in (tmp_path / "a.pvaldash", FIXTURES / "run.pvaldash")
    )
    assert_frame_equal(now.table.drop(columns="effect"), then.table)


def test_the_interrupted_checkpoint_resumes_without_repeating_its_work(
    command, tmp_path, monkeypatch
):
    shutil.copytree(FIXTURES / "checkpoint", tmp_path / "work")
    starts, draw = [], PermutationSource.draw

    def noting(self, tests, start, *rest):
        starts.append(start.min())
        return draw(self, tests, start, *rest)

    monkeypatch.setattr(PermutationSource, "draw", noting)
    assert command("run", FIXTURES / "plan.toml", "--checkpoint", tmp_path / "work").returncode == 0
    assert min(starts) == 1280  # where its three stored rounds end
    now, then = (
        pvaldash.load_run(folder / "run.pvaldash") for folder in (tmp_path / "work", FIXTURES)
    )
    assert_frame_equal(now.table[COUNTS], then.table[COUNTS])


def test_a_checkpoint_of_auto_lends_its_counts_and_says_so(tmp_path, monkeypatch):
    work = shutil.copytree(FIXTURES / "auto" / "checkpoint", tmp_path / "work")
    study, drawn, draw = pvaldash.load(FIXTURES / "auto" / "study.csv"), [], PermutationSource.draw

    def noting(self, tests, start, *rest):
        drawn.append(start.min())
        return draw(self, tests, start, *rest)

    fresh = pvaldash.run(study).table
    monkeypatch.setattr(PermutationSource, "draw", noting)
    resumed = pvaldash.run(study, checkpoint=work)
    assert any("earlier form of auto" in note and "reused" in note for note in resumed.notes)
    assert min(drawn) >= 400 and resumed.table.permutations[7] > 1_000_000  # as it had got
    errors = np.hypot(*(np.log(one.p_high / one.p_low) / 3.92 for one in (fresh, resumed.table)))
    assert (np.abs(np.log(resumed.table.p_value / fresh.p_value)) < oracles.ERRORS * errors).all()
    drawn.clear()
    assert_frame_equal(pvaldash.run(study, checkpoint=work).table, resumed.table)
    assert not drawn


CORRECTED = {
    "strata": ("batches.csv --labels samples.csv --label-column group --strata batch", "centred"),
    "gaps": ("gaps.csv --labels samples.csv --statistic welch", "undefined"),
    "chrx": ("x.bed", "on X"),
    "htseq": ("htseq.tsv", "read"),
}


@pytest.mark.parametrize("case", CORRECTED)
def test_a_run_that_a_correction_touches_opens_whole_and_says_so(case, tmp_path):
    run = pvaldash.load_run(FIXTURES / "corrected" / case / "run.pvaldash")
    assert run.table.permutations.sum() == run.permutations
    assert run.notes[-1].startswith("Warning:") and CORRECTED[case][1] in run.notes[-1]
    run.save(tmp_path / "again.pvaldash")
    assert pvaldash.load_run(tmp_path / "again.pvaldash").notes == run.notes


@pytest.mark.parametrize("case", CORRECTED)
def test_its_checkpoint_gives_the_corrected_counts_and_says_so(
    command, case, tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "corrected", tmp_path / "copy"))
    files, reason = CORRECTED[case]
    words = f"run {files} --method besag --set cap=500 --p0 0.01".split()
    old, fresh = Path(case, "run.pvaldash").read_bytes(), command(*words).stdout
    for sitting in range(2):
        resumed = command(*words, "--checkpoint", case)
        assert resumed.stdout == fresh and ("Resumed" in resumed.stderr) == bool(sitting)
        assert any("correction" in line and reason in line for line in resumed.stderr.splitlines())
    assert Path(case, "run.pvaldash").read_bytes() == old
