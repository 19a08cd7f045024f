import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HEADER = "test,start,count,seed,exceedances"
TRUE_P = {"a": 0.002, "b": 0.02, "c": 0.3, "d": 0.6, "e": 0.9}


class Work:
    """The commands on one folder, with a program whose draws follow from each row's seed."""

    def __init__(self, command):
        self.command, self.path = command, Path("work")

    def start(self, *flags, names=TRUE_P, cap=300):
        Path("tests.txt").write_text("\n".join(names) + "\n", "utf-8")
        return self.ask("--tests", "tests.txt", "--permutations", cap, *(flags or ("--fdr", 0.1)))

    def ask(self, *flags):
        done = self.command("ask", self.path, *flags)
        assert done.returncode == 0, done.stderr
        self.said = done.stderr
        header, *rows = csv.reader(io.StringIO(done.stdout))
        assert header == ["test", "start", "count", "seed"]
        return [(name, *map(int, numbers)) for name, *numbers in rows]

    @staticmethod
    def answered(rows):
        return [
            (*row, int(np.random.default_rng(row[3]).binomial(row[2], TRUE_P.get(row[0], 0.5))))
            for row in rows
        ]

    @staticmethod
    def write(answers, name="answers.csv"):
        with Path(name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([HEADER.split(","), *answers])
        return name

    def tell(self, answers):
        return self.command("tell", self.path, self.write(answers))

    def finish(self):
        """Return each round's answers."""
        rounds = []
        while rows := self.ask():
            rounds.append(self.answered(rows))
            assert self.tell(rounds[-1]).returncode == 0
        return rounds

    def results(self):
        return pd.read_csv(self.path / "results.csv", dtype={"test": str}, keep_default_na=False)

    def assert_counts(self, answers):
        told = pd.DataFrame(answers, columns=HEADER.split(",")).groupby("test").sum()
        table = self.results().set_index("test")
        told = told.reindex(table.index, fill_value=0)
        assert table.exceedances.tolist() == told.exceedances.tolist()
        assert table.permutations.tolist() == told["count"].tolist()


@pytest.fixture
def three_rounds(monkeypatch):
    """Work that is started in this process finishes sooner."""
    monkeypatch.setattr("pvaldash.allocators.batched.MOST_ROUNDS", 3)


@pytest.fixture
def work(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Work(command)
