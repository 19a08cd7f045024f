"""Every case of the calibration suite: `python -m benchmarks calibration`."""

import sys

import numpy as np
import pandas as pd

from benchmarks.calibration import lopsided
from benchmarks.calibration.cases import CASES, against_exact, null_calls, with_errors
from benchmarks.calibration.f_tails import f_tails
from benchmarks.calibration.models import LEVELS, MODEL_CASES
from benchmarks.calibration.tilted import DEEP, SUITE, on_deep_rows, on_the_suite
from benchmarks.calibration.tilted_orders import report
from benchmarks.common import heading, row

SEED = 1
MODEL_ROWS = 30_000
METHODS: dict[str, dict[str, int]] = {"auto": {}, "samc": {"steps": 1_000_000, "hits": 100}}


def models() -> None:
    """Sizes are multiples of the level."""
    table = pd.DataFrame([vars(case) | case.calls(MODEL_ROWS, SEED) for case in MODEL_CASES])
    table["data"] += np.where(table["strata"] == 2, ", as strata", "")
    table["size"] = table[LEVELS[-1]] / table["rows"] / LEVELS[-1]
    names = "cases", *(f"size at {level}" for level in LEVELS), "highest", "warned"
    heading("data", *names, "highest unwarned")
    for data, part in table.groupby("data", sort=False):
        sizes = (f"{part[level].sum() / part['rows'].sum() / level:.2f}" for level in LEVELS)
        unwarned = f"{part['size'].where(~part['warned'], 0).max():.1f}"
        row(data, len(part), *sizes, f"{part['size'].max():.1f}", part["warned"].sum(), unwarned)
    worst = table[~table["warned"]].nlargest(8, "size")
    print("\nThe highest unwarned:", worst.to_string(), sep="\n")


def tails_of_f() -> None:
    heading("steps", "rows", "converged", "of those, covered", "worst error")
    for steps in (200_000, 1_000_000):
        table = with_errors(f_tails(150, steps, SEED))
        good = table[table["status"] != "not_converged"]
        covered, worst = f"{good['covered'].mean():.1%}", f"{good['errors'].max():.1f}"
        row(f"{steps:,}", len(table), len(good), covered, worst)


def tilted() -> None:
    suite = pd.concat([on_the_suite(SUITE, SEED + 1000 * repeat) for repeat in range(3)])
    deep = on_deep_rows(DEEP, SEED, repeats=5)
    heading("rows", "statistic", "number", "least exact p", "trusted", "covered", "worst error")
    for name, table in (("the suite", suite), ("deep", deep[deep["method"] == "tilted"])):
        for statistic, part in (*table.groupby("statistic", sort=False), ("all", table)):
            good = part[part["status"] != "not_converged"]
            row(
                name, statistic, len(part), f"{part['exact'].min():.0e}", len(good),
                f"{good['covered'].mean():.1%}", f"{good['errors'].max():.1f}",
            )  # fmt: skip
    default = deep[deep["method"] == "auto"]
    off = (default["p_value"] / default["exact"] - 1).abs()
    print(f"\nauto on the deep rows: off by {off.median():.1%}, and at worst by {off.max():.1%}")
    print(default.assign(off=off).nlargest(3, "off").to_string())


def tilted_orders() -> None:
    report(SEED)


def uneven_gaps() -> None:
    lopsided.report(MODEL_ROWS, SEED)


def two_groups() -> None:
    nulls, signals = [], []
    for number, case in enumerate(CASES, 1):
        print(f"{number} of {len(CASES)}: {case}", file=sys.stderr, flush=True)
        nulls.append(null_calls(case, SEED).assign(case=str(case)))
        for method, settings in METHODS.items():
            found = against_exact(case, method, SEED, **settings)
            signals.append(found.assign(method=method, case=str(case)))

    heading("level", "testable null rows", "called", "highest in a case", "its chance if valid")
    for level, part in pd.concat(nulls, ignore_index=True).groupby("level", sort=False):
        worst = part.loc[part["chance"].idxmin()]
        row(
            level, f"{part['rows'].sum():,}", f"{part['called'].sum() / part['rows'].sum():.4f}",
            f"{worst['called'] / worst['rows']:.4f}", f"{worst['chance']:.3f}",
        )  # fmt: skip
    print()
    heading("method", "stage", "status", "rows", "least exact p", "covered", "worst error")
    table = pd.concat(signals, ignore_index=True).replace({"status": {"undecided": "ok"}})
    for names, part in table.groupby(["method", "stage", "status"]):
        row(
            *names, len(part), f"{part['exact'].min():.0e}", f"{part['covered'].mean():.1%}",
            f"{part['errors'].max():.1f}",
        )  # fmt: skip
    columns = ["case", "method", "status", "exact", "p_value", "p_low", "p_high", "errors"]
    print("\nThe worst errors:", table.nlargest(5, "errors")[columns].to_string(), sep="\n")


if __name__ == "__main__":
    for part in (two_groups, uneven_gaps, tilted, tilted_orders, models, tails_of_f):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
