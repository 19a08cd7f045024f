"""Reading a clean numeric table, checks included, beside pandas.read_csv."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import heading, row

# Imports are not counted. The high-water mark of memory is Linux's, and starts anew at exec.
_READ = """
import re, sys, time
import pandas, pvaldash.readers.load, pvaldash.readers.tables.layout
def megabytes(key):
    return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
before, started = megabytes("VmRSS"), time.perf_counter()
{reader}(sys.argv[1])
print(time.perf_counter() - started, megabytes("VmHWM") - before)
"""


def measure(path: Path, repeats: int = 5) -> np.ndarray:
    """Our best seconds and megabytes, and then those of pandas. They take turns."""
    scripts = [_READ.format(reader=reader) for reader in ("pvaldash.load", "pandas.read_csv")]
    runs = [
        [
            subprocess.check_output([sys.executable, "-c", script, path]).split()
            for script in scripts
        ]
        for _ in range(repeats)
    ]
    return np.array(runs).astype(float).min(axis=0)


def table(values: np.ndarray) -> pd.DataFrame:
    tests, samples = values.shape
    names = [f"{group}_{number}" for group in "ab" for number in range(samples // 2)]
    return pd.DataFrame(values, pd.Index([f"gene{i}" for i in range(tests)], name="id"), names)


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    rounded = table(rng.normal(size=(50_000, 200)).round(4))
    tables = {
        "50,000 × 200, four decimals": rounded,
        "the same, names quoted, 1% missing": rounded.mask(rng.random(rounded.shape) < 0.01),
        "20,000 × 200, all digits": table(rng.normal(size=(20_000, 200))),
        "60,000 × 100 counts": table(rng.poisson(rng.lognormal(3, 2, (60_000, 1)), (60_000, 100))),
        "500,000 × 12": table(rng.normal(size=(500_000, 12)).round(4)),
        "200 samples in rows × 20,000": rounded[:20_000].T.rename_axis("sample"),
    }
    heading("simulated CSV", "seconds", "× pandas", "MB", "× pandas")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "table.csv"
        for name, frame in tables.items():
            frame.to_csv(
                path, quoting=csv.QUOTE_NONNUMERIC if "quoted" in name else csv.QUOTE_MINIMAL
            )
            (seconds, megabytes), (their_seconds, their_megabytes) = measure(path)
            ratios = f"{seconds / their_seconds:.1f}", f"{megabytes / their_megabytes:.1f}"
            row(name, f"{seconds:.2f}", ratios[0], f"{megabytes:.0f}", ratios[1])
