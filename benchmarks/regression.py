"""`linear` and `score` beside their peers, with the process held to one core."""

import os
import shutil
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pvaldash
from benchmarks.common import REFERENCE_DATA, call, fastest, heading, row
from benchmarks.kernels import bare_products, printed_with_avx2_alone, report
from pvaldash.api.running import require_study

PLINK = ["plink1.9", "--allow-no-sex", "--threads", "1", "--memory", "4000"]
PERMUTATIONS = 100_000


def uniform(study: pvaldash.Dataset) -> None:
    pvaldash.run(study, "uniform", settings={"permutations": PERMUTATIONS}, threads=1)


def measurements(theirs: int = 500) -> None:
    rng = np.random.default_rng(1)
    values = rng.normal(size=(10_000, 100))
    sheet = pd.DataFrame(rng.normal(size=(100, 4)), columns=["trait", "a", "b", "c"])

    def ours() -> None:
        uniform(pvaldash.from_arrays(values, sheet, trait="trait", covariates="a,b,c"))

    def nilearn() -> None:
        from nilearn.mass_univariate import permuted_ols

        trait, covariates = np.hsplit(sheet.to_numpy(), [1])
        permuted_ols(trait, values.T, covariates, n_perm=theirs, random_state=1, n_jobs=1)

    work = "`linear`, 10,000 × 100, three covariates"
    one, *bare = fastest(ours, *bare_products(values, PERMUTATIONS), repeats=5)
    report(work, "a bare float32 product, best width", one, min(bare))
    if find_spec("nilearn"):
        one, peer = fastest(ours, nilearn)
        report("the same", f"nilearn ({theirs}, scaled)", one, peer * PERMUTATIONS / theirs)
    else:
        row("the same", "skipped: nilearn is not installed", "", "", "")


def penncath(scratch: Path, theirs: int = 50) -> None:
    prefix = REFERENCE_DATA / "penncath" / "penncath"
    bed, pheno, covar = (prefix.with_suffix(suffix) for suffix in (".bed", ".pheno", ".covar"))
    if not (bed.exists() and shutil.which("plink1.9")):
        row("PennCath", "skipped: it needs the reference data and plink1.9", "", "", "")
        return

    def ours(trait: str | None) -> None:
        sheets = [pheno, covar] if trait else [covar]
        uniform(require_study(pvaldash.load(bed, labels=sheets, trait=trait, covariates="sex,age")))

    start = [*PLINK, "--bfile", prefix, "--covar", covar, "--out", scratch / "out"]
    for work, trait, model in (
        ("`linear`, PennCath's HDL, sex and age", "hdl", "--linear"),
        ("`score`, PennCath, sex and age", None, "--logistic"),
    ):
        words = [*start, *(["--pheno", pheno, "--pheno-name", trait] if trait else []), model]
        # Only the time that PLINK spends on permuting is scaled up.
        peers = (partial(call, [*words, *more]) for more in ([], [f"mperm={theirs}"]))
        one, fixed, peer = fastest(partial(ours, trait), *peers)
        scaled = fixed + (peer - fixed) * PERMUTATIONS / theirs
        report(work, f"PLINK 1.9 `{model} mperm` ({theirs}, scaled)", one, scaled)


def table() -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # preparing the rows would use the others
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        heading("work", "beside", "our seconds", "theirs", "speed ratio")
        measurements()
        penncath(Path(name))
    os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    table()
    with tempfile.TemporaryDirectory() as name:
        code = "from benchmarks.regression import table; table()"
        print(f"\nWith AVX2 alone:\n\n{printed_with_avx2_alone(code, Path(name))}")
