"""The crossed cases, their simulated rows, and how the engine fares on each."""

import itertools
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import binom

import pvaldash
from benchmarks.calibration.exact import exact_p
from pvaldash.arrays import Bools, Floats, Ints

LEVELS = (0.05, 0.01, 0.002)
NULL_ROWS = 3000
SHIFTS = (0.3, 0.9, 1.4, -1.8, 2.4, 3.5, -4.5)  # of the first group, in standard deviations

_MEASUREMENTS = ("t", "welch", "wilcoxon")
_GENOTYPES = ("genotypic", "trend", "allelic", "max")
DATA = ("normal", "skewed", "sparse", "tied", "missing", "unbalanced", "lopsided")
# The two groups' sizes in each stratum. The strata differ in their shares, and in their values.
_SIZES = {
    "plain": {"normal": [(20, 20)], "unbalanced": [(14, 180)], "": [(16, 44)]},
    "strata": {"unbalanced": [(7, 50), (4, 90)], "": [(6, 24), (20, 7)]},
    "pairs": {"": [(1, 1)] * 40},
}
# Each value, and the share of null samples at or below it. Few values keep enumeration cheap.
_SCALES = {
    "normal": ([-3, -2, -1, 0, 1, 2, 3], [0.02, 0.11, 0.34, 0.66, 0.89, 0.98]),
    "skewed": ([0.1, 0.3, 0.7, 2, 5, 20], [0.25, 0.55, 0.78, 0.92, 0.98]),
    "sparse": ([0, 1, 2, 4, 7], [0.85, 0.91, 0.96, 0.99]),
    "tied": ([0, 5, 10], [0.45, 0.9]),
    "missing": ([-2, -1, 0, 1, 3], [0.1, 0.35, 0.7, 0.93]),
    "lopsided": ([0, 1, 2, 5, 9], [0.35, 0.65, 0.85, 0.95]),
    "unbalanced": ([0, 1, 2, 8, 20], [0.3, 0.55, 0.85, 0.95]),
}
_GENOTYPE_SHARES = {"skewed": [0.72, 0.98], "sparse": [0.93, 0.995], "tied": [0.6, 1]}


@dataclass(frozen=True)
class Case:
    statistic: str
    design: str
    data: str
    alternative: str

    def __str__(self) -> str:
        return f"{self.statistic}, {self.design}, {self.data}, {self.alternative}"

    def layout(self) -> tuple[Bools, Ints]:
        """Each sample's group and stratum."""
        return self.laid_out(_SIZES[self.design].get(self.data, _SIZES[self.design][""]))

    @staticmethod
    def laid_out(groups: list[tuple[int, int]]) -> tuple[Bools, Ints]:
        sizes = np.array(groups)
        first = np.repeat(np.tile([True, False], len(sizes)), sizes.ravel())
        return first, np.repeat(np.arange(len(sizes)), sizes.sum(axis=1))

    def rows(self, shifts: Floats, gaps: Floats, seed: int, rounded: bool) -> Floats:
        """Simulated. `gaps` is the share that each row lacks, in the case of missing data."""
        rng = np.random.default_rng([seed, zlib.crc32(str(self).encode()), rounded])
        first, strata = self.layout()
        z = rng.standard_normal((len(shifts), len(first))) + shifts[:, None] * first
        z += 0.8 * (strata % 2)
        values, shares = _SCALES[self.data]
        if self.statistic in _GENOTYPES:
            values, shares = [0, 1, 2], _GENOTYPE_SHARES.get(self.data, [0.4, 0.86])
        rows = np.array(values, float)[np.searchsorted(shares, ndtr(z))]
        if not rounded and self.statistic in _MEASUREMENTS:
            rows = {"normal": z, "missing": z, "skewed": np.exp(2 * z)}.get(self.data, rows)
            rows = np.exp(z) if self.data == "lopsided" else rows
        if self.data == "missing":
            rows[rng.random(rows.shape) < gaps[:, None]] = np.nan
        if self.data == "lopsided":  # by turns, one group or the other lacks most of its values
            poor = first ^ (np.arange(len(rows))[:, None] % 2 == 0)
            rows[rng.random(rows.shape) < np.where(poor, gaps[:, None], 0.05)] = np.nan
        return rows

    def run(self, rows: Floats, method: str, seed: int, **settings: int) -> pd.DataFrame:
        first, strata = self.layout()
        study = pvaldash.from_arrays(
            rows, np.where(first, "a", "b"),
            strata=strata if self.design == "strata" else None,
            pairs=strata if self.design == "pairs" else None,
            kind="genotypes" if self.statistic in _GENOTYPES else "measurements",
        )  # fmt: skip
        return pvaldash.run(
            study, method, statistic=self.statistic, alternative=self.alternative, seed=seed,
            settings=settings,
        ).table  # fmt: skip


CASES = [
    Case(statistic, design, data, alternative)
    for statistic, design, data in itertools.product(_MEASUREMENTS + _GENOTYPES, _SIZES, DATA)
    for alternative in ("two-sided", "greater", "less")[: 3 if statistic in _MEASUREMENTS else 1]
    if (design, data) != ("pairs", "unbalanced")
]


def null_calls(case: Case, seed: int) -> pd.DataFrame:
    """At each level: the testable null rows, those called, and the chance of so many if valid."""
    gaps = np.linspace(0.5, 0.95, NULL_ROWS)
    rows = case.rows(np.zeros(NULL_ROWS), gaps, seed, rounded=False)
    p = case.run(rows, "besag", seed, hits=20, cap=5000)["p_value"].dropna()
    called = np.array([(p <= level).sum() for level in LEVELS])
    chance = binom.sf(called - 1, len(p), LEVELS)
    return pd.DataFrame({"level": LEVELS, "rows": len(p), "called": called, "chance": chance})


def against_exact(case: Case, method: str, seed: int, **settings: int) -> pd.DataFrame:
    """A row for each signal, with its exact p-value, whether the interval covers that, and the
    error in the standard errors that the interval implies."""
    shifts = np.array(SHIFTS) * (-1 if case.alternative == "less" else 1)
    rows = case.rows(shifts, np.resize([0.8, 0.3, 0.6], len(shifts)), seed, rounded=True)
    table = case.run(rows, method, seed, **settings)
    layout = *case.layout(), case.design, case.statistic, case.alternative
    table = table[table["status"] != "untestable"]
    table = table.assign(exact=[exact_p(row, *layout) for row in rows[table.index]])
    return with_errors(table)


def with_errors(table: pd.DataFrame) -> pd.DataFrame:
    p, exact = table["p_value"], table["exact"]
    end = table["p_high"].where(exact > p, table["p_low"]).clip(lower=1e-300)
    reach = np.abs(np.log(end / p)) + 1e-8  # an exact p-value has ten digits
    errors = 1.96 * np.abs(np.log(exact / p)) / reach
    return table.assign(errors=errors, covered=errors <= 1.96)
