"""PLINK files, with bed-reader as the independent writer."""

import gzip
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from numpy.testing import assert_array_equal

from pvaldash.data.genotypes import pack_calls
from pvaldash.errors import InputError
from pvaldash.files import app_folder
from pvaldash.readers import limits
from pvaldash.readers.load import load


def write_plink(folder, phenotypes, snps=7):
    calls = np.random.default_rng(0).integers(-1, 3, (snps, len(phenotypes)), np.int8)
    names = [f"f{n}" for n in range(len(phenotypes))]
    properties = {"fid": names, "iid": ["1"] * len(names), "pheno": list(map(str, phenotypes))}
    to_bed(folder / "g.v1.bed", np.where(calls < 0, -127, calls).T, properties=properties)
    return folder / "g.v1.bed", calls


@pytest.mark.parametrize("subjects", [4, 5, 6, 7, 8, 9, 63, 64, 65, 256, 259])
@pytest.mark.parametrize("unknown", [[], [0, -9]])
def test_planes_are_the_packed_calls(tmp_path, subjects, unknown):
    bed, calls = write_plink(tmp_path, [*unknown, *([2, 1] * subjects)[:subjects]])
    study = load(bed)
    assert_array_equal(study.data.planes, pack_calls(calls[:, len(unknown) :].copy()))
    assert study.design.groups == ("case", "control")


def test_a_large_study_is_mapped_from_a_file(tmp_path, monkeypatch):
    bed, calls = write_plink(tmp_path, [1, 2] * 500, snps=2500)
    in_memory = load(bed)
    monkeypatch.setattr(limits, "PLANES_IN_MEMORY_MEGABYTES", 0)
    mapped = load(bed)
    assert isinstance(mapped.data.planes, np.memmap)
    assert mapped.digest == in_memory.digest
    assert_array_equal(mapped.data.calls(np.arange(2500)), calls)


def test_any_of_the_files_or_their_prefix_will_do(tmp_path):
    bed, _ = write_plink(tmp_path, [1, 2, 1, 2])
    bim, fam = bed.with_suffix(".bim"), bed.with_suffix(".fam")
    ways = ([bed], [fam], [bed.with_suffix("")], [fam, bed, bim])
    assert len({load(*paths).digest for paths in ways}) == 1
    assert load(bed).design.groups == ("control", "case")
    assert load(bed, groups=("2", "1")).design.groups == ("case", "control")


def test_a_sheet_may_carry_only_strata(tmp_path, write):
    bed, _ = write_plink(tmp_path, [1, 2, 1, 2])
    sheet = write("towns.csv", "id,town\nf3,y\nf2,y\nf1,x\nf0,x\n")
    assert load(bed, sheet).design.groups == ("control", "case")
    assert load(sheet, bed, strata="town").design.strata.tolist() == [0, 0, 1, 1]


def test_a_phenotype_file_stands_in_for_the_fam(tmp_path, write):
    bed, _ = write_plink(tmp_path, [-9] * 5)
    with pytest.raises(InputError, match=r"g.v1.fam, column 6.*--labels"):
        load(bed)
    study = load(bed, labels=write("p.txt", "f4 1 0\nf3 1 1\nf2 1 1\nf1 1 2\nf0 1 2\n"))
    assert study.design.groups == ("case", "control")
    assert study.design.first.tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda content: content[:-1], "g.v1.bed.*truncated"),
        (".bed", lambda content: content + b"\0", "g.v1.bed.*belongs to other"),
        (".bed", lambda content: b"chr1\t1\t2\n", "does not begin as a PLINK"),
        (".bim", lambda content: content + b"1 rs9\n", "g.v1.bim, line 8: it has 2 fields"),
        (".fam", None, "g.v1.fam: the file is missing"),
    ],
)
def test_refusals(tmp_path, suffix, damage, message):
    bed, _ = write_plink(tmp_path, [1, 2, 1, 2])
    path = bed.with_suffix(suffix)
    if damage:
        path.write_bytes(damage(path.read_bytes()))
    else:
        path.unlink()
    with pytest.raises(InputError, match=message):
        load(bed)


def test_raw(write):
    lines = ["FID IID PAT MAT SEX PHENOTYPE rs1_A rs1_HET rs_2_T", "a a 0 0 1 -9 2 0 2"]
    lines += ["b b 0 0 1 2 0 0 NA", "c c 0 0 2 2 1 1 0", "d d 0 0 1 1 2 0 0", "e e 0 0 1 1 0 0 1"]
    study = load(write("g.raw", "\n".join(lines)))
    assert study.tests.tolist() == ["rs1", "rs_2"]
    assert study.data.calls(np.arange(2)).tolist() == [[0, 1, 2, 0], [-1, 0, 0, 1]]


def test_a_phenotype_file_outranks_the_fam_however_it_is_coded(tmp_path, write):
    bed, _ = write_plink(tmp_path, [1, 2] * 3)
    lines = [f"f{n} 1 {int(n < 3)}\n" for n in range(6)]
    pheno = write("t2d.pheno", "".join(["FID IID T2D\n", *lines]))
    covar = write("x.covar", "".join(["FID IID smoked\n", *lines]))
    assert load(bed, labels=pheno).design.first.tolist() == [True] * 3 + [False] * 3
    assert "'x.covar'" in load(bed, labels=[pheno, covar]).findings[0].text
    assert load(bed, labels=covar).design.groups == ("control", "case")


def test_gzipped_files_and_quoted_names(tmp_path):
    bed, _ = write_plink(tmp_path, [1, 2] * 3)
    plain = load(bed)
    for path in tmp_path.glob("g.v1.*"):
        content = re.sub(rb"(f\d)", rb'"\1"', path.read_bytes()) if path.suffix == ".fam" else None
        Path(f"{path}.gz").write_bytes(gzip.compress(content or path.read_bytes()))
        path.unlink()
    packed = load(f"{bed}.gz")
    assert (packed.digest, packed.design.samples) == (plain.digest, plain.design.samples)


def test_ignore_sets_snps_and_subjects_aside(tmp_path):
    bed, calls = write_plink(tmp_path, [1, 2] * 3)
    study = load(bed, ignore=[load(bed).tests[0], "f5"])
    assert_array_equal(study.data.calls(np.arange(6)), calls[1:, :5])
    assert len(study.annotations) == 6


def test_ped_alleles_may_be_joined_or_long(write):
    write("s.map", "1 rs1 0 10\n1 rs2 0 -20\n1 rs3 0 30\n")
    calls = ["A A C C AT A", "AG CC AA", "0 0 C T A A", "G A C C AT AT"]
    text = "".join(f"f {n} 0 0 1 {1 + n % 2} {own}\n" for n, own in enumerate(calls))
    study = load(write("s.ped", text))
    assert study.tests.tolist() == ["rs1", "rs3"]
    assert study.data.calls(np.arange(2)).tolist() == [[0, 1, -1, 1], [1, 0, 0, 2]]
    with pytest.raises(InputError, match=r"s.ped, line \d: 'rs1' has the alleles 'A', 'G' and 'N'"):
        load(write("s.ped", text.replace("0 0 C", "N N C")))
    with pytest.raises(InputError, match="line 4: it has 11 fields"):
        load(write("s.ped", text[:-4]))


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="plink1.9 is not on PATH")
def test_what_plink_itself_writes(tmp_path):
    source = app_folder() / "sample_data" / "genotypes"

    def plink(*words):
        command = [
            "plink1.9",
            "--bfile",
            source,
            "--thin-count",
            "30",
            "--seed",
            "1",
            "--memory",
            "64",
        ]
        subprocess.run([*command, *words], cwd=tmp_path, check=True, capture_output=True)

    plink("--make-bed", "--recode")
    plink("--recode", "A-transpose")
    binary = load(tmp_path / "plink.bed")
    for files in (["plink.ped"], ["plink.traw", "plink.fam"]):
        study = load(*(tmp_path / name for name in files))
        assert study.digest == binary.digest and not study.findings
    plink("--recode", "01", "--output-missing-genotype", "9")
    assert load(tmp_path / "plink.ped", missing=9).digest == binary.digest
    for model, test in (("dominant", "DOM"), ("recessive", "REC"), ("hethom", "GENO_2DF")):
        plink("--logistic", model, "sex")
        report = pd.read_csv(tmp_path / "plink.assoc.logistic", sep=r"\s+").dropna(subset="P")
        expected = report[report.TEST.eq(test)].P
        assert 20 < len(expected) <= 30
        assert load(tmp_path / "plink.assoc.logistic").p.tolist() == pytest.approx(
            expected.tolist()
        )
