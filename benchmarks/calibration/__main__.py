"""Every case of the calibration suite: `python -m benchmarks calibration`."""

import sys

import pandas as pd

from benchmarks.calibration.cases import CASES, against_exact, null_calls
from benchmarks.common import heading, row

SEED = 1
METHODS: dict[str, dict[str, int]] = {"auto": {}, "samc": {"steps": 1_000_000, "hits": 100}}


def main() -> None:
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
    main()
