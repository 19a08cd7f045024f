"""Headers, identifiers, row numbers and summaries, told apart by their contents."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pvaldash.errors import InputError
from pvaldash.readers.load import load

SUMMARIES = {
    "mean": lambda values: values.mean(axis=1),
    "sum": lambda values: values.sum(axis=1),
    "median": lambda values: np.median(values, axis=1),
    "sd": lambda values: values.std(axis=1, ddof=1),
}


@settings(settings.get_profile("broad"))
@given(st.integers(0, 2**32), st.data())
def test_additions_to_a_clean_table_give_the_clean_result_or_a_question(
    tmp_path_factory, seed, data
):
    def one_of(*options):
        return data.draw(st.sampled_from(options))

    rng, size, turned = np.random.default_rng(seed), one_of(3, 4, 6), one_of(False, True)
    values = rng.normal(100, 15, (one_of(12, 30), 2 * size)).round(2)
    tests = [f"g{number}" for number in range(len(values))]
    columns = {f"{'ab'[n // size]}_{n}": values[:, n] for n in range(2 * size)}
    if kind := one_of("", *SUMMARIES):
        pattern = one_of("{group}", "{group}_{kind}", "{kind} {group}")
        for group, own in zip("ab", np.hsplit(values, 2), strict=True):
            columns[pattern.format(group=group, kind=kind)] = SUMMARIES[kind](own).round(2)
    rows = [["gene", *columns], *map(list, zip(tests, *columns.values(), strict=True))]
    if one_of(False, True):
        rows.append(["Total", *(column.sum().round(2) for column in columns.values())])
    if turned:
        rows = [list(column) for column in zip(*rows, strict=True)]
        rows[0][0] = "sample"

    def insert(column):
        at = data.draw(st.integers(0, len(rows[0])))
        for row, cell in zip(rows, column, strict=True):
            row.insert(at, cell)

    if one_of(False, True):
        insert([row.pop(0) for row in rows])
    if (title := one_of(None, "", "Unnamed: 0", "Idx", "No.", "position in file")) is not None:
        insert([title, *np.arange(len(rows) - 1) + one_of(0, 1)])
    if one_of(False, True):
        notes = ["description", *["kinase"] * (len(rows) - 1)]
        notes[2], notes[one_of(3, -1)] = '"zinc finger', one_of('5" end', "kinase")
        if not turned:
            insert(notes)
    if marker := one_of("", "#q2:types", "string"):
        rows.insert(1, [marker, *["numeric"] * (len(rows[0]) - 1)])
    text, delimiter = io.StringIO(), one_of(",", "\t")
    csv.writer(text, delimiter=delimiter, quotechar="'").writerows(rows)
    path = tmp_path_factory.getbasetemp() / "added.txt"
    path.write_text(text.getvalue())
    try:
        study = load(path)
    except InputError as error:
        assert "quotation mark" in str(error) and delimiter == ","
        return
    assert study.tests.tolist() == tests
    assert_array_equal(study.data.values, values)
    assert study.design.first.tolist() == [True] * size + [False] * size


@pytest.mark.parametrize("name", ["wt5", "other"])
def test_a_mean_is_known_whatever_it_is_called(write, frame, reads_as, name):
    table = frame.assign(**{name: frame.iloc[:, :4].mean(axis=1).round(2)})
    labels = pd.DataFrame([[*"aaaabbbba"]], ["group"], table.columns)
    path = write("t.csv", pd.concat([labels, table]).to_csv())
    study = load(path)
    reads_as(study, frame)
    assert f"'{name}' (a mean)" in " ".join(study.notes)
    assert load(path, keep=name).design.sizes == (5, 4)
    table.iloc[0, 0] = np.nan
    assert load(write("t.csv", pd.concat([labels, table]).to_csv())).design.sizes == (4, 4)


def test_a_sample_named_after_its_group_or_like_a_summary_stays(write, frame, reads_as):
    for names in ("wt wt2 wt3 wt4 ko ko2 ko3 ko4", "SD_1 SD_2 SD_3 SD_4 MAX_1 MAX_2 MAX_3 MAX_4"):
        reads_as(load(write("t.csv", frame.set_axis(names.split(), axis=1).to_csv())), frame)


def test_a_sheet_or_a_label_row_says_which_columns_are_samples(write, frame, reads_as):
    names = ["AB", "RT", "SD", "CM", "BP", "Total", "XY", "ZW"]
    table = frame.set_axis(names, axis=1)
    labels = pd.Series([*"aaaabbbb"], pd.Index(names, name="sample"), name="group")
    sheet = write("s.csv", labels.to_csv())
    reads_as(load(write("t.csv", table.assign(length=9).to_csv()), labels=sheet), frame)
    reads_as(load(write("t.csv", pd.concat([labels.to_frame().T, table]).to_csv())), frame)


def test_a_summary_that_the_sheet_lists_is_kept_with_a_warning(write, frame):
    table = frame.assign(pool=frame.iloc[:, :4].mean(axis=1))
    sheet = write("s.csv", pd.Series([*"aaaabbbba"], table.columns, name="group").to_csv())
    study = load(write("t.csv", table.to_csv()), labels=sheet)
    assert study.design.sizes == (5, 4)
    assert [one.remedies for one in study.findings] == [({"ignore": ("pool",)},)]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("turned", [False, True])
def test_the_index_of_a_filtered_and_sorted_frame_is_no_data(
    tmp_path, frame, reads_as, suffix, turned
):
    table = (frame.T.rename_axis("sample") if turned else frame).reset_index()
    table.index = np.random.default_rng(1).permutation(40)[: len(table)]
    getattr(table, f"to_{suffix}")(tmp_path / f"t.{suffix}")
    reads_as(load(tmp_path / f"t.{suffix}"), frame)


def test_numbers_that_name_genes_are_identifiers(write, frame):
    table = frame.reset_index(names="symbol").set_axis([7157, 4609, *range(1956, 1966)])
    path = write("t.csv", table.to_csv())
    assert load(path).tests[:2].tolist() == ["7157", "4609"]
    assert load(path, id_column="symbol").tests[:2].tolist() == ["g0", "g1"]


def test_a_column_that_might_number_the_rows_gets_a_warning(write, frame):
    path = write("t.csv", frame.T.assign(dose=[1, 2, 4, 8, 16, 32, 64, 128]).to_csv())
    assert [len(one.remedies) for one in load(path).findings] == [2]
    assert not load(path, keep="dose").findings and "dose" in load(path, keep="dose").tests


@pytest.mark.parametrize(
    "top",
    [
        "#SampleID\tcage\ttreatment\n#q2:types\tcategorical\tcategorical\n",
        "sample-id\tcage\ttreatment\n#q2:types\tcategorical\tcategorical\n",
        "#SampleID\tcage\ttreatment\n#one\tmore\tcomment\n",
        "#made\tby\thand\n#SampleID\tcage\ttreatment\n",
        "#made\tby\thand\nname\tcage\ttreatment\nstring\tfactor\tfactor\n",
        "#tube\tcage\ttreatment\n",
    ],
)
def test_a_sheets_header_is_told_from_comments_and_types(write, frame, reads_as, top):
    lines = (f"{name}\t{'lr'[n % 2]}\t{'xy'[n // 4]}\n" for n, name in enumerate(frame))
    study = load(write("t.csv", frame.to_csv()), labels=write("s.tsv", top + "".join(lines)))
    reads_as(study, frame)
    assert "'treatment' of s.tsv" in " ".join(study.notes) and not study.findings


def test_a_quoted_cell_may_span_lines_and_be_huge(write, frame, reads_as):
    table = frame.assign(note=["two\nlines", "x;" * 70_000, *["plain"] * 10])
    reads_as(load(write("t.csv", table.to_csv())), frame)


def test_a_table_with_no_header_does_not_lose_its_first_test(write, frame):
    sheet = write("s.txt", "a\n" * 4 + "b\n" * 4)
    with pytest.raises(InputError, match="Add a header"):
        load(write("t.csv", frame.astype(int).to_csv(header=False)), labels=sheet)


def test_a_column_named_as_a_group_alone_is_doubted(write, frame, reads_as):
    path = write("t.csv", frame.assign(wt=np.log(frame.wt1), ko=np.log(frame.ko1)).to_csv())
    reads_as(load(path, strict=True, **load(path).findings[0].remedies[0]), frame)


def test_codes_that_describe_the_samples_are_no_tests(write, frame, reads_as):
    table = frame.T.assign(group_code=[0] * 4 + [1] * 4, cage=[1, 2] * 4, month=[3, 3, 9, 9] * 2)
    path = write("t.csv", table.to_csv(index_label="sample"))
    reads_as(load(path, label_column="sample names"), frame)


@pytest.mark.parametrize("writer", ["csv", "excel", "parquet"])
def test_a_header_of_two_rows(tmp_path, frame, reads_as, writer):
    columns = pd.MultiIndex.from_arrays([[*"xxxxyyyy"], [*"ABCDEFGH"]])
    path = tmp_path / f"t.{writer.replace('excel', 'xlsx')}"
    getattr(frame.set_axis(columns, axis=1), f"to_{writer}")(path)
    reads_as(load(path), frame)
