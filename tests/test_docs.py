"""The README and the docs: their examples run, their links lead somewhere, and nothing is stale."""

import doctest
import filecmp
import glob
import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path
from unittest import mock

import pytest

import pvaldash
from pvaldash.allocators.registry import METHODS
from pvaldash.api.comparing import Comparison
from pvaldash.api.planning import StudyPlan
from pvaldash.readers.registry import FORMATS
from pvaldash.statistics.registry import STATISTICS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    """Blocks fenced as sh or python, with any output that is shown right after them. Those that
    install or serve are tried by .ci/run."""
    block = r"^```(sh|python)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    return re.findall(block, page.read_text("utf-8"), re.M | re.S)


def assert_shows(output, shown):
    """The words must be the same, and each figure within what Monte Carlo error can move it."""
    output, shown = (
        re.sub(r" \(\d+ undecided\)", "", " ".join(one.split())) for one in (output, shown)
    )
    figure = r"(\d[\d,]*(?:\.\d+)?)"
    words = re.split(figure, shown)
    found = re.search(figure.join(map(re.escape, words[::2])), output)
    assert found, f"{shown}\nis not in\n{output}"
    printed, promised = (
        [float(one.replace(",", "")) for one in figures]
        for figures in (found.groups(), words[1::2])
    )
    assert printed == pytest.approx(promised, rel=0.1, abs=1), found[0]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder with the samples. What an example registers is taken out again."""
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    formats = FORMATS.copy()
    with mock.patch.dict(METHODS.data), mock.patch.dict(STATISTICS):
        yield
    FORMATS[:] = formats


@pytest.mark.parametrize("name", pvaldash.__all__)
def test_a_public_name_explains_its_parameters_and_its_example_runs(name, checkout):
    public = getattr(pvaldash, name)
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        section = text.partition("Parameters\n")[2].partition("Returns\n-------\n")
        assert set(inspect.signature(public).parameters) <= set(re.findall(r"\w+", section[0]))
        assert section[2]
    assert_example_runs(text)


def assert_example_runs(text):
    example = doctest.DocTestParser().get_doctest(text, {"pvaldash": pvaldash}, "it", None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("kind", [pvaldash.Run, pvaldash.Dataset, Comparison, StudyPlan])
def test_a_result_and_each_of_its_methods_has_an_example_that_runs(kind, checkout):
    methods = [one for name, one in vars(kind).items() if name[0] != "_" and callable(one)]
    for one in [kind, *methods, *([kind.arguments] if kind is StudyPlan else [])]:
        assert_example_runs(inspect.getdoc(one))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
@pytest.mark.long_variants("planning.md", "tutorial.md", "big-runs.md")
@pytest.mark.usefixtures("little_work")
def test_the_examples_run(page, checkout, command, capsys):
    names = {"__name__": "example"}
    for language, code, shown in examples(page):
        if language == "python":
            exec(code, names)
            assert_shows(capsys.readouterr().out, shown)
            continue
        output = ""
        for line in code.replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line, comments=True)
            words = [one for word in words for one in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
            if program == "cmp":
                assert filecmp.cmp(*words, shallow=False), line
                continue
            done = command(*words)  # here, since a new process spends seconds on its imports
            assert program == "pvaldash" and done.returncode == 0, line + done.stderr
            output += done.stderr + done.stdout
        for part in shown.split("…"):
            assert_shows(output, part)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


def test_the_manual_is_short():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) < 27_000


def test_the_settings_page_is_current():
    written = runpy.run_path(str(ROOT / "docs" / "write_settings.py"))["page"]()
    assert (ROOT / "docs" / "settings.md").read_text("utf-8") == written


def test_every_method_and_public_name_is_documented():
    assert {path.stem for path in (ROOT / "docs" / "methods").iterdir()} == {*METHODS, "README"}
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `(\w+)", manual, re.M)) == sorted(pvaldash.__all__)
