"""The example's scripts drive PLINK, whose counts agree with the exact p-values."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from bed_reader import open_bed
from scipy.special import comb

from tests import oracles

ROOT = Path(__file__).parents[2]
EXAMPLE, BFILE = ROOT / "examples" / "plink", ROOT / "sample_data" / "genotypes"
SNPS, CAP = [f"snp{number:04}" for number in range(1, 7)], 200
# This stands in for Slurm, which sets the same variables for each job of an array.
SBATCH = """#!/bin/sh
shift
for job in 1 2; do SLURM_ARRAY_TASK_ID=$job SLURM_ARRAY_TASK_COUNT=2 sh "$@" & done
wait
"""

pytestmark = pytest.mark.skipif(not shutil.which("plink1.9"), reason="plink1.9 is not on PATH")


def exact_trend_p(doses, is_case):
    """Over all tables with the same margins. PLINK shuffles the samples without a call too, so
    the number of cases with a call varies."""
    classes = [int((doses == dose).sum()) for dose in (0, 1, 2)]
    called, gaps = ~np.isnan(doses), int(np.isnan(doses).sum())

    def trend(cases, alleles):
        return (alleles - cases * doses[called].mean()) ** 2 / (cases * (called.sum() - cases))

    one, two, gap = np.ogrid[: classes[1] + 1, : classes[2] + 1, : gaps + 1]
    cases = is_case.sum() - gap
    ways = comb(classes[0], cases - one - two) * comb(classes[1], one) * comb(classes[2], two)
    ways = ways * comb(gaps, gap)
    observed = trend((is_case & called).sum(), doses[is_case & called].sum())
    return ways[trend(cases, one + 2 * two) >= observed * (1 - 1e-9)].sum() / ways.sum()


@pytest.fixture
def shell(work):
    programs = Path("bin").resolve()
    programs.mkdir()
    launcher = f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m pvaldash "$@"\n'
    for name, text in {"pvaldash": launcher, "sbatch": SBATCH}.items():
        (programs / name).write_text(text)
        (programs / name).chmod(0o755)
    paths = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}

    def run(script, *words, given=None):
        done = subprocess.run(
            ["sh", EXAMPLE / script, *map(str, words)],
            input=given, env=os.environ | paths, capture_output=True, text=True,
        )  # fmt: skip
        assert done.returncode == 0, done.stderr
        return done

    return run


def exact_p_values():
    with open_bed(BFILE.with_suffix(".bed")) as bed:
        doses, is_case = bed.read(np.s_[:, : len(SNPS)], "float64"), bed.pheno == "2"
    return [exact_trend_p(column, is_case) for column in doses.T]


def assert_agrees_with_exact(table):
    oracles.assert_binomial(table.exceedances, table.permutations, exact_p_values())
    assert table.permutations.sum() <= CAP


def test_each_script_finishes_work_that_was_stopped(work, shell, three_rounds):
    """A command in a new process takes a second, so the earlier rounds are turned from here."""
    work.start("--fdr", 0.05, names=SNPS, cap=CAP)
    while "Round 3 " not in (asked := work.command("ask", "work")).stderr:
        Path("answers.csv").write_text(shell("count.sh", BFILE, given=asked.stdout).stdout)
        assert "is finished" not in work.command("tell", "work", "answers.csv").stderr
    shutil.copytree("work", "cluster")
    for script, folder in (("loop.sh", "work"), ("submit.sh", "cluster")):
        assert "The work is finished" in shell(script, folder, BFILE, "tests.txt", CAP).stderr
    assert Path("work/results.csv").read_bytes() == Path("cluster/results.csv").read_bytes()
    assert_agrees_with_exact(work.results())


def test_plinks_count_includes_ties(shell):
    draws = 20_000  # enough to tell a tie from half of one
    rows = "".join(f"{snp},0,{draws},{seed}\n" for seed, snp in enumerate(SNPS[3:], 1))
    lines = shell("count.sh", BFILE, given=f"test,start,count,seed\n{rows}").stdout.split()[1:]
    hits = [int(line.rpartition(",")[2]) for line in lines]
    oracles.assert_binomial(hits, draws, exact_p_values()[3:])


@pytest.mark.calibration
@pytest.mark.parametrize("script", ["loop.sh", "submit.sh"])
def test_each_script_does_the_whole_work(work, shell, script):
    Path("tests.txt").write_text("\n".join(SNPS))
    shell(script, "work", BFILE, "tests.txt", CAP)
    assert_agrees_with_exact(work.results())
