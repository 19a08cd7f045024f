"""Tables written in the forms that people save, and read back."""

import csv
import gzip
import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pvaldash.errors import InputError
from pvaldash.readers.load import load

NAMES = ["007", "NA", "nan", "TP53", "café", "a b", "x,y", "p;q", 'say "hi"', "=1+1", "1.5", "AG"]
# Three decimals could be thousands, which is asked about and not guessed.
NUMBERS = st.floats(-1e12, 1e12).filter(lambda x: len(repr(x).partition(".")[2]) != 3)


@st.composite
def studies(draw):
    labels = draw(st.permutations(["ctrl"] * draw(st.integers(2, 4)) + ["trt"] * 3))
    tests = ["first", *draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=5))]
    row = st.lists(NUMBERS | st.just(math.nan), min_size=len(labels), max_size=len(labels))
    values = [[n + 0.25 for n in range(len(labels))], *(draw(row) for _ in tests[1:])]
    return tests, labels, values


def assert_same(study, tests, labels, values):
    assert study.tests.tolist() == tests
    assert study.design.first.tolist() == [label == labels[0] for label in labels]
    assert_array_equal(study.data.values, values)


@settings(settings.get_profile("broad"))
@given(studies(), st.data())
def test_untidy_text_reads_as_clean_text(tmp_path_factory, study, data):
    def one_of(*options):
        return data.draw(st.sampled_from(options))

    tests, labels, values = study
    delimiter, mark = one_of(",.", "\t.", ";,", ";.", "\t,", " .", "|.", ",,")
    missing = one_of("NA", "NaN", "#N/A", "NA" if delimiter == " " else "")
    spelled = [one_of(label, label.upper(), f" {label} ") for label in labels]
    rows = [["id", *(f"s{n}" for n in range(len(labels)))], ["group", *spelled]]
    for test, row in zip(tests, values, strict=True):
        rows.append(
            [test, *(missing if math.isnan(x) else repr(x).replace(".", mark) for x in row)]
        )
    if one_of(False, True):
        rows = [list(column) for column in zip(*rows, strict=True)]
    form = one_of("plain", "R", "empty column", "empty row")
    if form == "R":
        del rows[0][0]
    elif form == "empty column" and delimiter != " ":
        at = data.draw(st.integers(0, len(rows[0])))
        rows = [[*row[:at], "", *row[at:]] for row in rows]
    elif form == "empty row":
        rows.insert(data.draw(st.integers(0, len(rows))), one_of([], [""] * len(rows[0])))

    text, end = io.StringIO(), one_of("\n", "\r\n", "\r")
    text.write(one_of("", "Results" + end, f'# a 5" note, and more{end}# another{end}{end}'))
    quoting = one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    content = text.getvalue().encode(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    path = tmp_path_factory.getbasetemp() / "untidy.txt"
    path.write_bytes(one_of(bytes, gzip.compress)(content))
    assert_same(load(path), tests, labels, values)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@settings(max_examples=15)
@given(studies())
def test_workbooks_and_parquet_read_back(tmp_path_factory, suffix, study):
    tests, labels, values = study
    values = np.array([[float(f"{x:.15g}") for x in row] for row in values])  # as Excel keeps them
    columns = [f"{label}_{n}" for n, label in enumerate(labels)]
    frame = pd.DataFrame(values, pd.Index(tests, name="gene"), columns)
    path = tmp_path_factory.getbasetemp() / f"typed.{suffix}"
    if suffix == "xlsx":
        tests = [test.lstrip("=") for test in tests]  # openpyxl would write a formula
        frame.set_axis(pd.Index(tests, name="gene")).to_excel(path, startrow=2, startcol=1)
    else:
        frame.to_parquet(path)
    assert_same(load(path), tests, labels, values)


def test_thousands_separators_and_typographic_signs(write):
    text = "gene;a1;a2;b1;b2\nx;1.234,5;−2,5;1\xa0000;1,5E-3\n"
    assert load(write("t.csv", text)).data.values.tolist() == [[1234.5, -2.5, 1000, 0.0015]]


@pytest.mark.parametrize(
    ("text", "last"), [("a1,a2,b1,b2\nx,1,2,3,\n", np.nan), ("id,a1,a2,b1,b2\nx,1,2,3,4,\n", 4)]
)
def test_a_short_header_is_told_from_a_trailing_delimiter(write, text, last):
    assert_array_equal(load(write("t.csv", text)).data.values, [[1, 2, 3, last]])


def test_a_stray_byte_leaves_the_rest_as_utf8(write):
    content = "gene,a1,a2,b1,b2\nαβγ,1,2,3,4\n".encode() + b"caf\xe9,1,2,3,4\n"
    assert load(write("t.csv", content)).tests.tolist() == ["αβγ", "café"]


SEEDS = [
    b"gene,a1,a2,b1,b2\nx,1,2,3,4\ny,5,6.5,NA,8\n",
    b"id;group;rs1;rs2\np;a;AG;CC\nq;a;AA;CT\nr;b;GG;TT\ns;b;AG;NA\n",
    b" CHR SNP P\n 1 rs1 0.5\n 1 rs2 NA\n",
    b"#1.2\n1\t4\nNAME\tDescription\ta1\ta2\tb1\tb2\nx\tna\t1\t2\t3\t4\n",
    b"FID IID PAT MAT SEX PHENOTYPE r_A\n"
    + b"".join(b"f %d 0 0 1 %d 1\n" % (n, 1 + n % 2) for n in range(4)),
]
SCRAPS = [b"", b"\n", b",", b";", b"\t", b" ", b'"', b"#", b"\xff", b"-", b"e", b"0", b"group"]


@settings(settings.get_profile("broad"))
@given(st.sampled_from(SEEDS), st.data())
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path_factory, content, data):
    for _ in range(data.draw(st.integers(1, 4))):
        at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 12))
        content = content[:at] + data.draw(st.sampled_from(SCRAPS)) + content[at + cut :]
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_bytes(content)
    try:
        assert len(load(path).tests) > 0
    except InputError as error:
        assert str(error).startswith("damaged.txt")
