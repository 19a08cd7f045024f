"""Long calls show a bar in a terminal and in a notebook, and stay quiet in a log."""

import io
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import pvaldash

NOTEBOOK = Path(__file__).resolve().parents[2] / "examples" / "slow_statistic.ipynb"
CALLS = {
    "run": lambda study: pvaldash.run(study, "besag"),
    "own code": lambda _: pvaldash.run(
        pvaldash.from_sampler([1.0], lambda _, rng: rng.normal()), permutations=50
    ),
    "compare": lambda _: pvaldash.compare(["besag"], tests=1000, seed=next(SEEDS)),
    "plan": lambda _: pvaldash.plan(tests=99, seconds_per_permutation=1, method="besag"),
    "simulate": lambda _: pvaldash.simulate("besag", tests=1000),
}
SEEDS = iter(range(900, 999))  # since a comparison that is in the cache takes no time


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def impatient(monkeypatch):
    for name in ("_QUIET_SECONDS", "_LOG_SECONDS"):
        monkeypatch.setattr(f"pvaldash.progress.{name}", 0)


@pytest.mark.parametrize("call", CALLS)
def test_a_terminal_gets_a_bar_and_a_log_nothing(call, expression, impatient, monkeypatch, capfd):
    CALLS[call](expression)
    assert capfd.readouterr() == ("", "")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    CALLS[call](expression)
    shown = screen.getvalue()
    assert "\r\x1b[2K" in shown and "\x1b[?25h" in shown  # redrawn, and the cursor is back
    assert sys.stderr is screen and capfd.readouterr().out == ""


def test_what_a_users_code_prints_stays_in_its_file(impatient, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("pvaldash.calls.caller._HEARTBEAT_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    study = pvaldash.from_sampler([1.0], lambda _, rng: print("drawn") or rng.normal())
    run = pvaldash.run(study, permutations=50)
    assert capsys.readouterr().out == "drawn\n" * run.permutations


def test_a_command_gives_a_log_plain_lines(command, impatient):
    said = command("simulate", "--method", "besag", "--tests", 1000).stderr
    assert "% done, about" in said and "\r" not in said


def test_the_example_notebook_runs_and_shows_its_work(tmp_path):
    notebook, bars = nbformat.read(NOTEBOOK, 4), []
    notebook.cells.insert(
        0, nbformat.v4.new_code_cell("import pvaldash.progress as p; p._QUIET_SECONDS = 0")
    )

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            bars.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *rest)

    Client(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output["data"] for output in outputs]  # so there is no stream, such as a warning
    assert any("<progress" in bar and "of 20,000 calls" in bar for bar in bars)
    assert not any("<progress" in one.get("text/html", "") for one in shown)
    assert sum('class="pvaldash' in one.get("text/html", "") for one in shown) == 4
    assert sum("application/vnd.plotly.v1+json" in one for one in shown) == 3
    run = pvaldash.load_run(tmp_path / "regions.pvaldash")
    hits = run.table.index[run.table.significant]
    assert run.permutations <= 20_000 and (hits < 10).sum() >= 7 and (hits >= 10).sum() <= 2
    assert "Simulated brain regions" in (tmp_path / "regions.html").read_text("utf-8")
