"""The size of each test where gaps follow the outcome, as in proteomics and on chromosome X."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pvaldash
from benchmarks.common import heading, row
from pvaldash.arrays import Floats

LEVEL = 0.002


@dataclass(frozen=True)
class GapCase:
    """Simulated null rows. Each group has a size, and a share of its values that is missing."""

    statistic: str
    sizes: tuple[int, ...]
    missing: tuple[float, ...]
    data: str = "normal"  # "skewed"; or "X", where the gaps are the males and alleles are rare
    design: str = ""  # "strata", in one of which the gaps are reversed; "covariates"; or "trait"

    def __str__(self) -> str:
        groups = ", ".join(
            f"{gaps:.0%} of {n}" for n, gaps in zip(self.sizes, self.missing, strict=True)
        )
        return "; ".join(filter(None, [groups, self.data, self.design]))

    def _rows(self, count: int, gaps: Floats, rng: np.random.Generator) -> Floats:
        if self.data == "X":
            rows = rng.binomial(2, rng.uniform(0.01, 0.05, (count, 1)), (count, len(gaps))) * 1.0
            return np.where(rng.random(len(gaps)) < gaps, np.nan, rows)
        rows = rng.standard_normal((count, len(gaps)))
        rows = np.exp(1.2 * rows) if self.data == "skewed" else rows
        return np.where(rng.random(rows.shape) < gaps, np.nan, rows)

    def calls(self, count: int, seed: int) -> tuple[int, int, bool]:
        """Return the testable rows, those called at `LEVEL`, and whether the run warned of it."""
        rng = np.random.default_rng([seed, zlib.crc32(str(self).encode())])
        groups = np.arange(len(self.sizes)).repeat(self.sizes)
        site, age = np.arange(len(groups)) % 2, rng.standard_normal(len(groups)) + groups / 2
        reversed_gaps = (site == 1) & (self.design == "strata")
        gaps = np.array(self.missing)[np.where(reversed_gaps, groups.max() - groups, groups)]
        sheet = pd.DataFrame({"outcome": groups, "site": site, "age": age})
        options: dict[str, Any] = {"label_column": "outcome", "groups": "all"}
        if self.design == "trait":  # the groups are its parts, from the lowest values up
            options, sheet["outcome"] = {"trait": "outcome"}, np.sort(rng.standard_normal(len(age)))
        options |= {"strata": {"strata": "site"}, "covariates": {"covariates": "age"}}.get(
            self.design, {}
        )
        study = pvaldash.from_arrays(
            self._rows(count, gaps, rng), sheet,
            kind="genotypes" if self.data == "X" else "measurements", **options,
        )  # fmt: skip
        settings = {"hits": 20, "cap": 20_000}
        run = pvaldash.run(study, "besag", statistic=self.statistic, seed=seed, settings=settings)
        p = run.table["p_value"].dropna()
        return len(p), int((p <= LEVEL).sum()), any("null tests may" in one for one in run.notes)


_TWO_GROUPS = [
    ((12, 12), (0, 0.7)), ((30, 30), (0.05, 0.8)), ((10, 50), (0, 0.8)), ((10, 50), (0.6, 0)),
    ((30, 120), (0.1, 0.3)),
]  # fmt: skip
_MALES = (200, 200), (0.8, 0.3)
GAP_CASES = [
    GapCase(statistic, sizes, missing, data)
    for statistic in ("t", "welch", "wilcoxon", "linear")
    for sizes, missing in _TWO_GROUPS
    for data in ("normal", "skewed")
]
GAP_CASES += [
    GapCase(statistic, (20, 40), (0.05, 0.7), "skewed", design)
    for statistic, design in (
        ("t", "strata"), ("welch", "strata"), ("wilcoxon", "strata"), ("linear", "strata"),
        ("linear", "covariates"), ("rank", "covariates"),
    )
]  # fmt: skip
GAP_CASES += [
    GapCase("linear", sizes, missing, data, design)
    for sizes, missing, design in (
        ((8, 15, 40), (0, 0.2, 0.8), ""), ((20, 20, 20), (0.8, 0, 0), "covariates"),
        ((15, 60, 15), (0, 0.7, 0), "trait"), ((15, 60, 15), (0.1, 0.3, 0.1), "trait"),
        ((45, 45), (0.7, 0), "trait"),
    )
    for data in ("normal", "skewed")
]  # fmt: skip
GAP_CASES += [GapCase(name, *_MALES, "X") for name in ("genotypic", "trend", "allelic", "max")]
GAP_CASES += [GapCase(name, *_MALES, "X", "strata") for name in ("genotypic", "trend")]
GAP_CASES += [
    GapCase(name, sizes, missing, "X", "covariates")
    for name in ("score", "linear")
    for sizes, missing in (_MALES, ((80, 320), (0.2, 0.8)))
]


def report(rows: int, seed: int) -> None:
    heading("statistic", "missing", "testable rows", f"size at {LEVEL}", "warned")
    for case in GAP_CASES:
        tested, called, warned = case.calls(rows, seed)
        size = f"{called / tested / LEVEL:.2f}"
        row(case.statistic, case, f"{tested:,}", size, "yes" if warned else "")
