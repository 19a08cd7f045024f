"""Each fault is found, its remedy clears it, and sound studies raise nothing."""

import numpy as np
import pandas as pd
import pytest

import pvaldash
from pvaldash.readers.samples import SAMPLES

NAMES = [f"s{number}" for number in range(12)]


def counts(rng, depth=1.0, tests=300):
    return rng.poisson(
        rng.uniform(200, 2000, (tests, 1)) * rng.gamma(30, 1 / 30, (tests, 12)) * depth
    )


def logs(rng):
    return rng.normal(10, 1, (300, 12))


def replaced(values, where, by):
    return np.where(where, by, values)


def one_in(rng, many):
    return rng.random((300, 12)) < 1 / many


SECOND = np.arange(12) >= 6
FAULTS = {
    "depth by group": (lambda rng: counts(rng, 1 + SECOND / 2), {}, "--normalize total"),
    "depth by sample": (lambda rng: counts(rng, np.tile([1, 3], 6)), {}, "--normalize total"),
    "no logarithm": (lambda rng: np.exp(logs(rng) / 9 + rng.normal(0, 3, (300, 1))), {}, "--log2"),
    "proportions": (
        lambda rng: rng.dirichlet(np.full(300, 0.3), 12).T.round(6), {}, "--offset 0.0001 --log2",
    ),
    "zeros": (lambda rng: replaced(logs(rng), one_in(rng, 9), 0), {}, "--missing 0"),
    "a low code": (lambda rng: replaced(logs(rng), one_in(rng, 200), -9), {}, "--missing -9"),
    "a high code": (lambda rng: replaced(logs(rng), one_in(rng, 200), 999), {}, "--missing 999"),
    "an empty sample": (lambda rng: logs(rng) * [np.nan, *[1] * 11], {}, "--ignore s0"),
    "a copy": (lambda rng: logs(rng)[:, [*range(11), 10]], {}, "--ignore s11"),
    "a near copy": (
        lambda rng: logs(rng)[:, [*range(11), 2]] + logs(rng) / 50, {}, "--ignore s11",
    ),
    "repeats": (logs, {"Patient ID": np.arange(12) // 2}, "--subjects 'Patient ID'"),
    "pairs": (logs, {"line": [*"uvwxyz"] * 2}, "--pairs line"),
    "some pairs": (logs, {"donor": [*"uvwxyzuvwabc"]}, "--strata donor"),
    "an odd code": (lambda rng: replaced(logs(rng), one_in(rng, 99), 88.8), {}, "--missing 88.8"),
    "batch": (logs, {"Sentrix_ID": [1] * 5 + [2] * 7}, "--strata Sentrix_ID"),
    "sex": (logs, {"sex": [*"MMMMMFFFFFFF"]}, "--strata sex"),
}  # fmt: skip


@pytest.fixture
def study(tmp_path):
    def study(values, columns=None, names=NAMES, **options):
        tests = [f"g{number}" for number in range(len(values))]
        pd.DataFrame(values, tests, names).to_csv(tmp_path / "t.csv", index_label="gene")
        sheet = pd.DataFrame({"group": np.where(SECOND, "b", "a"), **(columns or {})}, names)
        sheet.to_csv(tmp_path / "s.csv", index_label="sample")
        return pvaldash.load(tmp_path / "t.csv", labels=tmp_path / "s.csv", **options)

    return study


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_and_its_remedy_clears_it(study, fault):
    make, columns, flags = FAULTS[fault]
    values = make(np.random.default_rng(1))
    faulty = study(values, columns)
    (finding,) = faulty.findings
    assert flags in finding.text and f"Warning: {finding.text}" in faulty.notes
    assert not study(values, columns, **finding.remedies[0]).findings
    with pytest.raises(pvaldash.InputError, match="--strict stops at a warning"):
        study(values, columns, strict=True)


@pytest.mark.parametrize(
    ("pattern", "remedy"),
    [
        ("P{n}_{group}", {"pairs": "names"}),
        ("{group}.donor{n}", {"pairs": "names"}),
        ("P{n}{letter}", {"pairs": "names"}),
        ("{group}_m{subject}_rep{replicate}", {"subjects": "names"}),
        ("{letter}_10{n}", {"pairs": "names"}),
        ("Liver_{group}_{n}_S{n}.CEL", None),
        ("{group}_24h_mouse{n}", None),
        ("{group}_{n}", None),
        ("{group}_rep{n}", None),
    ],
)
def test_names_may_show_pairs_or_repeats(study, pattern, remedy):
    names = [
        pattern.format(
            n=k % 6,
            group=("wt", "ko")[k // 6],
            letter="NT"[k // 6],
            subject=k // 2,
            replicate=k % 2,
        )
        for k in range(12)
    ]
    values = logs(np.random.default_rng(1))
    assert [one.remedies[0] for one in study(values, names=names).findings] == [remedy] * bool(
        remedy
    )
    assert not study(values, names=names, **remedy or {"pairs": "names"}).findings


def test_missingness_that_follows_the_groups(study):
    rng = np.random.default_rng(1)
    (finding,) = study(replaced(logs(rng), one_in(rng, 3) & SECOND, np.nan)).findings
    assert "0% in 'a' and 3" in finding.text
    calls = rng.binomial(2, 0.3, (200, 100)).astype(float)
    calls[7, :25] = np.nan
    run = pvaldash.run(pvaldash.from_arrays(calls, np.arange(100) // 50, kind="genotypes"), "besag")
    assert any(note.startswith("Warning") and "--ignore test8" in note for note in run.notes)


def test_unequal_depth_shows_in_logarithms_too(study):
    (finding,) = study(np.log2(counts(np.random.default_rng(1), 1 + SECOND))).findings
    assert "100% of the tests are higher in 'b'" in finding.text


def test_a_few_large_signals_mislead_scaling_by_totals(study):
    values = counts(np.random.default_rng(1))
    values[:5, 6:] *= 40
    assert not any("depth" in one.text for one in study(values).findings)
    (finding,) = study(values, normalize="total", log2=True).findings
    assert not study(values, log2=True, **finding.remedies[0]).findings


@pytest.mark.parametrize("seed", range(4))
def test_sound_studies_raise_nothing(study, seed):
    rng = np.random.default_rng(seed)
    balanced = {"batch": [1, 2] * 6, "sex": [*"MMF"] * 4, "replicate": [*range(6)] * 2}
    sparse_logs = np.log1p(
        rng.poisson(rng.gamma(0.5, 4, (300, 1)), (300, 12)) / rng.uniform(1, 2, 12)
    )
    signals = logs(rng) + SECOND * rng.normal(0, 8, (300, 1))
    for values in (counts(rng), replaced(logs(rng), one_in(rng, 5), np.nan), sparse_logs, signals):
        assert study(values, balanced).findings == ()


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_raise_nothing_but_for_the_batch_that_is_ignored(name):
    found = [finding.text.partition(":")[0] for finding in SAMPLES[name].load().findings]
    assert found == ["'batch' is confounded with the groups"] * (name == "batches-ignored")


def test_public_studies_raise_nothing(shared):
    assert not pvaldash.load(shared / "hedenfalk" / "ratios.csv", log2=True).findings
    assert not pvaldash.load(shared / "penncath" / "penncath.bed").findings


WILD = {
    "airway": (["airway_rawcounts.csv.gz", "airway_metadata.csv"], 64_102, (4, 4)),
    "MaxQuant": (["proteinGroups.txt.gz", "proteinGroups_design.txt"], 1375, (4, 4)),
    "QIIME 2": (["qiime_table.tsv", "qiime_metadata.tsv"], 770, (2, 2)),
    "AnnData": (["pbmc68k_reduced.h5ad"], 765, (129, 240)),
}


@pytest.mark.parametrize("name", WILD)
def test_published_files_need_only_the_options_that_their_messages_name(shared, name):
    files, tests, sizes = WILD[name]
    columns = {"airway": "dex", "QIIME 2": "BodySite", "AnnData": "bulk_labels"}
    options = {}
    for _ in range(8):
        try:
            loaded = pvaldash.load(*(shared / "wild" / file for file in files), **options)
        except pvaldash.InputError as question:
            answer = question.choices[:2] if question.option == "groups" else columns[name]
            options[question.option] = answer
            continue
        if not loaded.findings:
            break
        options |= loaded.findings[0].remedies[0]
    assert (len(loaded.tests), loaded.design.sizes, loaded.findings) == (tests, sizes, ())
