"""How well `auto` spends a cap: its wrong calls beside `optimal`, and a function's far tail."""

from functools import partial

import numpy as np
from scipy.stats import mannwhitneyu

import pvaldash
from benchmarks.ask_tell import FDR, P0, SOME, Case, SharedDraws, ratio_and_error, wrong_calls
from benchmarks.common import QUIET, heading, row
from pvaldash.allocators.auto import Auto
from pvaldash.allocators.tally import Tally
from pvaldash.estimators.base import TailEstimator
from pvaldash.estimators.counts import RunCounts
from pvaldash.sources.scenarios import Dense, Mixture
from pvaldash.sources.simulated import Truth
from pvaldash.text import probability

CASES = [
    Case("5%", SOME, 2000, FDR, 100, 100),
    Case("5%", SOME, 2000, FDR, 20),
    Case("0.5%, δ = 4", Mixture(), 2000, FDR, 30, 60),
    Case("33%", Dense(), 2000, FDR, 100, 20),
    Case("5%", SOME, 2000, P0, 100),
]
GROUP, TAIL_CALLS, TAIL_SEEDS = 40, 400_000, 12


class DrawsAlone(SharedDraws):
    """It offers what a sampler does."""

    def estimators(self, counts: RunCounts) -> list[TailEstimator]:
        return []


def capped_wrong_calls(case: Case, seed: int) -> int:
    truth = Truth.draw(case.scenario, case.tests, case.threshold, seed)
    tally = Tally(DrawsAlone(truth, truth.level(case.threshold)), case.budget * case.tests)
    result = Auto().spend(tally, case.threshold)
    return int((result.significant != case.threshold.calls(truth.p)).sum())


def calls() -> None:
    heading("real signals", "threshold", "B", "seeds", "`optimal`", "capped `auto`", "ratio")
    for case in CASES:
        ours = np.array([capped_wrong_calls(case, seed) for seed in range(case.seeds)])
        theirs = np.array(
            [wrong_calls(case, s, "optimal", prior="fitted") for s in range(case.seeds)]
        )
        row(
            case.signals, case.threshold, case.budget, case.seeds, f"{theirs.mean():.2f}",
            f"{ours.mean():.2f}", "{:.2f} ± {:.2f}".format(*ratio_and_error(ours, theirs)),
        )  # fmt: skip


def far_tail(shift: float) -> None:
    """The function is a two-sided rank sum, whose exact p-value is known."""
    first = np.arange(2 * GROUP) < GROUP
    values = np.random.default_rng(1).standard_normal(2 * GROUP) + shift * first
    ranks = values.argsort().argsort() - (2 * GROUP - 1) / 2
    study = pvaldash.from_function(lambda test, labels: ranks @ labels, first, tests=1)
    exact = mannwhitneyu(values[first], values[~first], method="exact").pvalue
    run = partial(pvaldash.run, study, permutations=TAIL_CALLS, **QUIET)
    tables = [run(seed=seed).table[["p_value", "p_low", "p_high"]] for seed in range(TAIL_SEEDS)]
    p, low, high = np.concatenate(tables).T
    errors, covered = np.abs(p / exact - 1), np.count_nonzero((low <= exact) & (exact <= high))
    typical = np.sqrt(np.mean(errors**2))
    row(probability(exact), TAIL_SEEDS, f"{typical:.0%}", f"{errors.max():.0%}", covered)


if __name__ == "__main__":
    calls()
    print()
    heading("exact p", "seeds", "root mean square error", "worst", "intervals that cover")
    for shift in (1.3, 1.6):
        far_tail(shift)
