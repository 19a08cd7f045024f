"""Answers and names are read as R, pandas, awk and spreadsheets write them."""

import gzip
import io
import sys
from pathlib import Path

import pytest

from pvaldash.errors import InputError
from pvaldash.programs.reading import read_answers, read_test_names

HEADER = "test,start,count,seed,exceedances\n"
FORMS = {
    "plain": HEADER + "a b,0,100000,77,3\n",
    "write.csv": '"","test","start","count","seed","exceedances"\n"1","a b",0,1e+05,77,3\n',
    "write.table": '"test" "start" "count" "seed" "exceedances"\n"1" "a b" 0 1e+05 77 3\n',
    "floats": HEADER + "a b,0.0,100000.0,77.0,3.0\n",
    "tabs": "Exceedances\tnode\tseed\tcount\tstart\ttest\n3\tn1\t77\t100000\t0\ta b",
    "excel": "\ufefftest;start;count;seed;exceedances;\r\na b;0;100000;77;3;\r\n;;;;;\r\n",
    "spaces": "test, start, count, seed, exceedances\na b, 0, 100000, 77, 3 \n",
    "cat": HEADER + "\ufeffseed,test,start,count,exceedances\n77,a b,0,100000,3\n" + HEADER,
    "log": "Loading module R/4.4\n" + HEADER + "\na b,0,100000,77,3\n",
    "no header": "a b,0,100000,77,3\n",
}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "f").write_bytes(text.encode(encoding))
    return list(read_answers(tmp_path / "f"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_answer(tmp_path, form, encoding):
    (answer,) = read(tmp_path, FORMS[form], encoding)
    assert answer[1:] == ("a b", 0, 100_000, 77, 3, False)


def test_answers_come_from_standard_input_or_gzipped(tmp_path, monkeypatch):
    content = FORMS["plain"].encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert [one.place for one in read_answers(Path("-"))] == ["standard input, line 2"]
    (tmp_path / "f.gz").write_bytes(gzip.compress(content))
    assert [one.exceedances for one in read_answers(tmp_path / "f.gz")] == [3]


@pytest.mark.parametrize("row", ["a,0,500000,77,123\n", '"a",0,5e+05,77,"1.2e+05"\n'])
@pytest.mark.parametrize("following", ["", HEADER, "b,0,9,78,1\n"])
def test_a_row_cut_anywhere_never_passes_for_a_smaller_count(tmp_path, row, following):
    (whole,) = read(tmp_path, HEADER + row)
    for end in range(len(row)):
        written = (HEADER + row[:end]).rjust(4096, "\n")  # a kill leaves whole buffers
        for one in read(tmp_path, written + following):
            if not isinstance(one, InputError) and one.seed == 77 and not one.may_be_cut:
                assert one.exceedances == whole.exceedances, row[:end]


def test_an_unended_line_is_refused_only_if_it_could_go_on(work):
    rows = work.start(names="ab", cap=10**6)
    rows = work.tell(work.answered(rows)) and work.ask()
    row = max(rows, key=lambda row: row[2])
    for size, status in ((4096, 2), (4097, 0)):
        Path("cut.csv").write_text((HEADER + ",".join(map(str, (*row, 1)))).rjust(size, "\n"))
        done = work.command("tell", "work", "cut.csv")
        assert done.returncode == status and ("without a line end" in done.stderr) == bool(status)


def test_a_job_that_wrote_nothing_is_no_error(tmp_path):
    assert read(tmp_path, "") == read(tmp_path, HEADER) == []


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("test,start,count,seed\na,0,5,77,1\n", "its header lacks exceedances"),
        ("Segmentation fault\n", "it has no answers"),
        (HEADER + "a,0,5,77,\n", "line 2: exceedances is empty"),
        (HEADER + "a,0,5,77,1e999999999\n", "not a whole number"),
    ],
)
def test_what_is_not_an_answer_is_explained(tmp_path, text, said):
    (error,) = read(tmp_path, text)
    assert said in str(error)


def test_awkward_names_come_back_as_they_were(work):
    names = ["NA", "007", "1e5", "01", "1", 'a "b", c', "β-gene", "#x", "=1+1", "test"]
    answers = work.answered(work.start(names=names, cap=60))
    assert [row[0] for row in answers] == names == work.results().test.tolist()
    respelt = {"NA": "", "007": "7", "1e5": "100000.0", "01": "1"}
    done = work.tell([(respelt.get(name, name), *rest) for name, *rest in answers])
    assert done.returncode == 2 and done.stderr.count("never asked for") == 1
    assert [row[0] for row in work.ask()] == ["01"]


@pytest.mark.parametrize("text", ["a\n\n b \r\n\n", '"a"\n"b"\n""\n', "\ufeffa\rb"])
def test_blank_lines_and_quotes_are_not_names(tmp_path, text):
    (tmp_path / "f").write_bytes(text.encode())
    assert read_test_names(tmp_path / "f") == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "said"),
    [("a\nb\n\na\n", "line 4: 'a' is on line 1 too"), ("\n", "no tests"), ("1\trs1\n", "columns")],
)
def test_names_that_cannot_serve_are_refused(tmp_path, text, said):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=said):
        read_test_names(tmp_path / "f")
