"""--missing, --subjects, --normalize and --offset, against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvaldash.errors import InputError, RemedyNeededError
from pvaldash.readers.load import load


@pytest.fixture
def sheet(write, frame):
    columns = {"group": [*"aaaabbbb"], "mouse": [*"ppqrsstt"], "lane": [*"12121212"]}
    return write("s.csv", pd.DataFrame(columns, frame.columns).to_csv(index_label="sample"))


def test_scaling_comes_before_the_offset_and_the_logarithm(write, frame):
    counts = frame.astype(int)
    counts.iloc[0, 0] = 0
    path = write("t.csv", counts.to_csv())
    logged = load(path, normalize="total", offset=0.5, log2=True).data.values
    assert_allclose(logged, np.log2(counts / counts.sum() * 1e6 + 0.5))
    ratios = counts[1:].div(counts[1:].astype(float).prod(axis=1) ** (1 / 8), axis=0)
    factors = np.exp(np.log(ratios).median())
    assert_allclose(load(path, normalize="median-ratio").data.values, counts / factors)
    with pytest.raises(RemedyNeededError, match=r"line 2, column 2.*--offset 1 --log2"):
        load(path, log2=True)


def test_counts_are_summed_and_other_values_averaged(write, frame, sheet):
    mice, gappy = [*"ppqrsstt"], frame.mask(np.eye(12, 8, dtype=bool))
    for table, how in ((frame.astype(int), "sum"), (gappy, "mean")):
        study = load(write("t.csv", table.to_csv()), labels=sheet, subjects="mouse")
        assert (study.design.samples, study.design.sizes) == (tuple("pqrst"), (3, 2))
        assert_allclose(study.data.values, table.T.groupby(mice).agg(how).T)
        assert any("sums of 1 to 2" in str(one) for one in study.findings) == (how == "sum")


def test_subjects_in_both_groups_become_pairs(write, frame, sheet):
    study = load(write("t.csv", frame.to_csv()), labels=sheet, subjects="lane", pairs="lane")
    assert study.design.samples == ("1 (a)", "2 (a)", "1 (b)", "2 (b)") and study.design.paired
    assert_allclose(study.data.values[:, 0], frame[["wt1", "wt3"]].mean(axis=1))


def test_merged_genotypes_keep_the_calls_that_agree(write, frame, sheet):
    header = ",".join(["snp", *frame])
    path = write("t.csv", f"{header}\nrs1,1,1,0,2,NA,2,0,1\nrs2,NA,NA,1,1,0,0,2,2\n")
    calls = load(path, labels=sheet, subjects="mouse").data.calls(np.arange(2))
    assert calls.tolist() == [[1, 0, 2, 2, -1], [-1, 1, 1, 0, 2]]


@pytest.mark.parametrize(
    ("written", "given"), [("0.0", 0), ("-999", "-999"), ("Filtered", "filtered")]
)
def test_one_more_spelling_of_a_missing_value(write, frame, written, given):
    gappy = frame.mask(np.arange(96).reshape(12, 8) % 3 > 0)
    study = load(write("t.csv", gappy.to_csv(na_rep=written)), missing=given)
    assert_array_equal(study.data.values, gappy)


def test_a_missing_code_leaves_labels_alone(write):
    path = write("t.csv", "id,status,x\np,0,1.5\nq,0,0\nr,1,3\ns,1,4\n")
    assert_array_equal(load(path, missing=0).data.values, [[1.5, np.nan, 3, 4]])


@pytest.mark.parametrize("code", [3, 9, -1])
@pytest.mark.parametrize("turned", [False, True])
def test_a_fourth_code_among_genotypes_is_a_question(write, frame, code, turned):
    calls = pd.DataFrame([[0, 1, 2, code] * 2, [2, 1, 1, 0] * 2], ["rs1", "rs2"], frame.columns)
    path = write("t.csv", (calls.T if turned else calls).to_csv())
    with pytest.raises(RemedyNeededError) as asked:
        load(path)
    as_missing, as_numbers = (load(path, **remedy) for remedy in asked.value.remedies)
    assert as_missing.data.calls(np.arange(1)).tolist() == [[0, 1, 2, -1] * 2]
    assert_array_equal(as_numbers.data.values, calls)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subjects": "mouse", "strata": "lane"}, "'p' are merged, but differ in 'lane'"),
        ({"subjects": "group", "label_column": "group"}, "has one subject"),
        ({"subjects": "cage"}, "no 'cage' for --subjects"),
        ({"normalize": "quantile"}, "--normalize cannot be"),
        ({"normalize": "total"}, "line 2, column 2.*negative"),
        ({"offset": float("nan")}, "--offset cannot be"),
    ],
)
def test_refusals(write, frame, sheet, options, message):
    with pytest.raises(InputError, match=message):
        load(write("t.csv", (-frame).to_csv()), labels=sheet, **options)


@pytest.mark.parametrize(
    "options",
    [{"offset": 1}, {"missing": "77"}, {"sheet": "one"}, {"layer": "raw"}, {"keep": "nothing"}],
)
def test_an_option_that_changes_nothing_is_a_warning(write, frame, options):
    (finding,) = load(write("t.csv", frame.to_csv()), **options).findings
    assert f"--{min(options)}" in finding.text
