"""Kustra et al.'s comparison is run on a simulated study, with real permutations and a forest."""

import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.besag import Besag
from pvaldash.allocators.buap import FULL_BATCH, Buap
from pvaldash.allocators.prediction import Predict
from pvaldash.allocators.result import Result
from pvaldash.allocators.uniform import Uniform
from pvaldash.analysis.comparison import Outcome, profile
from pvaldash.analysis.papers import published
from pvaldash.analysis.papers.reporting import Report, silent, watching
from pvaldash.analysis.scoring import posterior_fdr
from pvaldash.arrays import Bools, Floats
from pvaldash.data.haplotype_simulator import simulate_haplotypes
from pvaldash.sources.base import Prediction
from pvaldash.sources.permutation import PermutationSource
from pvaldash.sources.scenarios import Scenario
from pvaldash.sources.simulated import Truth
from pvaldash.statistics.registry import make_statistic
from pvaldash.threshold import Threshold

Seconds = dict[str, tuple[float, float]]  # wall and CPU, by step

P0 = 1e-4  # the threshold of the paper's main comparison
CAP = 10_000  # the paper's N, in permutations
# The paper's 10,000 permutations for every pair, and 40,000 for the reference, mostly go to pairs
# that are far above every threshold drawn. Ours stop at so many exceedances.
REFERENCE = Besag(hits=100, cap=40_000)
CLASSICAL = Besag(hits=150, cap=CAP)  # 150 in 10,000 is well above the highest threshold
HIGHEST_THRESHOLD = 0.01  # up to which the paper reports specificities
FDR_LEVELS = np.geomspace(P0, HIGHEST_THRESHOLD, 9)  # four to a decade

BUAP, FITTED = "BUaP, p₀ = 10⁻⁴", "BUaP, p₀ = 10⁻⁴, fitted prior"
OBSERVING, TRAINING = "Observed statistics", "Training and prediction"
REFERENCE_RUN = "Reference run"


def _strategies(pairs: int) -> dict[str, tuple[Allocator, float]]:
    """Return the rows of Table 3 and our fitted prior, each with the p0 that it aims at.

    The paper gives no batch size. A whole batch is taken to the cap, so a fixed one would be most
    of a small study's cost: ours is the default at the paper's size, and in proportion below it.
    """
    buap = Buap(cap=CAP, batch=max(round(FULL_BATCH * pairs / published.KUSTRA_PAIRS), 5))
    return {
        "Besag(3)": (Besag(hits=3, cap=CAP), P0),
        "Besag(6)": (Besag(hits=6, cap=CAP), P0),
        "BUaP, p₀ = 5×10⁻⁵": (buap, 5e-5),
        BUAP: (buap, P0),
        "BUaP, p₀ = 0.001": (buap, 1e-3),
        FITTED: (buap.changed({"prior": "fitted"}), P0),
        "Classical": (CLASSICAL, P0),
        "Prediction only": (Predict(), P0),
    }


STRATEGIES = _strategies(published.KUSTRA_PAIRS)


@dataclass(frozen=True)
class StudySize:
    pairs: int
    subjects: int
    interactions: int
    odds_ratio: float  # fewer subjects need a stronger effect to give as small a p-value


# The first is quick enough to open with the page; the others have the paper's subjects.
SMALL = StudySize(2000, 400, 4, 50)
TENTH = StudySize(published.KUSTRA_PAIRS // 10, published.KUSTRA_SUBJECTS, 6, 6)
FULL = StudySize(published.KUSTRA_PAIRS, published.KUSTRA_SUBJECTS, 20, 6)


class _TrainsOnce(PermutationSource):
    """Every strategy of one comparison predicts with the same forest."""

    forest: Prediction | None = None

    def predict(
        self, training: int, permutations: int, neighbours: int
    ) -> Generator[float, None, Prediction]:
        if self.forest is None:
            self.forest = yield from super().predict(training, permutations, neighbours)
        return self.forest


@dataclass(frozen=True, eq=False)
class Prepared:
    """This holds a simulated study with its forest and its reference run."""

    source: PermutationSource
    reference: Result
    truth: Truth  # the reference, with the forest's predictions
    null: Bools  # no interaction was planted between the pair's genes
    seconds: Seconds


@dataclass(frozen=True, eq=False)
class StrategyComparison:
    outcomes: dict[str, Outcome]  # by strategy, scored at p0 = 10⁻⁴
    untouched: dict[str, float]  # the share of pairs that got no permutation after training
    fdr: dict[str, Floats]  # at FDR_LEVELS: from averaged posteriors, by strategy
    null_calls: Floats  # at FDR_LEVELS: the share of the reference's calls that are null
    seconds: Seconds


@contextmanager
def _timed(seconds: Seconds, step: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    seconds[step] = time.perf_counter() - wall, time.process_time() - cpu


def prepare(size: StudySize, seed: int = 1, report: Report = silent) -> Prepared:
    seconds: Seconds = {}
    report(0, "Simulating the study")
    study = simulate_haplotypes(
        size.pairs, size.subjects,
        interactions=size.interactions, odds_ratio=size.odds_ratio, seed=seed,
    )  # fmt: skip
    report(0, OBSERVING)
    with _timed(seconds, OBSERVING):
        source = _TrainsOnce(make_statistic(study.dataset), seed)
    with _timed(seconds, TRAINING):
        Predict().run(source, Threshold(P0), watching(report, TRAINING, 0, 0.4))
    # Sensitivity (2.4) needs a reference that shares no permutation with the strategies.
    apart = PermutationSource(source.statistic, seed + 1)
    with _timed(seconds, REFERENCE_RUN):
        reference = REFERENCE.run(apart, Threshold(P0), watching(report, REFERENCE_RUN, 0.4, 1))
    truth = Truth.replay(reference.p_value, Scenario(), seed, reference.posterior, source.forest)
    return Prepared(source, reference, truth, ~study.linked[source.rows], seconds)


def compare(
    study: Prepared, report: Report = silent, strategies: Sequence[str] = tuple(STRATEGIES)
) -> StrategyComparison:
    source, truth = study.source, study.truth
    outcomes, untouched, seconds = {}, {}, dict(study.seconds)
    fdr = {REFERENCE_RUN: posterior_fdr(study.reference, FDR_LEVELS)}
    work = np.cumsum([0, *(10 if name == "Classical" else 1 for name in strategies)])
    for name, stretch in zip(strategies, pairwise(work / work[-1]), strict=True):
        method, p0 = _strategies(source.size)[name]
        with _timed(seconds, name):
            result = method.run(source, Threshold(p0), watching(report, name, *stretch))
        result = result.judged_at(Threshold(P0))
        if name == "Classical":  # it is scored as the whole run that it stands in for
            result.method, result.permutations = Uniform(permutations=CAP), float(CAP * source.size)
        curves = profile(result, truth, 1e-5, HIGHEST_THRESHOLD)
        outcomes[name] = Outcome.of(result, truth, curves, name)
        untouched[name] = float(np.mean(result.n == 0))
        if name in (BUAP, FITTED):
            fdr[name] = posterior_fdr(result, FDR_LEVELS)
    calls = [study.null[truth.p <= level] for level in FDR_LEVELS]
    null_calls = np.array([called.mean() if len(called) else np.nan for called in calls])
    return StrategyComparison(outcomes, untouched, fdr, null_calls, seconds)


def sensitivity_at(outcome: Outcome, threshold: float) -> float:
    curve = outcome.profile
    return float(np.interp(np.log(threshold), np.log(curve.levels), curve.sensitivity))


def cost_table(run: StrategyComparison) -> pd.DataFrame:
    """Return Table 3, with costs per pair, which can be compared at any size of study."""
    return pd.DataFrame(
        {
            "Strategy": name,
            "Paper, in all": (theirs := published.KUSTRA_TABLE_3.get(name, np.nan)),
            "Ours, in all": outcome.score.permutations,
            "Paper, per pair": theirs / published.KUSTRA_PAIRS,
            "Ours, per pair": outcome.cost,
            "Our training": outcome.training,
        }
        for name, outcome in run.outcomes.items()
    )
