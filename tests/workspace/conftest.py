import threading
from types import SimpleNamespace

import pytest

from pvaldash.files import app_folder
from pvaldash.workspace import background, runs, uploads
from pvaldash.workspace.items import KeptStudy
from pvaldash.workspace.store import Workspace, new_token
from pvaldash.workspace.studies import job_on


@pytest.fixture
def workspace(monkeypatch, tmp_path, small_forest):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    return Workspace.of(new_token())


@pytest.fixture
def upload(workspace):
    """Add pairs of a name and bytes to a study, and return it as it is then stored."""

    def add(*files, study=None):
        uploads.add_files(workspace, study := study or KeptStudy(), files)
        return workspace.studies.get(study.id)

    return add


@pytest.fixture
def ended(workspace):
    def wait(kept):
        background.wait_for(workspace, kept, 120)
        return workspace.runs.get(kept.id)

    return wait


@pytest.fixture
def study(workspace, upload, ended):
    """The first 300 genes of the expression sample, with their exact p-values."""
    lines = (app_folder() / "sample_data" / "expression.csv").read_bytes().splitlines(True)
    draft = upload(("genes.csv", b"".join(lines[:301])))
    job = job_on(workspace, draft.id, draft.spec)
    assert ended(runs.start_reference(workspace, draft, job, "exact")).state == "finished"
    return workspace.studies.get(draft.id)


@pytest.fixture
def held(monkeypatch):
    """Holds every run after its second round. `.reached` says that one is there; `.go` frees it."""
    watcher = background._watcher
    gate = SimpleNamespace(reached=threading.Event(), go=threading.Event(), spent=[])

    def holding(workspace, kept):
        watch = watcher(workspace, kept)

        def hold(round, tally):
            gate.spent.append(round.spent)
            if len(gate.spent) >= 2:
                gate.reached.set()
                assert gate.go.wait(60)
            watch(round, tally)

        return hold

    monkeypatch.setattr(background, "_watcher", holding)
    monkeypatch.setattr(background, "_LOOK_SECONDS", 0)
    yield gate
    gate.go.set()
