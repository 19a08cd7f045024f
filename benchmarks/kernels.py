"""pvaldash and each peer, on the same data and the same number of threads."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import permutation_test
from threadpoolctl import threadpool_limits

import pvaldash
from benchmarks.common import (
    PVALDASH,
    REFERENCE_DATA,
    ROOT,
    call,
    fastest,
    heading,
    row,
    write_snps,
)
from pvaldash.allocators.jensen import Jensen
from pvaldash.allocators.policy import Policy, default_cap
from pvaldash.api.running import require_study
from pvaldash.arrays import Floats
from pvaldash.samc.driver import estimate_tail
from pvaldash.samc.examples import two_sample_example
from pvaldash.samc.settings import ChainSettings
from pvaldash.sources.scenarios import JensenMarkers
from pvaldash.sources.simulated import Truth
from pvaldash.threshold import Threshold

PLINK = ["plink1.9", "--cell", "0", "--allow-no-sex", "--threads", "1", "--memory", "4000"]
PENNCATH = REFERENCE_DATA / "penncath" / "penncath"
HASWELL = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt,+avx,+sse4.2,+lzcnt",
}


def printed_with_avx2_alone(code: str, scratch: Path) -> str:
    """Run code in another process, since numba chooses its processor once. Only x86 can."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return ""
    environment = os.environ | HASWELL | {"NUMBA_CACHE_DIR": str(scratch / "haswell")}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True)


def report(work: str, peer: str, ours: float, theirs: float) -> None:
    row(work, peer, f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.3g}×")


def bare_products(values: Floats, permutations: int) -> list[Callable[[], None]]:
    """The float32 matrix product of that shape and nothing else, in blocks of several widths."""
    singles = values.astype(np.float32)

    def product(width: int) -> None:
        labels = np.ones((values.shape[1], width), np.float32)
        out = np.empty((len(values), width), np.float32)
        for _ in range(permutations // width):
            np.matmul(singles, labels, out=out)

    return [partial(product, width) for width in (250, 1000, 4000)]


def measurements(permutations: int = 100_000) -> None:
    values = np.random.default_rng(1).normal(size=(5000, 200))

    def ours(threads: int) -> None:
        data = pvaldash.from_arrays(values, np.arange(200) < 100)
        pvaldash.run(data, "uniform", settings={"permutations": permutations}, threads=threads)

    def difference(a: Floats, b: Floats, axis: int) -> Floats:
        return a.mean(axis=axis) - b.mean(axis=axis)

    def scipy(batch: int) -> None:
        groups = values[:, :100], values[:, 100:]
        permutation_test(groups, difference, vectorized=True, n_resamples=400, batch=batch, axis=1)

    products = bare_products(values, permutations)
    one, two, *bare = fastest(partial(ours, 1), partial(ours, 2), *products, repeats=5)
    batches = fastest(*(partial(scipy, batch) for batch in (1, 4, 16, 64)), repeats=2)
    work = "`uniform`, t, 5,000 × 200, 100,000 permutations"
    report(work, "SciPy, best batch (400, scaled)", one, min(batches) * permutations / 400)
    report("the same", "a bare float32 product, best width", one, min(bare))
    report("the same on two threads", "one thread", two, one)


def few_tests(permutations: int = 2_000_000, shuffles: int = 20_000) -> None:
    """As in the late rounds of an adaptive method, where drawing is most of the cost."""
    rng = np.random.default_rng(1)
    calls, labels = rng.binomial(2, 0.3, (3, 1000)), np.arange(1000) % 2
    data = pvaldash.from_arrays(calls, labels, kind="genotypes")
    ours, theirs = fastest(
        lambda: pvaldash.run(data, "uniform", settings={"permutations": permutations}, threads=1),
        lambda: rng.permuted(np.tile(labels, (shuffles, 1)), axis=1),
    )
    work = "`uniform`, 3 simulated SNPs × 1,000, 2 million permutations"
    report(work, "NumPy's shuffles alone (20,000, scaled)", ours, theirs * permutations / shuffles)


def penncath_seconds() -> float:
    """From file to table. The first of the runs loads or compiles the kernels."""

    def ours() -> None:
        data = require_study(pvaldash.load(PENNCATH.with_suffix(".bed")))
        pvaldash.run(data, "uniform", settings={"permutations": 100_000}, threads=1)

    with threadpool_limits(1):
        return fastest(ours, repeats=4)[0]


def penncath(scratch: Path) -> None:
    if not PENNCATH.with_suffix(".bed").exists():
        row("`uniform`, PennCath", "skipped: the reference data is not here", "", "", "")
        return
    plink = [*PLINK, "--bfile", PENNCATH, "--model", "gen", "mperm=100000"]
    theirs = fastest(partial(call, [*plink, "--out", scratch / "out"]), repeats=2)[0]
    work = "`uniform`, `genotypic`, PennCath, 100,000 permutations"
    report(work, "PLINK 1.9", penncath_seconds(), theirs)
    code = "from benchmarks.kernels import penncath_seconds; print(penncath_seconds())"
    if seconds := printed_with_avx2_alone(code, scratch):
        report("the same with AVX2 alone", "PLINK 1.9", float(seconds), theirs)


def adaptive(scratch: Path) -> None:
    bed = write_snps(scratch / "snps", 300_000)
    ours = [*PVALDASH, "run", bed, "--method", "plink", "--statistic", "trend", "--threads", "1"]
    theirs = [*PLINK, "--bfile", scratch / "snps", "--model", "trend-only", "perm"]
    commands = [partial(call, [*words, "--out", scratch / "out"]) for words in (ours, theirs)]
    work = "`plink`, `trend`, 300,000 simulated SNPs × 1,000, file to file, start-up included"
    report(work, "PLINK 1.9", *fastest(*commands))


def samc(steps: int = 5_000_000, shuffles: int = 20_000) -> None:
    chain, rng = two_sample_example(1e-6), np.random.default_rng(1)
    settings, values = ChainSettings(t0=1000, bins=301, steps=steps), chain.features[:, 0].copy()

    def plain() -> None:
        for _ in range(shuffles):
            rng.shuffle(values)
            values[:1000].sum()  # t increases with this sum

    ours, theirs = fastest(lambda: estimate_tail(chain, settings, (1,)), plain)
    report(
        "SAMC, the paper's example, 5·10⁶ steps",
        "NumPy shuffles (20,000, scaled)",
        ours,
        theirs * steps / shuffles,
    )


def jensen() -> None:
    truth, rng = Truth.draw(JensenMarkers(), 300_000, Threshold(), 1), np.random.default_rng(1)
    times = fastest(
        lambda: Jensen().run(truth.source(), Threshold()),
        lambda: [rng.binomial(10, truth.p) for _ in range(10)],
        repeats=7,
    )
    report(
        "`jensen`, 300,000 simulated tests, B = 100", "ten binomial draws over all tests", *times
    )


def start_up(scratch: Path) -> None:
    heading("once", "seconds")
    small = [*PVALDASH, "run", Path(__file__).parents[1] / "sample_data" / "expression.csv"]
    run = partial(call, [*small, "--method", "besag"], {"NUMBA_CACHE_DIR": str(scratch / "cache")})
    row("a small `pvaldash run`, first ever, with compilation", f"{fastest(run, repeats=1)[0]:.2f}")
    row("the same, later", f"{fastest(run)[0]:.2f}")
    row("`pvaldash --help`", f"{fastest(partial(call, [*PVALDASH, '--help']))[0]:.2f}")
    limits = [partial(Policy, np.asarray, p0, default_cap(p0)) for p0 in np.logspace(-2, -7, 6)]
    row("the efficiency limit, slowest p0 from 10⁻² to 10⁻⁷", f"{max(fastest(*limits)):.2f}")


def everything(scratch: Path) -> None:
    measurements()
    if shutil.which("plink1.9"):
        penncath(scratch)
        adaptive(scratch)
    else:
        row("genotypes", "skipped: there is no plink1.9 on PATH", "", "", "")
    few_tests()
    samc()
    jensen()
    print()
    start_up(scratch)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.kernels")
    parser.add_argument("only", nargs="?", choices=["penncath"], help="default: every row")
    only = parser.parse_args().only
    if only and not shutil.which("plink1.9"):
        parser.error("there is no plink1.9 on PATH")
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        heading("work", "beside", "our seconds", "theirs", "speed ratio")
        (penncath if only else everything)(Path(name))
