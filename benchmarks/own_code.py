"""What pvaldash adds to the time of a user's own code, and how well it spreads the calls."""

import time
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import permutation_test

import pvaldash
from benchmarks.common import QUIET, fastest, heading, row
from examples import bootstrap, classifier
from pvaldash.allocators.auto import Auto
from pvaldash.arrays import Floats
from pvaldash.planning.forecast import Forecaster
from pvaldash.planning.own_code import OwnCode
from pvaldash.planning.population import Assumed
from pvaldash.sources.scenarios import Mixture
from pvaldash.threshold import Threshold

SAMPLES, CALL_SECONDS, CALLS = 60, 0.001, 50_000
LABELS = np.arange(SAMPLES) % 2 == 0


def mean_difference(first: Floats, second: Floats, axis: int) -> Floats:
    return first.mean(axis) - second.mean(axis)


def median_difference(first: Floats, second: Floats, axis: int) -> Floats:
    return np.median(first, axis) - np.median(second, axis)


def vectorised() -> None:
    heading("statistic", "tests", "permutations", "SciPy", "pvaldash", "ratio")
    for statistic in (mean_difference, median_difference):
        for tests, permutations in ((1, 100_000), (100, 10_000), (2000, 1000)):
            values = np.random.default_rng(1).standard_normal((tests, SAMPLES))
            study, groups = (
                pvaldash.from_arrays(values, LABELS),
                (values[:, LABELS], values[:, ~LABELS]),
            )
            theirs, ours = fastest(
                partial(
                    permutation_test, groups, statistic, n_resamples=permutations, axis=-1,
                    batch=max(20_000 // tests, 10),  # its quickest here, and far quicker than none
                ),
                partial(
                    pvaldash.run, study, "uniform", statistic=statistic,
                    settings={"permutations": permutations}, **QUIET,
                ),
            )  # fmt: skip
            cells = f"{tests:,}", f"{permutations:,}", f"{theirs:.2f} s", f"{ours:.2f} s"
            row(statistic.__name__.replace("_", " "), *cells, f"{ours / theirs:.2f}")


def busy(value: float) -> float:
    """Return the value after a millisecond's work for the processor."""
    ends = time.thread_time() + CALL_SECONDS
    while time.thread_time() < ends:
        pass
    return value


def overhead() -> None:
    rng = np.random.default_rng(1)
    values = rng.standard_normal((600, SAMPLES))
    values[:30] += rng.uniform(0.5, 1.1, (30, 1)) * LABELS
    values -= values.mean(axis=1, keepdims=True)
    inside = [0.0]

    def timed(work: Any, *arguments: Any) -> float:
        started = time.perf_counter()
        value = busy(work(*arguments))
        inside[0] += time.perf_counter() - started
        return value

    function = partial(timed, lambda test, labels: values[test] @ labels)
    sampler = partial(timed, lambda test, rng: rng.normal(0, np.sqrt(SAMPLES) / 2))
    chained = pvaldash.from_function(function, values[0] > 0, tests=1)
    studies = {
        "a function": pvaldash.from_function(function, LABELS, tests=len(values)),
        "a sampler": pvaldash.from_sampler(values @ LABELS, sampler),
        "one function's chain": chained,
    }
    heading("at 1 ms a call", "one process", "our share", "two processes", "speed-up")
    for name, study in studies.items():
        run = partial(pvaldash.run, study, fdr=0.05, **QUIET)
        run(
            method="samc" if study is chained else "uniform", permutations=6000
        )  # loads the kernels
        inside[0] = 0
        (one,) = fastest(partial(run, permutations=CALLS), repeats=1)
        share = 1 - inside[0] / one
        if study is chained:  # which keeps to one process
            row(name, f"{one:.1f} s", f"{share:.1%}", "", "")
            continue
        (two,) = fastest(partial(run, permutations=CALLS, processes=2), repeats=1)
        row(name, f"{one:.1f} s", f"{share:.1%}", f"{two:.1f} s", f"{one / two:.2f}")


def forecasts(*names: str) -> None:
    """Plan each example as its user would: by timing some draws, and guessing at its signals."""
    rng = np.random.default_rng(1)
    features, ill = classifier.simulate(30)
    by_labels = classifier.make_study(features, ill)
    by_rng = bootstrap.make_study(bootstrap.simulate(500))
    examples = {
        "classifier": (
            by_labels,
            2000,
            lambda test: by_labels.function(test, rng.permutation(ill)),
        ),
        "bootstrap": (by_rng, 60_000, lambda test: by_rng.function(test, rng)),
    }
    heading("example", "processes", "calls: forecast", "real", "seconds: forecast", "real", "error")
    for name in names or examples:
        study, cap, draw = examples[name]
        tests, timed = len(study.tests), rng.integers(len(study.tests), size=cap // 10).tolist()
        each = float(np.mean(fastest(*(partial(draw, one) for one in timed), repeats=1)))
        for cores in (1, 2):
            signals, speed = (
                Assumed(Mixture(share=0.1, strength=3)),
                OwnCode(each, "greater").speed(),
            )
            forecaster = Forecaster(signals, tests, Threshold(0.05, fdr=True), speed, cores)
            forecast = forecaster.forecast(Auto(budget=cap // tests))
            started = time.perf_counter()
            run = pvaldash.run(
                study, fdr=0.05, alternative="greater", permutations=cap, processes=cores, **QUIET
            )
            seconds, expected = time.perf_counter() - started, forecast.seconds.expected
            row(
                name, cores, f"{forecast.permutations.expected:,.0f}", f"{run.permutations:,}",
                f"{expected:.1f}", f"{seconds:.1f}", f"{expected / seconds - 1:+.0%}",
            )  # fmt: skip


if __name__ == "__main__":
    vectorised()
    print()
    overhead()
    print()
    forecasts()
