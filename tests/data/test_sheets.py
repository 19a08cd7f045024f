"""Sample sheets, strata and pairs."""

import pytest

from pvaldash.errors import ChoiceNeededError, InputError
from pvaldash.readers.load import load

MATRIX = "gene,s1,s2,s3,s4,s5,s6\nx,1,2,3,4,5,6\ny,2,3,4,5,6,7\nz,3,4,5,6,7,8\n"
SHEET = "sample,group,site,pair\ns6,b,v,3\ns5,a,v,3\ns4,b,u,2\ns3,a,u,2\ns2,b,u,1\ns1,a,u,1\n"
ALTERNATING = [True, False] * 3


@pytest.fixture
def with_sheet(write):
    return lambda sheet, **options: load(
        write("m.csv", MATRIX), labels=write("sheet.csv", sheet), **options
    )


def first_is_a(study):
    return (study.design.first == (study.design.groups[0] == "a")).tolist()


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        SHEET.upper().replace(",A,", ",a,").replace(",B,", ",b,"),
        SHEET + "s7,a,v,4\n",
        "s2 b\ns1 a\ns3 a\ns4 b\ns5 a\ns6 b\n",
        "diet,name\nb,s2\na,s1\na,s3\nb,s4\na,s5\nb,s6\n",
        "sample,s2,s1,s3,s4,s5,s6\ngroup,b,a,a,b,a,b\n",
    ],
)
def test_samples_are_matched_by_name(with_sheet, sheet):
    assert first_is_a(with_sheet(sheet)) == ALTERNATING


def test_the_first_group_is_the_first_in_the_data(with_sheet):
    assert with_sheet(SHEET).design.groups == ("a", "b")


def test_roles_are_found_in_either_order(write):
    files = write("one.csv", MATRIX), write("two.csv", SHEET)
    assert (
        load(*files).digest == load(*files[::-1]).digest == load(files[0], labels=files[1]).digest
    )


def test_a_sheet_shows_which_way_the_table_runs(write):
    turned = "id,x,y\n" + "".join(f"s{n},{n},{n + 3}\n" for n in range(1, 7))
    study = load(write("m.csv", turned), labels=write("sheet.csv", SHEET))
    assert (study.tests.tolist(), first_is_a(study)) == (["x", "y"], ALTERNATING)


def test_a_bare_list_goes_by_position_with_a_warning(with_sheet):
    study = with_sheet("a\nb\na\nb\na\nb\n")
    assert first_is_a(study) == ALTERNATING
    assert any(note.startswith("Warning") and "by position" in note for note in study.notes)


def test_unlabelled_samples_are_left_out_with_a_note(with_sheet):
    study = with_sheet(SHEET.replace("s5,a", "s5,NA").replace("s6,b,v,3\n", ""))
    assert study.data.values[0].tolist() == [1, 2, 3, 4]
    assert "Left out 2 samples with no label: 's5' and 's6'." in study.notes


def test_strata_and_pairs(with_sheet):
    offered = with_sheet(SHEET).choices
    assert (offered["strata"], offered["pairs"]) == (("site", "pair"), ("pair",))
    stratified = with_sheet(SHEET, strata="Site").design
    assert (stratified.strata.tolist(), stratified.paired) == ([0, 0, 0, 0, 1, 1], False)
    paired = with_sheet(SHEET, pairs="pair").design
    assert (paired.strata.tolist(), paired.paired) == ([0, 0, 1, 1, 2, 2], True)


def test_two_likely_label_columns_are_offered(with_sheet):
    with pytest.raises(ChoiceNeededError) as asked:
        with_sheet(SHEET.replace("group,site", "diet,strain"))
    assert (asked.value.option, asked.value.choices[:2]) == ("label_column", ("diet", "strain"))


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        (SHEET.replace("s3", "s33"), {}, "lacks 's3', and has 's33'"),
        (SHEET.replace("\ns", "\nt"), {}, "none of its names"),
        (SHEET + "s1,b,u,1\n", {}, "line 8.*'s1' is listed twice"),
        ("a\nb\na\nb\na\n", {}, "one label for each of the 6 samples"),
        (SHEET, {"pairs": "site"}, "the pair 'u' has 2 samples of 'a'"),
        (SHEET, {"pairs": "pair", "strata": "site"}, "not both"),
        (SHEET, {"label_column": "group", "strata": "group"}, "no label can move"),
    ],
)
def test_refusals(with_sheet, sheet, options, message):
    with pytest.raises(InputError, match=message):
        with_sheet(sheet, **options)


def test_a_sheet_outranks_the_tables_own_labels(write):
    table = write("m.csv", MATRIX.replace("\nx", "\ngroup,p,p,p,q,q,q\nx"))
    sheet = write("sheet.csv", "id,diet\ns1,a\ns2,b\ns3,a\ns4,b\ns5,a\ns6,b\n")
    assert first_is_a(load(table, labels=sheet)) == ALTERNATING
    unused = load(table, labels=sheet, groups="p,q")
    assert (
        unused.design.groups == ("p", "q") and "nothing of 'sheet.csv'" in unused.findings[0].text
    )


def test_several_sheets_are_joined_by_sample(write):
    table, groups = write("m.csv", MATRIX), write("g.csv", SHEET.replace(",pair", ",other"))
    pairs = write("p.csv", "id,twin\ns1,u\ns2,u\ns3,v\ns4,v\ns5,w\ns6,w\n")
    study = load(table, labels=[groups, pairs], pairs="twin")
    assert (first_is_a(study), study.design.strata.tolist()) == (ALTERNATING, [0, 0, 1, 1, 2, 2])
    rival = write("r.csv", SHEET.replace("s1,a", "s1,b"))
    with pytest.raises(ChoiceNeededError, match=r"'group \(g.csv\)'.*'group \(r.csv\)'"):
        load(table, labels=[groups, rival])


@pytest.mark.parametrize("word", ["null", "NA", "nan"])
def test_a_group_may_be_named_like_a_missing_value(with_sheet, word):
    sheet = f"id,strain\ns1,wt\ns2,wt\ns3,het\ns4,het\ns5,{word}\ns6,{word}\n"
    assert with_sheet(sheet, groups=f"wt,{word}").design.samples == ("s1", "s2", "s5", "s6")
    with pytest.raises(InputError, match="--groups"):
        with_sheet(sheet, strict=True)


@pytest.mark.parametrize("title", ["", "run_order", "matched_control"])
def test_the_column_titled_as_the_samples_names_them(write, title):
    lines = "".join(f"{7 - n},{n},{'ba'[n % 2]}\n" for n in range(6, 0, -1))
    table = write("m.csv", MATRIX.replace(",s", ","))
    assert (
        first_is_a(load(table, labels=write("s.csv", f"{title},sample,group\n{lines}")))
        == ALTERNATING
    )
    doubtful = write("s.csv", f"left,right,group\n{lines}")
    assert first_is_a(load(table, labels=doubtful, ignore="left", strict=True)) == ALTERNATING
    assert "different orders" in load(table, labels=doubtful).findings[0].text


def test_a_sample_may_have_a_line_for_each_lane(with_sheet):
    lines = (f"s{n},{lane}_{n}.fq,{'ba'[n % 2]}\n" for n in range(1, 7) for lane in "LR")
    assert first_is_a(with_sheet("sample,fastq_1,diet\n" + "".join(lines))) == ALTERNATING


def test_a_status_that_is_no_disease_is_doubted(with_sheet):
    sheet = SHEET.replace("group,site,pair", "genotype,status,rep")
    assert {"label_column": "genotype"} in with_sheet(sheet).findings[0].remedies
