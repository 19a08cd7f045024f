"""Time and peak memory of whole commands, at one size and at ten times that."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import PVALDASH, heading, row, write_snps

COVARIATES = [f"PC{number}" for number in range(1, 11)]
# A child's peak memory starts from its parent's, so a small process has to be the parent.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure(words: Sequence[object]) -> str:
    started = time.perf_counter()
    kilobytes = subprocess.check_output([sys.executable, "-c", _PEAK, *PVALDASH, *map(str, words)])
    return f"{time.perf_counter() - started:.1f} s, {int(kilobytes) / 1000:.0f} MB"


def write_table(path: Path, tests: int) -> Path:
    values = np.random.default_rng(1).normal(size=(tests, 200)).round(4)
    names = [f"{group}_{number}" for group in "ab" for number in range(100)]
    pd.DataFrame(values, [f"gene{i}" for i in range(tests)], names).to_csv(path, index_label="id")
    return path


def write_sheet(path: Path, subjects: int = 1000) -> Path:
    names, columns = [f"s{i}" for i in range(subjects)], ["trait", *COVARIATES]
    values = np.random.default_rng(2).normal(size=(subjects, len(columns))).round(4)
    pd.DataFrame(values, names, columns).to_csv(path, sep="\t", index_label="IID")
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        out = ["--out", scratch / "out.csv"]
        heading("command", "size", "at that size", "at ten times")
        beds = [write_snps(scratch / f"snps{size}", size) for size in (50_000, 500_000)]
        for method in ("besag", "auto"):
            runs = [measure(["run", bed, "--method", method, *out]) for bed in beds]
            row(f"`run --method {method}`", "50,000 simulated SNPs × 1,000", *runs)
        sheet = write_sheet(scratch / "subjects.tsv")
        model = ["--labels", sheet, "--trait", "trait", "--covariates", ",".join(COVARIATES)]
        runs = [measure(["run", bed, *model, *out]) for bed in beds]
        row("the same, with a trait and ten covariates", "50,000 simulated SNPs × 1,000", *runs)
        tables = [write_table(scratch / f"genes{size}.csv", size) for size in (5000, 50_000)]
        uniform = ["--method", "uniform", *out]
        runs = [measure(["run", table, *uniform]) for table in tables]
        row("`run --method uniform`", "5,000 simulated genes × 200", *runs)
        runs = [
            measure(["run", tables[0], *uniform, "--set", f"permutations={n}"]) for n in (1e5, 1e6)
        ]
        row("the same", "100,000 permutations", *runs)
        runs = [measure(["simulate", "--method", "jensen", "--tests", k]) for k in (10**6, 10**7)]
        row("`simulate --method jensen`", "a million tests", *runs)
