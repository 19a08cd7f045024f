"""Layouts, labels and refusals of plain tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pvaldash.errors import ChoiceNeededError, InputError
from pvaldash.readers.load import load

VALUES = [[1.5, 2, 3, 4], [5, 6, 7, 8.5]]
BODY = "x,1.5,2,3,4\ny,5,6,7,8.5\n"
NAMED = "gene,a_1,a_2,b_1,b_2\n"
UNNAMED = "gene,s1,s2,s3,s4\n"

LAYOUTS = {
    "sample names": NAMED + BODY,
    "repeated names": "gene,a,a,b,b\n" + BODY,
    "names that pandas kept apart": "gene,a,a.1,b,b.1\n" + BODY,
    "label last in the name": "gene,P1_a,P2_a,P3_b,P4_b\n" + BODY,
    "replicates": "gene,a_rep1,a_rep2,b_rep1,b_rep2\n" + BODY,
    "label row": UNNAMED + "group,a, A,b ,B\n" + BODY,
    "label row of any name": UNNAMED + "tissue,a,a,b,b\n" + BODY,
    "label row last": UNNAMED + BODY + "class,a,a,b,b\n",
    "label row first": "group,a,a,b,b\n" + UNNAMED + BODY,
    "covariate row": UNNAMED + "group,a,a,b,b\nage,30,41,52,63\n" + BODY,
    "row of units": NAMED + ",mg,mg,mg,mg\n" + BODY,
    "annotations": "gene,note,start,a_1,a_2,b_1,b_2\nx,hi,10,1.5,2,3,4\ny,,20,5,6,7,8.5\n",
    "unknown numbers": "gene,a_1,a_2,b_1,b_2,score\nx,1.5,2,3,4,9\ny,5,6,7,8.5,9\n",
    "row numbers": ",gene,a_1,a_2,b_1,b_2\n0,x,1.5,2,3,4\n1,y,5,6,7,8.5\n",
    "commented header": "# made today\n#" + NAMED + BODY,
    "footnote": NAMED + BODY + "Exported on a Monday\n",
    "earlier p-values": "gene,a_1,a_2,b_1,b_2,pvalue\nx,1.5,2,3,4,.1\ny,5,6,7,8.5,.2\n",
    "columns": "id,group,age,x,y\ns1,a,30,1.5,5\ns2,a,31,2,6\ns3,b,32,3,7\ns4,b,33,4,8.5\n",
    "columns, no names": "x,y,class\n1.5,5,a\n2,6,a\n3,7,b\n4,8.5,b\n",
    "columns, label first": "diet,x,y\na,1.5,5\na,2,6\nb,3,7\nb,4,8.5\n",
    "columns, sample names": "sample,x,y\na_1,1.5,5\na_2,2,6\nb_1,3,7\nb_2,4,8.5\n",
    "featureCounts": (
        '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "genes.gtf"\n'
        "Geneid\tChr\tStart\tEnd\tStrand\tLength\tbam/a_1.bam\tbam/a_2.bam\tbam/b_1.bam\t"
        "bam/b_2.sorted.bam\nx\t1;1\t1;9\t5;20\t+;+\t17\t1.5\t2\t3\t4\n"
        "y\t2\t7\t9\t-\t3\t5\t6\t7\t8.5\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_study(write, layout):
    study = load(write("t.csv", LAYOUTS[layout]))
    assert study.tests.tolist() == ["x", "y"]
    assert study.design.groups == ("a", "b")
    assert study.design.first.tolist() == [True, True, False, False]
    assert_array_equal(study.data.values, VALUES)


def test_what_is_set_aside_is_named(write):
    assert "'note' and 'start'" in " ".join(load(write("t.csv", LAYOUTS["annotations"])).notes)
    assert "'score'" in " ".join(load(write("t.csv", LAYOUTS["unknown numbers"])).notes)


def test_numeric_labels_are_not_a_test(write):
    study = load(write("t.csv", UNNAMED + "status,1,1.0,0,0\n" + BODY))
    assert (study.tests.tolist(), study.design.groups) == (["x", "y"], ("1", "0"))


def test_identifiers_are_text(write):
    names = ["007", "NA", "nan", "1-Mar", "=1+1", "<b>x</b>", "007"]
    study = load(write("t.csv", NAMED + "".join(f"{name},1,2,3,4\n" for name in names)))
    assert study.tests.tolist() == names
    assert any("Repeated" in note and "'007'" in note for note in study.notes)
    assert any("dates" in note and "'1-Mar'" in note for note in study.notes)


def test_two_of_three_groups_are_picked(write):
    path = write("t.csv", "gene,a1,a2,b1,b2,c1,c2\nx,1,2,oops,4,5,6\n")
    with pytest.raises(ChoiceNeededError) as asked:
        load(path)
    assert (asked.value.option, asked.value.choices) == ("groups", ("a", "b", "c"))
    study = load(path, groups=("C", "a"))
    assert study.design.groups == ("c", "a")
    assert study.data.values[0, study.design.first].tolist() == [5, 6]
    assert study.choices["groups"] == ("a", "b", "c")


@pytest.mark.parametrize(("decimal", "first"), [(",", 1.234), (".", 1234)])
def test_an_unclear_decimal_mark_is_asked_for(write, decimal, first):
    path = write("t.csv", "gene;a1;a2;b1;b2\nx;1,234;2;3;4\n")
    with pytest.raises(ChoiceNeededError, match="1,234") as asked:
        load(path)
    assert asked.value.option == "decimal"
    assert load(path, decimal=decimal).data.values[0, 0] == first


def test_an_unclear_direction_is_asked_for(write):
    path = write("t.csv", "id,a1,a2,b1,b2\nc1,1,2,3,4\nc2,5,6,7,8\nd1,1,2,3,4\nd2,5,6,7,9\n")
    with pytest.raises(ChoiceNeededError) as asked:
        load(path)
    assert asked.value.option == "tests_in"
    assert load(path, tests_in="columns").design.groups == ("c", "d")
    assert load(path, tests_in="rows").design.groups == ("a", "b")


def test_a_column_of_two_codes_is_offered_as_the_labels(write):
    path = write("t.csv", "id,ill,x,y\np,0,1.5,5\nq,0,2,6\nr,1,3,7\ns,1,4,8.5\n")
    with pytest.raises(ChoiceNeededError) as asked:
        load(path)
    assert (asked.value.option, asked.value.choices) == ("label_column", ("ill",))
    assert_array_equal(load(path, label_column="ill").data.values, VALUES)


def test_ignore_sets_a_column_aside(write):
    path = write("t.csv", "gene,a1,a2,a3,b1,b2\nx,1.5,2,bad,3,4\ny,5,6,0,7,8.5\n")
    assert_array_equal(load(path, ignore=["a3"]).data.values, VALUES)


def test_counts_of_an_allele_are_genotypes(write):
    path = write("t.csv", NAMED + "x,0,1,2,NA\ny,2,2,-9,0\n")
    assert load(path).data.calls(np.arange(2)).tolist() == [[0, 1, 2, -1], [2, 2, -1, 0]]
    assert load(path, kind="measurements").data.values[1, 2] == -9


def test_covariates_do_not_hide_genotypes(write):
    text = "id,status,ldl,rs1,rs2\np,a,3.1,0,2\nq,a,4.2,1,2\nr,b,2.2,2,1\ns,b,5,0,0\n"
    study = load(write("t.csv", text))
    assert (study.kind, study.tests.tolist()) == ("genotypes", ["rs1", "rs2"])


def test_letters_count_the_rarer_allele(write):
    study = load(write("t.csv", NAMED + "x,AA,A/G,ga,--\ny,CC,TT,TT,00\nz,GG,GG,NA,GG\n"))
    assert study.data.calls(np.arange(3)).tolist() == [[0, 1, 1, -1], [2, 0, 0, -1], [0, 0, -1, 0]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (NAMED + "x,1,2,3,4\n\ny,1,low,3,4\n", {}, r"line 4, column 3 \('a_2'\): 'low' is not a"),
        (NAMED + "x,1,low,3,4\ny,1,low,3,4\n", {}, "line 2, column 3.*2 such cells"),
        ("id,group,x\np,a,1\nq,a,2\nr,b,3x\ns,b,4\n", {}, "line 4, column 3.*'3x'"),
        (NAMED + BODY + "z,low,low,low,4\n", {}, "line 4, column 2.*'low'"),
        (NAMED + "x,1,2,-Inf,4\n", {}, "line 2, column 4.*infinite"),
        (NAMED + "x,1,2,1e999,4\n", {}, "line 2, column 4.*infinite"),
        (NAMED + "x,1,2,3,0\n", {"log2": True}, "line 2, column 5.*no logarithm"),
        (NAMED + "x,0,1,2,3\n", {"kind": "genotypes"}, "column 5.*not a genotype"),
        (NAMED + "x,AA,AG,GG,AT\ny,AA,AA,AA,AA\n", {}, "line 2, column 5.*only two"),
        (NAMED + BODY + "z,1,2", {}, "line 4: it has 3 cells and the header has 5"),
        (NAMED + '"w,1,2,3,4\n' + BODY, {}, "line 2.*quotation mark"),
        ("gene,a1,a2,a3,b1\n" + BODY, {}, "'b' has only one sample, 'b1'"),
        (UNNAMED + BODY, {}, "no group labels"),
        (NAMED + BODY, {"groups": ("a", "z")}, "no sample has the label 'z'"),
        (NAMED + BODY, {"strata": "site"}, "there is no 'site'"),
        (NAMED + BODY, {"ignore": ["q"]}, "there is no 'q'"),
        (NAMED + BODY, {"encoding": "klingon"}, "no encoding 'klingon'"),
        (BODY, {}, "Add a header"),
        (NAMED, {}, "single row"),
        ("\n \n", {}, "empty"),
        (b"\x89PNG\0\0\1\2\3\4\5\6", {}, "not text"),
        (b"\x1f\x8b\x08\0cut", {}, "damaged"),
        (b"PK\x03\x04cut", {}, "not a readable .xlsx"),
        (b"PAR1cut", {}, "Parquet file is damaged"),
    ],
)
def test_refusals_name_the_file_and_the_place(write, text, options, message):
    with pytest.raises(InputError, match=rf"^t\.csv.*{message}"):
        load(write("t.csv", text), **options)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"^gone\.csv: there is no such file"):
        load(tmp_path / "gone.csv")


@pytest.mark.parametrize(
    "comments", ['# a 5" note, and more\n# another\n\n', "# made by R on Monday\n"]
)
def test_a_comment_as_wide_as_the_table_is_not_its_header(write, comments):
    rows = "".join(f"s{n} {'ctrl' if n < 2 else 'trt'} {n}.25 0.0 NA {n}.5\n" for n in range(5))
    study = load(write("t.txt", f"{comments}group first 007 007 007\n{rows}"))
    assert study.tests.tolist() == ["first", "007", "007", "007"]


@pytest.mark.parametrize("first", ["x 1 2 3", "x 1.5 2 3", "g0 5 NA 3", "group a a b"])
def test_a_cut_row_under_a_commented_header_is_not_taken_for_the_header(write, first):
    text = f"#what a_1 a_2 b_1 b_2\n{first}\n" + "".join(f"g{n} 5 6 7 {n}\n" for n in range(1, 6))
    with pytest.raises(InputError, match="line 2: it has 4 cells"):
        load(write("t.txt", text))
