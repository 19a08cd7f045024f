"""Simulated null SNPs, in cases who are mostly male and controls who are mostly female."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

import pvaldash

CASE = np.arange(300) < 150
MALE = np.where(CASE, np.arange(300) % 10 < 8, np.arange(300) % 10 < 2)
NAMES = [f"s{number}" for number in range(300)]


def x_linked(snps=12):
    rng = np.random.default_rng(1)
    one, two = rng.binomial(1, 0.4, (2, snps, 300))
    return np.where(MALE, 2 * one, one + two).astype(float)


def bed(folder, chromosomes, sex=None, calls=None):
    calls = x_linked(len(chromosomes)) if calls is None else calls
    people = {"fid": NAMES, "iid": NAMES, "pheno": np.where(CASE, "2", "1")}
    people["sex"] = np.where(MALE, 1, 2) if sex is None else sex
    to_bed(folder / "s.bed", calls.T, people | {"chromosome": chromosomes})
    return folder / "s.bed"


def chi_squares(study):
    return pvaldash.run(study, "exact").table.statistic.to_numpy()


def among(samples, calls):
    return chi_squares(pvaldash.from_arrays(calls[:, samples], CASE[samples], kind="genotypes"))


def test_males_are_left_out_on_x_in_every_spelling(tmp_path):
    spellings = ["X", "x", "23", "chrX", "ChrX", "chr23", "CHR_X", "0X", "NC_000023.11"]
    study = pvaldash.load(bed(tmp_path, spellings))
    assert chi_squares(study) == pytest.approx(among(~MALE, x_linked(9)))
    assert "The calls of 150 males are left out of the 9 SNPs on X." in study.notes
    assert not pvaldash.run(study, p0=1e-6).table.significant.any()


def test_females_are_left_out_on_y_and_other_chromosomes_keep_everyone(tmp_path):
    names, calls = ["Y", "24", "chrY", "1", "XY", "25", "PAR1", "MT", "0", "X"], x_linked(10)
    expected = [*among(MALE, calls[:3]), *among(slice(None), calls[3:9]), *among(~MALE, calls[9:])]
    assert chi_squares(pvaldash.load(bed(tmp_path, names))) == pytest.approx(expected)


def test_with_sex_as_the_stratum_males_are_kept(tmp_path):
    study = pvaldash.load(bed(tmp_path, ["X"] * 12), strata="sex")
    assert study.data.missing() == 0 and any("kept" in note for note in study.notes)
    assert pvaldash.run(study, "besag").table.p_value.min() > 1e-4


def test_other_strata_do_not_stand_in_for_sex(tmp_path):
    pd.DataFrame({"id": NAMES, "site": np.arange(300) % 3}).to_csv(tmp_path / "a.csv", index=False)
    study = pvaldash.load(bed(tmp_path, ["X"]), labels=tmp_path / "a.csv", strata="site")
    assert study.data.missing() == 150


def test_unknown_sexes_are_a_warning_that_a_sheet_mends(tmp_path):
    path = bed(tmp_path, ["X"], sex=[0] * 300)
    assert pvaldash.load(path).notes[-1].startswith("Warning: the sex of 300 samples is unknown")
    sheet = pd.DataFrame({"id": NAMES, "Sex": np.where(MALE, "M", "F")})
    sheet.to_csv(tmp_path / "a.csv", index=False)
    study = pvaldash.load(path, labels=tmp_path / "a.csv")
    assert study.data.missing() == 150 and "unknown" not in " ".join(study.notes)


def test_chromosome_23_of_another_species_is_an_autosome(tmp_path):
    calls = np.vstack([np.arange(300) % 3, x_linked(1)])
    study = pvaldash.load(bed(tmp_path, ["23", "30"], calls=calls))
    assert study.data.totals()[:, 3].tolist() == [0, 150]


def genome(last, sex_linked=None, linked=None):
    """Ten SNPs on each of the last three chromosomes, of which one may be sex-linked."""
    names = np.repeat(np.arange(last - 2, last + 1), 10)
    calls = np.random.default_rng(2).binomial(2, 0.4, (30, 300)).astype(float)
    if sex_linked:
        calls[names == sex_linked] = x_linked(10) if linked is None else linked
    return list(map(str, names)), calls


def gaps_by_chromosome(study):
    return study.data.gap_counts()[::10].tolist()


@pytest.mark.parametrize(("last", "x"), [(20, 20), (19, 19), (25, 25), (27, 27), (41, 39)])
def test_the_calls_show_which_number_is_x(tmp_path, last, x):
    linked = x_linked(10)
    linked[0], linked[1, :4] = np.arange(300) % 3, 1  # a pseudoautosomal SNP, and wrong calls
    names, calls = genome(last, x, linked)
    study = pvaldash.load(bed(tmp_path, names, calls=calls))
    assert gaps_by_chromosome(study) == [150 * (one == x) for one in range(last - 2, last + 1)]
    assert any(f"'{x}' is taken for X, since males" in note for note in study.notes)


def test_23_and_24_are_autosomes_where_males_are_heterozygous(tmp_path):
    for last in (24, 25):
        study = pvaldash.load(bed(tmp_path, *genome(last)[:1], calls=genome(last)[1]))
        assert study.data.missing() == 0 and not study.findings


def test_a_birds_z_and_a_numbered_y(tmp_path):
    one, two = np.random.default_rng(1).binomial(1, 0.4, (2, 10, 300))
    names, calls = genome(31, 30, np.where(MALE, one + two, 2 * one))
    study = pvaldash.load(bed(tmp_path, names, calls=calls))
    assert (study.data.calls(np.array([10]))[0] < 0).tolist() == (~MALE).tolist()
    names, calls = genome(21, 20)
    calls[20:] = np.where(MALE | (np.arange(300) % 50 == 9), 2 * one, np.nan)
    assert gaps_by_chromosome(pvaldash.load(bed(tmp_path, names, calls=calls))) == [0, 150, 150]


def test_where_the_calls_cannot_tell_it_says_what_it_assumed_and_the_option_decides(tmp_path):
    def notes(path, **options):
        return " ".join(pvaldash.load(path, **options).notes)

    names, calls = genome(20, 20)
    assert "Warning: chromosome '20' is tested as an autosome, but 5" in notes(
        bed(tmp_path, names, sex=[0] * 300, calls=calls)
    )
    inbred = bed(tmp_path, names, calls=2 * (calls > 0))
    assert "assumed that all 3 chromosomes are autosomes" in notes(inbred)
    assert gaps_by_chromosome(pvaldash.load(inbred, sex_chromosomes="20,21")) == [0, 0, 150]
    with pytest.raises(pvaldash.InputError, match="no SNP lies on '23'"):
        pvaldash.load(inbred, sex_chromosomes=23)
    inbred = bed(tmp_path, genome(24)[0], calls=2 * (calls > 0))
    assert "assumed that chromosome 23 is X" in notes(inbred) and "--sex-chrom" in notes(inbred)
    assert pvaldash.load(inbred, sex_chromosomes="none").data.missing() == 0


def test_a_table_with_a_chromosome_column_and_a_raw_file_without_one(tmp_path):
    calls, snps = x_linked(3).astype(int), ["rs1", "rs2", "rs3"]
    table = pd.DataFrame(calls, pd.Index(snps, name="snp"), NAMES)
    table.insert(0, "chr", "chrX")
    table.to_csv(tmp_path / "t.csv")
    sheet = {"id": NAMES, "group": np.where(CASE, "ill", "well"), "sex": np.where(MALE, "m", "f")}
    pd.DataFrame(sheet).to_csv(tmp_path / "a.csv", index=False)
    pedigree = {"FID": NAMES, "IID": NAMES, "PAT": 0, "MAT": 0, "SEX": 2 - MALE}
    raw = pedigree | {"PHENOTYPE": 1 + CASE} | dict(zip(snps, calls, strict=True))
    pd.DataFrame(raw).to_csv(tmp_path / "s.raw", sep=" ", index=False)
    inferred = pvaldash.load(tmp_path / "s.raw")
    for study in (pvaldash.load(tmp_path / "t.csv", labels=tmp_path / "a.csv"), inferred):
        assert chi_squares(study) == pytest.approx(among(~MALE, calls))
    assert any(note.startswith("Warning: 3 SNPs") for note in inferred.notes)


def test_genotypes_in_a_temporary_file_are_treated_alike(tmp_path, monkeypatch):
    digest = pvaldash.load(bed(tmp_path, ["X", "1"])).digest
    monkeypatch.setattr("pvaldash.readers.limits.PLANES_IN_MEMORY_MEGABYTES", 0)
    assert pvaldash.load(tmp_path / "s.bed").digest == digest
