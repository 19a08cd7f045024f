"""Which genes' counts vary more than a Poisson's? The null lies on the boundary of the negative
binomial model, so the likelihood ratio is no χ², and a parametric bootstrap gives its p-value. The
data are simulated.

    python examples/bootstrap.py [GENES [DRAWS [PROCESSES]]]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

import pvaldash

CELLS = 40


def simulate(genes: int, seed: int = 1) -> np.ndarray:
    """Return counts, as genes × cells. The first tenth of the genes are overdispersed."""
    rng = np.random.default_rng(seed)
    rates = np.repeat(rng.uniform(3, 10, (genes, 1)), CELLS, axis=1)
    rates[: genes // 10] *= rng.gamma(5, 1 / 5, (genes // 10, CELLS))
    return rng.poisson(rates)


def likelihood_ratio(counts: np.ndarray) -> float:
    """Return twice the gain in log-likelihood from the Poisson to the negative binomial."""
    mean = counts.mean()
    if counts.var() <= mean:  # the best fit is then the Poisson itself
        return 0.0

    def loss(log_size: float) -> float:
        size = np.exp(log_size)
        gain = gammaln(counts + size) - gammaln(size) - counts * log_size
        return -(gain - (counts + size) * np.log1p(mean / size) + mean).sum()

    return max(-2 * minimize_scalar(loss, bounds=(-5, 12), method="bounded").fun, 0.0)


def make_study(counts: np.ndarray) -> Any:
    means = counts.mean(axis=1)

    def null_ratio(gene: int, rng: np.random.Generator) -> float:
        return likelihood_ratio(rng.poisson(means[gene], CELLS))

    names = [f"gene {number}" for number in range(len(counts))]
    return pvaldash.from_sampler(pd.Series(map(likelihood_ratio, counts), names), null_ratio)


def main(genes: int = 500, draws: int = 50_000, processes: int = -1) -> pvaldash.Run:
    study = make_study(simulate(genes))
    run = pvaldash.run(
        study, fdr=0.05, alternative="greater", permutations=draws, processes=processes
    )
    print(run.summary())
    print(run.table.nsmallest(10, "p_value")[["test", "statistic", "permutations", "p_value"]])
    return run


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
