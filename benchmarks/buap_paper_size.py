"""BUaP against Besag(3) and Besag(6), with real permutations, at the size of Kustra et al.'s study.

python benchmarks/buap_paper_size.py [--size small|tenth|full] [--seed N] [--all]
"""

import argparse
import sys

from pvaldash.analysis.papers import kustra
from pvaldash.analysis.papers.priors import Agreement, calibrate, priors_for
from pvaldash.analysis.papers.published import KUSTRA_TABLE_3
from pvaldash.parallel import all_cores
from pvaldash.text import amount, probability

SIZES = {"small": kustra.SMALL, "tenth": kustra.TENTH, "full": kustra.FULL}
THRESHOLDS = (1e-4, 1e-3)
COLUMNS = (
    "strategy | sensitivity at 10⁻⁴ | at 10⁻³ | permutations | the paper's | training "
    "| wall s | CPU s"
)


def print_strategies(run: kustra.StrategyComparison) -> None:
    """A strategy's time is all that it needs from the data on: BUaP's includes its training."""
    print(f"| {COLUMNS} |\n{'|---' * len(COLUMNS.split('|'))}|")
    for name, outcome in run.outcomes.items():
        steps = [kustra.OBSERVING, name] + [kustra.TRAINING] * bool(outcome.training)
        cells = [
            name,
            *(f"{kustra.sensitivity_at(outcome, threshold):.3f}" for threshold in THRESHOLDS),
            amount(outcome.score.permutations),
            amount(KUSTRA_TABLE_3[name]) if name in KUSTRA_TABLE_3 else "–",
            amount(outcome.training),
            *(f"{sum(run.seconds[step][clock] for step in steps):.0f}" for clock in (0, 1)),
        ]
        print(f"| {' | '.join(cells)} |")


def print_forest(study: kustra.Prepared, run: kustra.StrategyComparison) -> None:
    truth = study.truth
    assert truth.forest is not None
    found = Agreement.of(truth.forest.p, truth.p, kustra.P0)
    print(
        f"{found.small} pairs have a reference p-value of 10⁻⁴ or less; the largest prediction "
        f"among them is {probability(found.worst)}. BUaP never permutes "
        f"{run.untouched[kustra.BUAP]:.1%} of the pairs."
    )
    check = calibrate(truth, priors_for(truth.forest), 1e-3)
    expected = "; ".join(f"{name}: {own.sum():.0f}" for name, own in check.expected.items())
    print(f"Untrained pairs at or below 0.001. Reference: {check.found.sum():.0f}; {expected}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="full")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--all", action="store_true", help="every strategy of the paper's Table 3")
    arguments = parser.parse_args()
    size, begun = SIZES[arguments.size], set()

    def report(done: float, doing: str) -> None:
        if doing not in begun:
            begun.add(doing)
            print(f"{doing}…", file=sys.stderr, flush=True)

    chosen = tuple(kustra.STRATEGIES) if arguments.all else ("Besag(3)", "Besag(6)", kustra.BUAP)
    kustra.prepare(kustra.StudySize(100, 50, 0, 1))  # compiles
    study = kustra.prepare(size, arguments.seed, report)
    run = kustra.compare(study, report, chosen)
    print(
        f"{size.pairs:,} simulated pairs, {size.subjects:,} subjects, {all_cores()} cores. The "
        f"reference stops a pair at {kustra.REFERENCE.hits} exceedances or "
        f"{kustra.REFERENCE.cap:,} permutations.\n"
    )
    print_strategies(run)
    print("\n| step | wall s | CPU s |\n|---|---|---|")
    for step, (wall, cpu) in run.seconds.items():
        print(f"| {step} | {wall:.1f} | {cpu:.1f} |")
    print()
    print_forest(study, run)


if __name__ == "__main__":
    main()
