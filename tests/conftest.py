import gc
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from pvaldash.cli import main
from pvaldash.data.findings import Finding
from pvaldash.errors import RemedyNeededError
from pvaldash.options import as_flags
from pvaldash.planning.plan_file import Plan, dump_plan, parse_plan
from pvaldash.readers.options import ReadOptions

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

SHARING = ["browser", "ui"]  # the tests of each share a server, or the dashboard's cache
FILLING = ["data", "planning", "report"]  # short files, for the worker that ends its share first


def pytest_configure(config):
    config.addinivalue_line("markers", "sweep(*ids): all variants but these are calibrations")
    config.addinivalue_line("markers", "long_variants(*ids): these variants are calibrations")
    # Properties of many options, which get more examples when the calibrations run too.
    quick = "not calibration" in config.option.markexpr
    settings.register_profile("broad", settings.default, max_examples=50 if quick else 300)


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem(obj):
    """Leave some variants of a test to `make test-all`, by their ids."""
    variants = yield
    for mark in getattr(obj, "pytestmark", []) if isinstance(variants, list) else []:
        if mark.name in ("sweep", "long_variants"):
            by_id, named = {one.callspec.id: one for one in variants}, set(mark.args)
            assert named and named < by_id.keys(), f"{mark.name} must name some of {list(by_id)}"
            for long in by_id.keys() - named if mark.name == "sweep" else named:
                by_id[long].add_marker(pytest.mark.calibration)
    return variants


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Hand out the tests by file, and the dashboard's late, each kind to one worker. By then the
    kernels are on disk, so no server compiles them again while a browser waits for it."""

    def part(item):
        path = item.path.relative_to(Path(__file__).parent)
        return path.parts[0] if path.parts[0] in SHARING else path.as_posix()

    for item in items:
        item.add_marker(pytest.mark.xdist_group(part(item)))
    items.sort(key=lambda item: (part(item).split("/")[0] in FILLING, part(item) in SHARING))


@pytest.fixture(scope="session", autouse=True)
def less_bookkeeping():
    """Each full collection of garbage would visit all that is imported."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def small_forest(monkeypatch):
    """For tests that do not judge its predictions: a full forest takes some seconds."""
    monkeypatch.setattr("pvaldash.sources.forest._TREES", 100)


@pytest.fixture(autouse=True)
def own_main_module(monkeypatch):
    """Streamlit's test runner leaves app.py as `__main__`, which spawned workers would run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture(scope="session")
def shared():
    """Public data with independent answers, kept outside the project for its licences."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared/data) is not here")
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["pvaldash", *map(str, words)])
        with pytest.raises(SystemExit) as end:
            main()
        return subprocess.CompletedProcess(words, end.value.code, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def every_remedy_can_be_applied(monkeypatch):
    """Whatever test provokes a finding or a question, its remedies must be options that can be
    given, printed and stored."""

    def check(remedies):
        for remedy in remedies:
            options = ReadOptions(("data.csv",), **remedy)
            options.check()
            assert parse_plan(dump_plan(Plan(method="auto", data=options)), "plan").data.arguments()
            assert as_flags(**remedy) or not any(remedy.values())

    def checking(kind):
        original = kind.__init__

        def init(self, *arguments, **keywords):
            original(self, *arguments, **keywords)
            check(self.remedies)

        monkeypatch.setattr(kind, "__init__", init)

    checking(Finding)
    checking(RemedyNeededError)


@pytest.fixture(scope="session", autouse=True)
def own_workspaces(tmp_path_factory):
    """No test, and no server that one starts, touches the developer's own workspaces."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data-home")))
        yield
