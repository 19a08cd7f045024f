"""The quick reader of regular tables gives what the general one does, or leaves the file to it."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pvaldash.errors import InputError
from pvaldash.readers.options import Reading
from pvaldash.readers.registry import open_file
from pvaldash.readers.tables import streaming

CELLS = [
    "",
    "NA",
    "007",
    " 2 ",
    "1e5",
    "-0",
    "+3",
    "1.",
    "inf",
    "AG",
    "x1",
    "1-2",
    "a,b",
    "é",
    "−1",
]
CELLS += ["Infinity", "nocall   ", "1,5", "1,234", 'say "hi"', "two\nlines", "#N/A", "n.d.", "0x1"]
LINES = ["", "# a comment", "A footnote of words", ",,,", '"open', "x,1"]


def outcome(path, quick, **options):
    reading = Reading(**options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streaming, "SMALLEST_BYTES", 0 if quick else 10**9)
        patch.setattr(streaming, "BLOCK_BYTES", 100)
        try:
            grid = open_file(path, reading).grid
        except InputError as error:
            return None, str(error)
        texts = grid.flat_texts().to_pylist(), grid.column(-1), grid.place(-1, -1)
        return grid, (texts, grid.kinds().tolist(), reading.notes)


@settings(settings.get_profile("broad"))
@given(st.data())
def test_both_readers_agree(tmp_path_factory, data):
    def one_of(*options):
        return data.draw(st.sampled_from(options))

    (delimiter, mark), end = one_of(",.", "\t.", ";,", "\t,"), one_of("\n", "\r\n")
    numbers = np.random.default_rng(1).normal(size=(40, 4)).round(2).astype(str)
    rows = [
        ["id", *"abcd"],
        *([f"g{n}", *np.char.replace(row, ".", mark)] for n, row in enumerate(numbers)),
    ]
    for _ in range(one_of(0, 1, 4)):
        rows[data.draw(st.integers(1, 40))][data.draw(st.integers(0, 4))] = one_of(*CELLS)
    text, quoting = io.StringIO(), one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    lines = text.getvalue().split(end)
    if one_of(False, False, True):
        lines.insert(one_of(0, 1, 30, 41), one_of(*LINES))
    content = end.join(lines).removesuffix(one_of("", end)).encode(one_of("utf-8", "utf-8-sig"))
    path = tmp_path_factory.getbasetemp() / "regular.txt"
    path.write_bytes(one_of(bytes, gzip.compress)(content))
    options = one_of({}, {"missing": ("n.d.", "x1")})
    (quick, seen), (general, expected) = (outcome(path, way, **options) for way in (True, False))
    assert seen == expected
    if general:
        assert_array_equal(quick.numbers_or_nan(), general.numbers_or_nan())


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
def test_a_clean_table_keeps_few_texts(write, frame, quoting):
    grid, _ = outcome(write("t.csv", frame.to_csv(quoting=quoting)), quick=True)
    assert len(grid.texts.kept_cells) == sum(grid.shape) - 1
