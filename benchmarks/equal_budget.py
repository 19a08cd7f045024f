"""Wrong calls at equal budget: against the limit, and against known answers, at p0 and an FDR."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

import pvaldash
from benchmarks.common import REFERENCE_DATA, heading, row
from pvaldash.allocators.exact import Exact
from pvaldash.allocators.registry import METHODS, make_method
from pvaldash.api.running import require_study
from pvaldash.arrays import Floats
from pvaldash.sources.base import Source
from pvaldash.sources.permutation import PermutationSource
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.statistics.registry import make_statistic
from pvaldash.threshold import Threshold

BUDGETS, REPLICATES, SEEDS = (30, 50, 100, 300), 100, 60
HEDENFALK, PENNCATH = ("hedenfalk/ratios.csv", True), ("penncath/penncath.bed", False)
STUDIES = [
    ("Hedenfalk, t", *HEDENFALK, Threshold(1e-3), 300),
    ("PennCath, genotypic", *PENNCATH, Threshold(1e-2), 100),
    ("Hedenfalk, t", *HEDENFALK, Threshold(0.1, fdr=True), 1000),
]
# The first is the setting of Zhang, Zou and Tse.
SIMULATIONS = [
    (Mixture(share=0.2, strength=2.5), 1000, Threshold(0.1, fdr=True), 1000),
    (Mixture(), 100_000, Threshold(0.05, fdr=True), 300),
]
GRIDS = {"hits": (1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100), "delta": (0.001, 0.01, 0.1, 0.5)}


def mean_and_error(values: Any) -> str:
    return f"{np.mean(values):.1f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.1f}"


def tuned(name: str, p: Floats, threshold: Threshold, budget: int) -> dict[str, Any]:
    """A method with no budget setting gets, on a replay, the best settings within this budget."""
    declared = METHODS[name].declared()
    for dial in declared.keys() & {"budget", "permutations"}:
        return {dial: budget}
    multiples = (1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100)
    axes: dict[str, Any] = {"cap": [budget, *(round(k / threshold.level(p)) for k in multiples)]}
    axes |= {key: values for key, values in GRIDS.items() if key in declared}
    grid = [dict(zip(axes, cell, strict=True)) for cell in product(*axes.values())]
    scored, right = [], threshold.calls(p)
    for settings in grid:
        seeds = range(10 if len(p) < 10_000 else 2)
        sources = (Truth.replay(p, Scenario(), 1000 + seed).source() for seed in seeds)
        results = [make_method(name, settings).run(source, threshold) for source in sources]
        cost = np.mean([result.permutations for result in results]) / len(p)
        wrong = np.mean([(result.significant != right).sum() for result in results])
        scored.append((max(cost - budget, 0), wrong))
    return grid[scored.index(min(scored))]


def against_the_limit() -> None:
    names, tests, threshold = ("optimal", "quickmmctest", "jensen", "amt"), 300_000, Threshold(1e-3)
    heading("permutations per test", "limit", *(f"`{name}`" for name in names))
    for budget in BUDGETS:
        limit, cells = pvaldash.efficiency_limit(budget, p0=threshold.value, tests=tests), []
        for name in names:
            settings = tuned(name, Truth.draw(Scenario(), tests, threshold, 0).p, threshold, budget)
            settings |= {"estimate": "frequency"} if name == "jensen" else {}
            runs = pvaldash.simulate(name, tests=tests, settings=settings, replicates=REPLICATES)
            wrong = runs.false_positives + runs.false_negatives
            cells.append(f"{mean_and_error(wrong)} (×{wrong.mean() / limit:.2f})")
        row(budget, f"{limit:.1f}", *cells)


def compare(
    title: str, source: Callable[[int], Source], p: Floats, threshold: Threshold, budget: int
) -> None:
    right = threshold.calls(p)
    print(f"\n{title}: {threshold}, {right.sum()} significant, budget {budget}\n")
    heading("method", "settings", "permutations per test", "wrong calls", "intervals that cover")
    rows = []
    variants: list[tuple[str, dict[str, Any]]] = [(name, {}) for name in METHODS]
    for name, fixed in variants + [("optimal", {"prior": "flat"})] * (not threshold.fdr):
        kind = METHODS[name]
        if not kind.dial or kind.needs_data or kind.walks_chains:
            continue
        if kind.predicts and threshold.fdr:
            continue
        settings, cost, wrong, covered = tuned(name, p, threshold, budget) | fixed, [], [], []
        for seed in range(SEEDS // 4 if kind.predicts else SEEDS):
            result = kind(**settings).run(source(seed), threshold)
            low, high = result.interval()
            cost.append(result.permutations / len(p))
            wrong.append((result.significant != right).sum())
            covered.append(np.mean((low <= p) & (p <= high)))
        training = f" + {result.training / len(p):,.0f} to train" if result.training else ""
        chosen = ", ".join(f"{key}={value}" for key, value in settings.items())
        figures = f"{np.mean(cost):.0f}{training}", mean_and_error(wrong), f"{np.mean(covered):.1%}"
        rows.append((np.mean(wrong), f"`{name}`", chosen, *figures))
    for _, *cells in sorted(rows):
        row(*cells)


def on_study(title: str, file: str, log2: bool, threshold: Threshold, budget: int) -> None:
    statistic = make_statistic(require_study(pvaldash.load(REFERENCE_DATA / file, log2=log2)))
    exact = Exact().run(PermutationSource(statistic, 0), threshold).p_value
    compare(title, lambda seed: PermutationSource(statistic, seed), exact, threshold, budget)


def on_simulation(scenario: Scenario, tests: int, threshold: Threshold, budget: int) -> None:
    """As a replay, so that `optimal` fits its prior as it does on data."""
    truth = replace(Truth.draw(scenario, tests, threshold, 1), replayed=True)
    title = f"Simulated, {tests:,} tests, {scenario}"
    compare(title, lambda seed: replace(truth, seed=seed).source(), truth.p, threshold, budget)


if __name__ == "__main__":
    against_the_limit()
    for simulation in SIMULATIONS:
        on_simulation(*simulation)
    for study in STUDIES:
        if REFERENCE_DATA.is_dir():
            on_study(*study)
        else:
            print(f"\n{study[0]}: skipped, since the reference data is not here")
