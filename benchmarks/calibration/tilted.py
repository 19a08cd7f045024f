"""Tilted estimates against exact p-values: on the suite's rows, and on deeper and uglier ones."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.calibration.cases import CASES, Case, against_exact, with_errors
from benchmarks.calibration.exact import exact_p
from pvaldash.arrays import Bools, Floats, Ints

DRAWS = 4000
# The two groups' sizes in each stratum, and as many distinct values as can still be enumerated.
_LAYOUTS = {
    "200 against 200": ([(200, 200)], 3),
    "40 against 400": ([(40, 400)], 4),
    "8 against 300": ([(8, 300)], 6),
    "45 against 15": ([(45, 15)], 6),
    "two strata": ([(12, 40), (30, 14)], 3),
    "three strata": ([(8, 16), (10, 10), (14, 6)], 3),
    "40 triples": ([(1, 2)] * 40, 2),
}
_SHIFTS = (1, 2.5, -2.5, 5)


@dataclass(frozen=True)
class DeepCase(Case):
    """`data` names its layout."""

    def layout(self) -> tuple[Bools, Ints]:
        return self.laid_out(_LAYOUTS[self.data][0])

    def deep_rows(self) -> Floats:
        """Simulated: even, sparse, or with a tight first group; with no gaps, a tenth or half."""
        (first, strata), levels = self.layout(), _LAYOUTS[self.data][1]
        of_snps = self.statistic in ("trend", "genotypic", "max")
        levels = min(levels, 3) if of_snps else levels
        whole = self.statistic == "welch" or (self.statistic == "t" and strata.max() > 2)
        rng, rows = np.random.default_rng(len(first)), []
        for shape, gaps, shift in itertools.product(
            ("even", "sparse", "tight"), (0,) if whole else (0, 0.1, 0.5), _SHIFTS
        ):
            z = rng.standard_normal(len(first))
            z = np.where(first, 0.1 * z + 0.4 * shift if shape == "tight" else z + shift, z)
            row = np.searchsorted(np.linspace(-0.8, 1.6, levels - 1) + 1.2 * (shape == "sparse"), z)
            row = row ** (1 if of_snps or shape == "even" else 3)
            rows.append(np.where(rng.random(len(row)) < gaps, np.nan, row))
        return np.array(rows)


SUITE = [
    case
    for case in CASES
    if (case.statistic not in ("genotypic", "max") or case.design != "plain")
    and (
        case.statistic != "welch"
        or case.data not in ("missing", "lopsided")
        or case.design == "pairs"
    )
]
DEEP = [
    DeepCase(statistic, "strata" if len(sizes) > 1 else "plain", name, "two-sided")
    for statistic in ("t", "welch", "wilcoxon", "trend")
    for name, (sizes, _) in _LAYOUTS.items()
    if (statistic, name) != ("welch", "40 triples")
]
DEEP += [
    DeepCase(statistic, "strata", name, "two-sided")
    for statistic in ("genotypic", "max")
    for name in ("two strata", "three strata")
]


def on_the_suite(cases: Iterable[Case], seed: int) -> pd.DataFrame:
    """Each case has a seed of its own, so that their errors are independent."""
    return pd.concat(
        against_exact(case, "tilted", seed + number, draws=DRAWS).assign(statistic=case.statistic)
        for number, case in enumerate(cases)
    )


def on_deep_rows(cases: Iterable[DeepCase], seed: int, repeats: int = 1) -> pd.DataFrame:
    """By `tilted`, and by `auto` with its defaults."""
    tables = []
    for number, case in enumerate(cases):
        rows = case.deep_rows()
        runs = [
            ("tilted", case.run(rows, "tilted", seed + number + 1000 * repeat, draws=DRAWS))
            for repeat in range(repeats)
        ]
        testable = runs[0][1]["status"] != "untestable"
        layout = *case.layout(), case.design, case.statistic, case.alternative
        exact = [exact_p(row, *layout) for row in rows[testable]]
        for method, run in (*runs, ("auto", case.run(rows, "auto", seed + number))):
            run = run[testable].assign(exact=exact, method=method, statistic=case.statistic)
            tables.append(with_errors(run))
    return pd.concat(tables, ignore_index=True)
