"""Findings on the command line, in plans, in saved runs and in reports."""

import shlex

import numpy as np
import pandas as pd
import pytest

import pvaldash


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Null counts, sequenced twice as deep in one group."""
    monkeypatch.chdir(tmp_path)
    rng, names = np.random.default_rng(1), [f"s{number}" for number in range(12)]
    counts = rng.poisson(rng.lognormal(5, 2, (100, 1)) * np.repeat([1, 2], 6)) + 1
    pd.DataFrame(counts, [f"g{n}" for n in range(100)], names).to_csv("t.csv", index_label="gene")
    pd.Series([*"aaaaaa", *["<b>"] * 6], names, name="group").to_csv("g.csv", index_label="id")
    pd.Series([1, 2] * 6, names, name="batch").to_csv("b.csv", index_label="id")


RUN = ("run", "t.csv", "--labels", "g.csv", "--method", "exact", "--fdr", "0.05")


def warnings_in(done):
    return [line for line in done.stderr.splitlines() if line.startswith("Warning:")]


def test_findings_are_said_once_kept_and_put_first_in_a_report(command, tmp_path):
    warnings = warnings_in(command(*RUN, "--save", "r.pvaldash"))
    assert len(warnings) == 2 and pvaldash.load_run("r.pvaldash").notes[:2] == tuple(warnings)
    command("report", "r.pvaldash", "--out", "r.html")
    top = (tmp_path / "r.html").read_text().partition("<main>")[2].partition("<h2>Summary")[0]
    assert top.count("Warning:") == 2 and "&lt;b&gt;" in top


def test_strict_ends_the_run_before_it_starts(command, tmp_path):
    done = command(*RUN, "--strict", "--out", "out.csv")
    assert (done.returncode, len(warnings_in(done))) == (2, 2)
    assert not (tmp_path / "out.csv").exists()
    ranked = command(*RUN, "--strict", "--normalize", "total", "--statistic", "wilcoxon")
    assert (ranked.returncode, warnings_in(ranked)) == (0, [])
    with pytest.raises(pvaldash.InputError, match="2 warnings"):
        pvaldash.run(pvaldash.load("t.csv", labels="g.csv"), strict=True)


def test_remedies_survive_in_a_saved_runs_command_and_in_a_plan(command, tmp_path):
    remedies = "--labels b.csv --strata batch --normalize total --offset 0.5 --log2 --missing 1"
    first = command(*RUN, *remedies.split(), "--save", "r.pvaldash")
    assert "0 of 100 tests significant" in first.stderr
    assert (
        command(*shlex.split(pvaldash.load_run("r.pvaldash").command())[1:]).stdout == first.stdout
    )
    (tmp_path / "plan.toml").write_text(
        'version = 1\nmethod = "exact"\nfdr = 0.05\n[data]\nfiles = "t.csv"\nstrata = "batch"\n'
        'labels = ["g.csv", "b.csv"]\nnormalize = "total"\noffset = 0.5\nlog2 = true\nmissing = 1\n'
    )
    assert command("run", "plan.toml").stdout == first.stdout
