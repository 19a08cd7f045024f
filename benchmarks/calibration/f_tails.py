"""SAMC on the F of three groups, whose tail has several parts, against exact tables."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import gammaln

import pvaldash
from pvaldash.arrays import Floats, Ints

_SIZES = ((6, 20, 60), (8, 9, 40), (15, 15, 15), (12, 30, 100), (5, 12, 150))
_VALUES = ((0, 1, 5), (0, 4, 5), (0, 1, 2), (0, 1, 20))


def exact_f_tail(row: Floats, sizes: Ints) -> float:
    """Over all tables of the row's few values by the groups, which stand one after another."""
    values, totals = np.unique(row, return_counts=True)
    seen = (np.add.reduceat(row, np.cumsum(sizes) - sizes) ** 2 / sizes).sum()

    def counts_in(size: int) -> Ints:
        some = np.array(list(itertools.product(*(range(min(n, size) + 1) for n in totals[:-1]))))
        counts = np.column_stack([some, size - some.sum(axis=1)])
        return counts[(counts[:, -1] >= 0) & (counts[:, -1] <= totals[-1])]

    tables = np.zeros((1, 0, len(values)), np.int16)
    for size in sizes[:-1]:
        counts = counts_in(size).astype(np.int16)
        old, new = np.nonzero((tables.sum(axis=1)[:, None] + counts <= totals).all(axis=2))
        tables = np.concatenate([tables[old], counts[new, None]], axis=1)
    tables = np.concatenate([tables, (totals - tables.sum(axis=1))[:, None]], axis=1)
    tables = tables[((tables @ values) ** 2 / sizes).sum(axis=1) >= seen - 1e-9]
    margins = gammaln([*totals + 1, *sizes + 1]).sum() - gammaln(len(row) + 1)
    return float(np.exp(margins - gammaln(tables + 1).sum(axis=(1, 2))).sum())


def f_tails(rows: int, steps: int, seed: int) -> pd.DataFrame:
    """Simulated rows with p from 10⁻¹⁶ to 10⁻⁵, each with SAMC's answer."""
    rng, found = np.random.default_rng(seed), list[pd.DataFrame]()
    while len(found) < rows:
        sizes = np.array(_SIZES[len(found) % len(_SIZES)])
        groups = np.repeat(np.arange(3), sizes)
        z = rng.normal(size=len(groups)) + rng.normal(0, 1.8, 3)[groups]
        cuts = np.quantile(z, np.sort(rng.uniform(0.05, 0.97, 2)))
        row = rng.choice(_VALUES).astype(float)[np.searchsorted(cuts, z)]
        if 1e-16 < (exact := exact_f_tail(row, sizes)) < 1e-5:
            study = pvaldash.from_arrays([row], groups, groups="all")
            run = pvaldash.run(
                study, "samc", settings={"screen": 0, "steps": steps}, seed=len(found)
            )
            found.append(run.table.assign(exact=exact))
    return pd.concat(found, ignore_index=True)
