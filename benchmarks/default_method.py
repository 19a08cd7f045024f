"""`auto` and `tilted`: on a study full of signals, beside SAMC, and on wide data."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pvaldash
from benchmarks.common import PVALDASH, REFERENCE_DATA, call, fastest, heading, row
from pvaldash.api.running import require_study
from pvaldash.data.dataset import Dataset

_REPEATS = 24  # of each row, to measure a method's error


def leukemia(out: Path) -> None:
    folder = REFERENCE_DATA / "leukemia"
    command = [*PVALDASH, "run", folder / "leukemia.gct.gz", folder / "leukemia.cls", "--out", out]
    uniform = [*command, "--method", "uniform", "--set", "permutations=100000"]
    theirs, ours = fastest(partial(call, uniform), partial(call, command), repeats=5)
    exact, undecided, errors = pd.read_csv(folder / "exact.csv", index_col="test")["p"], [], []
    for seed in range(1, 11):
        call([*command, "--seed", seed])
        table = pd.read_csv(out, index_col="test")
        undecided.append((table["status"] == "undecided").sum())
        errors.append((table["p_value"][exact.index] / exact - 1).abs().max())
    heading("on leukemia", "median of ten seeds", "the worst of them")
    row("seconds; `uniform`'s; ratio", f"{ours:.1f}; {theirs:.1f}; {ours / theirs:.2f}×", "")
    row("undecided tests", f"{np.median(undecided):.0f}", max(undecided))
    row("worst error of 33 probes", f"{np.median(errors):.1%}", f"{max(errors):.1%}")


def beside_samc() -> None:
    """The time for a given error goes as the time of a run times its mean squared error."""
    study = require_study(pvaldash.load(REFERENCE_DATA / "tail" / "counts.csv"))
    methods = {"tilted": {"draws": 20_000}, "samc": {"screen": 0}}
    heading("exact p", "`tilted`: ms, error", "`samc`: ms, error", "quicker for the same error")
    ratios = []
    for test, p in enumerate(pd.read_csv(REFERENCE_DATA / "tail" / "exact.csv")["p"]):
        copies, cells, costs = study.select(np.full(_REPEATS, test)), [], []
        for method, settings in methods.items():
            pvaldash.run(copies.select(np.arange(1)), method, settings=settings)  # compiles
            run = pvaldash.run(copies, method, settings=settings, threads=1, seed=test)
            error = float(np.sqrt(np.mean(np.log(run.table["p_value"] / p) ** 2)))
            cells.append(f"{1000 * run.seconds / _REPEATS:.3g}, {error:.1%}")
            costs.append(run.seconds * error**2)
        ratios.append(costs[1] / costs[0])
        row(f"{p:.0e}", *cells, f"{ratios[-1]:.0f}×")
    row("median", "", "", f"{np.median(ratios):.0f}×")


def wide_study(samples: int, kind: str, signals: int) -> Dataset:
    """100 simulated tests with 2% missing. The signals have z from 4 to 15."""
    rng, first = np.random.default_rng(1), np.arange(samples) < 0.4 * samples
    shifts = np.pad(np.linspace(4, 15, signals), (0, 100 - signals))[:, None] * first / samples**0.5
    if kind == "genotypes":
        values = rng.binomial(2, 0.3 + 0.66 * shifts).astype(float)
    else:
        values = rng.standard_normal(shifts.shape) + 2 * shifts
    values[rng.random(values.shape) < 0.02] = np.nan
    return pvaldash.from_arrays(values, first, kind=kind)


def wide() -> None:
    heading("`auto` on 100 simulated tests", "10,000 samples", "100,000", "ratio")
    for kind, statistic, signals in (
        ("measurements", "t", 0),
        ("measurements", "t", 10),
        ("genotypes", "trend", 10),
        ("genotypes", "genotypic", 10),
    ):
        small, large = (
            pvaldash.run(wide_study(samples, kind, signals), statistic=statistic).seconds
            for samples in (10_000, 100_000)
        )
        times = f"{small:.1f} s", f"{large:.1f} s", f"{large / small:.1f}×"
        row(f"`{statistic}`, {signals or 'no'} signals", *times)


if __name__ == "__main__":
    if REFERENCE_DATA.is_dir():
        with tempfile.TemporaryDirectory() as name:
            leukemia(Path(name) / "out.csv")
        print()
        beside_samc()
    else:
        print("leukemia and tail: skipped, since the reference data is not here")
    print()
    wide()
