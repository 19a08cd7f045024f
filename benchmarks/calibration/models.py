"""Simulated null studies with a trait, covariates or several groups, and the size of each test.

Two batches are confounded with the outcome, and an age with both. Every row depends on batch and
age, and none on the outcome.
"""

import itertools
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import pvaldash
from pvaldash.arrays import Floats

LEVELS = (0.05, 0.01, 0.001)
_CONFOUNDING = {"mild": 0.4, "strong": 1.6}  # the outcome's shift between the batches, in SDs
_SAMPLES = {"measurements": (24, 120), "genotypes": (100, 800)}
_DATA = {
    "measurements": (
        "normal", "skewed", "gaps", "gaps by outcome", "variance by batch", "variance by outcome",
        "curved",
    ),
    "genotypes": ("common", "rare", "rare, skewed", "gaps by outcome", "variance by batch"),
}  # fmt: skip


@dataclass(frozen=True)
class ModelCase:
    kind: str
    statistic: str
    outcome: str  # "trait", "two groups" or "three groups"
    data: str
    confounding: str
    samples: int
    strata: int = 0  # how many of them the batches are cut into, in place of that covariate

    def __str__(self) -> str:
        return ", ".join(map(str, vars(self).values()))

    def sheet(self, rng: np.random.Generator) -> pd.DataFrame:
        batch = np.arange(self.samples) % 3 == 0
        age, noise = rng.standard_normal((2, self.samples))
        if self.data == "rare, skewed":
            noise = np.exp(noise) / 2
        elif self.kind == "genotypes" and self.data == "variance by batch":
            noise *= np.where(batch, 2, 0.7)
        trait = _CONFOUNDING[self.confounding] * (batch + age / 2) + noise
        trait += 0.3 * age**2 * (self.data == "curved")
        if self.outcome != "trait" and self.kind == "genotypes":  # as the logistic model has it
            trait = trait - noise + rng.logistic(size=self.samples) * 0.6
        rank = trait.argsort().argsort() / self.samples
        cuts = [0.7] if self.outcome == "two groups" else [0.5, 0.8]
        if self.outcome == "two groups" and self.data == "rare, skewed":
            cuts = [0.9]
        outcome = trait if self.outcome == "trait" else np.searchsorted(cuts, rank, "right")
        return pd.DataFrame({"outcome": outcome, "batch": np.where(batch, "b", "a"), "age": age})

    def null_rows(self, sheet: pd.DataFrame, rows: int, rng: np.random.Generator) -> Floats:
        batch, age = (sheet["batch"] == "b").to_numpy(), sheet["age"].to_numpy()
        shape, high = (rows, self.samples), sheet["outcome"] >= sheet["outcome"].quantile(0.85)
        if self.kind == "genotypes":
            low, top = (-5.0, -3.5) if "rare" in self.data else (-2.5, 0.0)
            odds = rng.uniform(low, top, (rows, 1)) + np.outer(rng.normal(0, 0.8, rows), [0, 1])
            chances = expit(odds).astype(np.float32)[:, batch * 1]
            values = sum((rng.random(shape, np.float32) < chances for _ in "ab"), np.zeros(shape))
        else:
            values = rng.standard_normal(shape)
            values = np.exp(1.2 * values) if self.data == "skewed" else values
            noisy = {"variance by batch": batch, "variance by outcome": high}.get(self.data, False)
            values *= np.where(noisy, 2.5, 1)
            values += rng.normal(0, 0.5, (rows, 1)) * age**2 * (self.data == "curved")
            values += rng.normal(0, 1.5, (rows, 2)) @ np.array([batch, age])
        if self.data.startswith("gaps"):
            shares = (
                rng.uniform(0, 0.6, (rows, 1)) if self.data == "gaps" else np.where(high, 0, 0.6)
            )
            values[rng.random(shape, np.float32) < shares] = np.nan
        return values

    def calls(self, rows: int, seed: int) -> dict[Any, Any]:
        """The testable rows, how many are called at each level, and whether the run warned."""
        rng = np.random.default_rng([seed, zlib.crc32(str(self).encode())])
        sheet = self.sheet(rng)
        strata = sheet["batch"] + (sheet.index // 3 % max(self.strata // 2, 1)).astype(str)
        design: dict[str, Any] = (
            {"trait": "outcome"} if self.outcome == "trait" else {"groups": "all"}
        )
        design |= (
            {"covariates": "age", "strata": strata} if self.strata else {"covariates": "batch,age"}
        )
        study = pvaldash.from_arrays(
            self.null_rows(sheet, rows, rng), sheet, kind=self.kind, **design
        )
        settings = {"hits": 20, "cap": 30_000}
        run = pvaldash.run(study, "besag", statistic=self.statistic, seed=seed, settings=settings)
        p, warned = run.table["p_value"].dropna(), any("null tests may" in one for one in run.notes)
        return {"rows": len(p), "warned": warned, **{a: (p <= a).sum() for a in LEVELS}}


MODEL_CASES = [
    ModelCase(kind, statistic, outcome, data, confounding, samples)
    for kind in _DATA
    for statistic, outcome, data, confounding, samples in itertools.product(
        ("linear", "rank", "score"), ("trait", "two groups", "three groups"), _DATA[kind],
        _CONFOUNDING, _SAMPLES[kind],
    )
    if statistic != "score" or (kind, outcome) == ("genotypes", "two groups")
    if kind == "measurements" or outcome == "trait" or data != "variance by batch"
]  # fmt: skip
MODEL_CASES += [replace(case, strata=2) for case in MODEL_CASES if case.data == "variance by batch"]
MODEL_CASES += [
    ModelCase("genotypes", statistic, "two groups", "many strata", "mild", 800, strata)
    for statistic, strata in itertools.product(("linear", "score"), (20, 60, 200))
]
