import base64
import io
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvaldash.text import amount

SMALL = ["--tests", "3000", "--scenario", "mixture"]


def assert_simulations_repeat(document, command):
    """Each command gives the figures in its row of the summary."""
    headers = [cell["text"] for cell in document.all("th") if cell.get("scope") == "col"]
    cells = {
        header: [cell["text"] for cell in document.all("td") if cell.get("data-header") == header]
        for header in headers
    }
    for row, line in enumerate(document.texts("pre")):
        again = pd.read_csv(io.StringIO(command(*shlex.split(line)[1:]).stdout)).iloc[0]
        for header in ("Permutations", "False positives", "False negatives"):
            assert cells[header][row] == amount(again[header.lower().replace(" ", "_")])
        assert cells["Sensitivity"][row] == f"{again['sensitivity']:.3f}"


@pytest.mark.parametrize("threshold", [("--p0", "0.01"), ("--fdr", "0.1")])
def test_a_simulated_comparison_is_repeated_by_its_commands(command, read, threshold):
    methods = ["--method", "besag", "--method", "jensen", "--method", "buap"]
    settings = ["--set", "besag.cap=500", "--set", "cap=2000", "--set", "share=0.05"]
    done = command("report", *SMALL, *methods, *settings, *threshold, "--seed", 7)
    assert done.returncode == 0 and "These differ in cost, so none is ranked" in done.stderr
    document = read(done.stdout)
    besag, jensen, buap = document.texts("pre")
    assert "cap=500 " in besag and "cap=2000 " in buap and "share=0.05 " in jensen
    assert_simulations_repeat(document, command)


def test_a_replay_is_repeated_from_the_report_alone(command, read):
    p = np.random.default_rng(1).random(2000) ** 3
    pd.DataFrame({"test": [f"secret{i}" for i in range(2000)], "p_value": p}).to_csv("p.csv")
    done = command("report", "--truth", "p.csv", "--method", "jensen", "--method", "optimal")
    Path("p.csv").unlink()
    document = read(done.stdout)
    (link,) = [one for one in document.all("a") if one.get("download", "").endswith(".gz")]
    Path(link["download"]).write_bytes(base64.b64decode(link["href"].partition(",")[2]))
    assert len(document.texts("pre")) == 2 and "secret" not in done.stdout
    assert_simulations_repeat(document, command)


def test_a_saved_run_is_repeated_by_its_command(command, read, expression_file):
    Path("my study's.csv").write_bytes(expression_file.read_bytes())
    flags = ["--method", "jensen", "--set", "budget=50", "--alternative", "less", "--seed", 3]
    first = command("run", "my study's.csv", *flags, "--save", "a.pvaldash")
    done = command("report", "a.pvaldash", "--out", "r.html", "--title", "Pilot", "--note", "Hello")
    assert (done.returncode, done.stdout) == (0, "")
    document = read(Path("r.html").read_bytes())
    assert document.texts("h1") == ["Pilot"] and "Hello" in document.text
    (line,) = document.texts("pre")
    assert command(*shlex.split(line)[1:]).stdout == first.stdout != ""


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "nothing to report"),
        (["absent.pvaldash"], "could not be read"),
        (["junk.pvaldash"], "cannot be opened as a saved run"),
        (["junk.pvaldash", "--p0", "0.1"], "--p0 is for a simulated comparison"),
        (["junk.pvaldash", "--out", "junk.pvaldash"], "one of the input files"),
        (["--method", "magic"], "'magic' is unknown"),
        (["--method", "exact", *SMALL], "no labellings"),
        (["--method", "besag", "--tests", "0"], "out of range"),
        (["--method", "besag", "--set", "jensen.budget=5"], "no setting 'jensen.budget'"),
        (["--method", "besag", "--set", "hits=0"], "hits=0 is not allowed"),
        (["--method", "besag", "--out", "absent/r.html"], "cannot be written"),
    ],
)
def test_bad_input_gets_one_plain_message(command, words, said):
    Path("junk.pvaldash").write_text("not a run")
    done = command("report", *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr and done.stderr.count("\n") == 1


def test_a_terminal_is_spared(command, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    done = command("report", "--method", "besag")
    assert done.returncode == 2 and "--out report.html" in done.stderr


def test_a_simulated_comparison_is_at_one_budget_unless_told(command, read):
    methods = [word for name in ("besag", "plink", "jensen", "buap") for word in ("--method", name)]
    study = ["--scenario", "dense", "--tests", 10_000, *methods]

    def costs(*flags):
        done = command("report", *study, *flags)
        document = read(done.stdout)
        cells = [cell for cell in document.all("td") if cell.get("data-header") == "Per test"]
        return [float(cell["text"].replace(",", "")) for cell in cells], done.stderr, document

    spent, said, document = costs()
    assert spent == pytest.approx([3000] * 4, rel=0.1) and "Jensen wins" in said
    assert_simulations_repeat(document, command)
    spent, said, document = costs("--budget", 800)
    assert spent[:3] == pytest.approx([800] * 3, rel=0.1) and "cost differs: BUaP" in said
    assert "its training alone costs 1,000" in document.text
    assert costs("--budget", 0)[0][2] == 100  # Jensen's default
    assert "out of range" in command("report", *study, "--budget", -1).stderr
