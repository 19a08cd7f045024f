"""Plans from a 5% pilot of a simulated 200,000-SNP study, beside the real runs; or with
--public, plans of `auto` on public data, and its notice of the time.

python -m benchmarks.plan_accuracy [--seed N] [--samples N] [--cores N] [--public]
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pvaldash
from benchmarks.common import REFERENCE_DATA
from pvaldash.allocators.auto import Auto
from pvaldash.allocators.besag import Besag
from pvaldash.api.running import require_study
from pvaldash.data.dataset import Dataset
from pvaldash.parallel import all_cores
from pvaldash.planning.advice import advise
from pvaldash.planning.forecast import Forecaster
from pvaldash.planning.pilot import Pilot
from pvaldash.planning.planner import Planner
from pvaldash.planning.ready_run import forecast_run
from pvaldash.planning.speed import measure_speed
from pvaldash.planning.stand_in import write_genotypes
from pvaldash.planning.tuning import Goal
from pvaldash.planning.wording import figures
from pvaldash.runs.job import Job
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.tables import to_csv
from pvaldash.statistics.registry import statistic_recipe
from pvaldash.text import amount
from pvaldash.threshold import Threshold

TESTS, PILOT, THRESHOLD = 200_000, 10_000, Threshold(1e-4)
GOAL = Goal("permutations", 1000 * TESTS)


def measure(folder: Path, seed: int, samples: int, cores: int) -> None:
    signals = np.random.default_rng(seed).random(TESTS) < 0.005
    path = write_genotypes(folder / "study", np.where(signals, 4.0, 0.0), samples, seed)
    study = require_study(pvaldash.load(path))
    pilot, recipe = study.select(np.arange(PILOT)), statistic_recipe(study)
    forecaster = Forecaster(
        Pilot.measured(pilot, recipe, seed), TESTS, THRESHOLD, measure_speed(pilot, recipe),
        cores,
    )  # fmt: skip
    forecasts = advise(forecaster, GOAL).forecasts
    right = pvaldash.run(study, "exact", p0=THRESHOLD.value, threads=cores).table["significant"]
    print(f"Signals: {signals.sum()} in the study, {signals[:PILOT].sum()} in the pilot.\n")
    print("| method | permutations: planned ÷ real | in range | seconds: planned, real "
          "| wrong calls: planned (range), real |\n|---|---|---|---|---|")  # fmt: skip
    for forecast in forecasts:
        started = time.perf_counter()
        spec = RunSpec().using(forecast.method, THRESHOLD)
        run = Job(require_study(pvaldash.load(path)), spec, threads=cores).execute()
        (folder / "results.csv").write_bytes(to_csv(run.table))
        seconds, spent, wrong = time.perf_counter() - started, forecast.permutations, forecast.wrong
        ratio = f"{spent.expected / run.permutations:.2f}" if run.permutations else "–"
        inside = 0.999 * spent.low <= run.permutations <= 1.001 * spent.high
        print(
            f"| `{run.method}`{', default' if forecast.is_default else ''} "
            f"| {ratio} | {'yes' if inside else 'no'} "
            f"| {forecast.seconds.expected:.1f}, {seconds:.1f} "
            f"| {wrong.expected:.0f} ({wrong.low} to {wrong.high}), "
            f"{(run.table['significant'] != right).sum()} |",
            flush=True,
        )
    every_pilot(study, forecaster, seed)


def every_pilot(study: Dataset, forecaster: Forecaster, seed: int) -> None:
    """A stopping rule has no budget, so its cost shows a pilot's sampling error in full."""
    method, recipe = Besag(hits=25, cap=250_000), statistic_recipe(study)
    job = Job(study, RunSpec().using(method, THRESHOLD), threads=forecaster.cores)
    real = job.execute().permutations
    spans = []
    for rows in np.arange(TESTS).reshape(-1, PILOT):
        pilot = Pilot.measured(study.select(rows), recipe, seed)
        other = Forecaster(pilot, TESTS, THRESHOLD, forecaster.speed, forecaster.cores)
        spans.append(other.forecast(method).permutations)
    ratio, low, high = np.transpose(spans) / real
    print(
        f"\n`besag` from each of {len(spans)} pilots: planned ÷ real has mean {ratio.mean():.2f} "
        f"and standard deviation {ratio.std(ddof=1):.2f}; {(abs(ratio - 1) <= 0.15).sum()} are "
        f"within 15%, and {((low <= 1) & (high >= 1)).sum()} ranges hold the real figure."
    )


def public(seed: int, cores: int) -> None:
    """Each study is its own pilot. The right calls are those of a longer run, which errs too."""
    leukemia = require_study(pvaldash.load(REFERENCE_DATA / "leukemia" / "leukemia.gct.gz"))
    penncath = require_study(pvaldash.load(REFERENCE_DATA / "penncath" / "penncath.bed"))
    files = (REFERENCE_DATA / "bladder" / name for name in ("expression.csv.gz", "samples.csv"))
    bladder = require_study(
        pvaldash.load(*files, label_column="cancer", groups="all", covariates="batch")
    ).select(np.arange(0, 7400, 40))
    print("| study | budget | permutations: planned, real | seconds: planned, before the run, real "
          "| wrong calls: planned, real |\n|---|---|---|---|---|")  # fmt: skip
    for name, study, statistic, budgets in (
        ("leukemia", leukemia, "t", (0, 100)),
        ("PennCath", penncath, "genotypic", (0,)),
        ("PennCath", penncath, "trend", (0,)),
        ("bladder, 185 probes", bladder, "linear", (0,)),
    ):
        pilot = Job(study, RunSpec(statistic=statistic), threads=cores)
        longer = pilot.variant(Auto(budget=2 * 10**9 // len(study.tests)), Threshold(), seed + 1)
        right = longer.execute().table["significant"]
        planner = Planner(pilot, len(study.tests), Threshold(), GOAL, cores, seed, None, 0)
        for budget in budgets:
            job = pilot.variant(Auto(budget=budget), Threshold(), seed)
            forecast = planner.forecaster.forecast(job.spec.allocator)
            before, started = forecast_run(job, cores, 0.1), time.perf_counter()
            run = job.execute()
            to_csv(run.table)
            seconds = time.perf_counter() - started
            cells = {
                figure: f"{value} ({span})" if span else value
                for figure, (value, span) in figures(forecast).items()
            }
            print(
                f"| {name}, `{statistic}` | {budget} "
                f"| {cells['Permutations']}, {amount(run.permutations)} "
                f"| {cells['Time']}, {before.seconds.expected if before else 0:.1f}, {seconds:.1f} "
                f"| {cells['Wrong calls']}, {(run.table['significant'] != right).sum()} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--cores", type=int, default=all_cores())
    parser.add_argument("--public", action="store_true")
    given = parser.parse_args()
    if given.public:
        public(given.seed, given.cores)
    else:
        with TemporaryDirectory() as scratch:
            measure(Path(scratch), given.seed, given.samples, given.cores)
