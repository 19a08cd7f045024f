import io
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import pvaldash
from pvaldash.allocators.registry import METHODS
from pvaldash.cli import app
from pvaldash.runs.tables import to_csv
from pvaldash.sources.registry import SCENARIOS
from pvaldash.statistics.registry import STATISTICS

EXPRESSION = str(Path(__file__).resolve().parents[2] / "sample_data" / "expression.csv")
COLUMNS = "test,statistic,exceedances,permutations,p_value,p_low,p_high,q_value,significant,status"


@pytest.fixture
def command(command):
    """With the status, the output and the messages as a tuple."""

    def call(*words):
        done = command(*words)
        return done.returncode, done.stdout, done.stderr

    return call


def test_run_writes_the_agreed_columns_and_keeps_identifiers(command, tmp_path):
    data = tmp_path / "small.csv"
    data.write_text(
        'id,a_1,a_2,a_3,b_1,b_2,b_3\n007,2,6,1,5,1,0\nNA,4,4,4,4,4,4\n"=1,""x""",7,8,9,1,2,3\n'
    )
    code, out, err = command("run", data, "--method", "exact", "--p0", "0.1")
    rows = pd.read_csv(io.StringIO(out), dtype=str, keep_default_na=False)
    assert code == 0 and out.startswith(COLUMNS + ",effect\n") and "a (3) against b (3)" in err
    assert rows.test.tolist() == ["007", "NA", '=1,"x"']
    assert rows.p_value.tolist() == ["0.6", "NA", "0.1"]
    assert rows.significant.tolist() == ["false", "false", "true"]
    assert out.splitlines()[2] == "NA,NA,NA,NA,NA,NA,NA,NA,false,untestable,NA"


def test_a_download_keeps_formulas_as_text():
    table = pd.DataFrame({"test": ["=1+1", "@x", "-y", "ok"], "statistic": [-1.5, 1, 2, 3]})
    assert (
        to_csv(table, for_spreadsheet=True) == b"test,statistic\n'=1+1,-1.5\n'@x,1\n'-y,2\nok,3\n"
    )


def test_only_and_threads_do_not_change_a_count(command):
    words = ["run", EXPRESSION, "--method", "besag", "--set", "cap=1e3", "--seed", "5"]
    whole = pd.read_csv(io.StringIO(command(*words, "--threads", "3")[1])).set_index("test")
    names = whole.index[[7, 500]]
    part = pd.read_csv(io.StringIO(command(*words, "--threads", "1", "--only", ",".join(names))[1]))
    assert part.permutations.tolist() == whole.permutations[names].tolist()


def test_simulate_writes_a_row_a_replicate_and_takes_a_result_as_its_truth(command, tmp_path):
    result = tmp_path / "result.csv"
    assert command("run", EXPRESSION, "--out", result)[:2] == (0, "")
    code, out, err = command(
        "simulate", "--truth", result, "--method", "buap", "--replicates", "2", "--set", "rho=0.9"
    )
    rows = pd.read_csv(io.StringIO(out))
    assert code == 0 and "ρ = 0.9" in err and rows.replicate.tolist() == [1, 2]
    assert ",".join(rows) == (
        "replicate,permutations,true_significant,false_positives,false_negatives,"
        "sensitivity,specificity,seconds"
    )
    assert (rows.true_significant == pd.read_csv(result).significant.sum()).all()
    assert "--truth" in command("run", result)[2]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--p0", "0"], "--p0: 0 is out of range"),
        (["--p0", "nan"], "out of range"),
        (["--p0", "0.1", "--fdr", "0.1"], "Give one of them"),
        (["--method", "jensen", "--set", "burn_in=200"], "more than the whole budget"),
        (["--method", "jensen", "--set", "budget=1.5"], "must be a whole number at least 1"),
        (["--method", "buap", "--set", "prior=mine"], "must be paper or fitted"),
        (["--method", "besag", "--set", "h=3"], "hits, cap"),
        (["--set", "budget"], "NAME=VALUE"),
        (["--method", "magic"], "Choose auto, uniform, besag"),
        (["--seed", "-1"], "--seed"),
        (["--out", "no/such/folder/x.csv"], "--out"),
    ],
)
@pytest.mark.parametrize("start", [["run", EXPRESSION], ["simulate"]])
def test_bad_options_get_one_message(command, start, words, said):
    code, out, err = command(*start, *words)
    assert (code, out) == (2, "") and said in err and len(err.splitlines()) == 1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--method", "exact", "--p0", "1e-5"], "allows no p-value below 1.6×10⁻⁴"),
        (["--method", "uniform", "--set", "permutations=100"], "Uniform cannot reach p₀ = 0.001"),
        (["--method", "uniform", "--set", "permutations=20000"], "Exact p-values would cost less"),
    ],
)
def test_what_is_out_of_reach_or_wasteful_is_said(command, words, said):
    code, _, err = command("run", EXPRESSION, *words)
    assert code == 0 and said in err


def test_help_names_every_choice(command):
    names = [*METHODS, *STATISTICS]
    text = "".join(command("run", "--help")[1].split())
    assert [name for name in names if name not in text] == []
    assert [name for name in SCENARIOS if name not in command("simulate", "--help")[1]] == []


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import pvaldash.cli", {"numpy", "pydantic", "streamlit"}),
        ("import pvaldash; pvaldash.simulate('jensen', tests=100)", {"numba", "streamlit"}),
        ("from pvaldash import *; import pvaldash.runs.job", {"streamlit", "sklearn", "dask"}),
    ],
)
def test_nothing_heavy_is_imported_before_it_is_needed(code, absent):
    script = f"{code}; import sys; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert absent.isdisjoint(modules.stdout.split())


def test_progress_can_cancel_a_run():
    def cancel(stage, done):
        raise KeyboardInterrupt(stage)

    with pytest.raises(KeyboardInterrupt, match="Permuting"):
        pvaldash.run(pvaldash.load(EXPRESSION), "besag", progress=cancel)


def test_the_api_takes_one_name_for_a_list_and_refuses_a_negative_budget():
    study = pvaldash.load(EXPRESSION)
    assert pvaldash.run(study, only=study.tests[3]).table.test.tolist() == [study.tests[3]]
    with pytest.raises(pvaldash.InputError, match="budget of 0 or more"):
        pvaldash.efficiency_limit(-1, p0=0.01, tests=10)


@pytest.mark.parametrize("name", ["run", "plan", "simulate", "report", "ask"])
def test_help_has_every_flag_once_under_a_task(command, name):
    text = command(name, "--help")[1]
    flags = [one.opts[0] for one in get_command(app).commands[name].params]
    grouped, _, rest = text.partition("\nWhat counts")[2].partition("\nOther:\n")
    listed = re.findall(r"^  (--[\w-]+)", grouped, re.M)
    assert sorted(listed) == sorted(one for one in flags if one.startswith("--"))
    assert listed[0] == "--p0" and re.findall(r"^  (--[\w-]+)", rest, re.M) == ["--help"]
    assert ("quickmmctest" in rest) == ("--method" in flags) and "quickmmctest" not in grouped
