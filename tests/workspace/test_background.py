"""Runs that the server carries out, cancels and resumes."""

from dataclasses import replace

import pytest
from filelock import FileLock

import pvaldash
from pvaldash.allocators import settling
from pvaldash.errors import InputError
from pvaldash.runs.job import Job
from pvaldash.runs.settling import settle
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.permutation import PermutationSource
from pvaldash.workspace import background, runs, studies
from pvaldash.workspace.items import KeptRun

BESAG = RunSpec("besag", p0=0.01, settings={"cap": 20_000})


@pytest.fixture
def start(workspace, study):
    job = studies.in_memory(workspace, study).job

    def run(spec=BESAG):
        return runs.start_method(workspace, study.id, study.name, replace(job, spec=spec))

    run.dataset = job.dataset
    return run


@pytest.fixture
def drawn(monkeypatch):
    """Lists the permutations of each request that was really computed."""
    counts, draw = [], PermutationSource.draw

    def counting(self, *arguments):
        counts.append(int((found := draw(self, *arguments)).spent.sum()))
        return found

    monkeypatch.setattr(PermutationSource, "draw", counting)
    return counts


def test_a_study_opens_again_from_its_checkpoint_with_no_permutation(workspace, study, monkeypatch):
    first = studies.in_memory(workspace, study)
    for name in ("draw", "predict", "_responder"):
        stand_in = (lambda *_: pytest.fail) if name == "_responder" else pytest.fail
        monkeypatch.setattr(PermutationSource, name, stand_in)
    again = studies.open_study(workspace, study)
    assert again is not first and (again.listed.p == first.listed.p).all()
    assert (again.reference.forest.p == first.reference.forest.p).all()


def test_a_cancelled_run_resumes_and_repeats_no_draw(workspace, start, held, ended, drawn):
    kept = start()
    assert held.reached.wait(60)
    runs.cancel(workspace, kept)
    held.go.set()
    assert ended(kept).state == "stopped" and sum(drawn) == held.spent[1]
    runs.resume(workspace, kept)  # with no job at hand, as after a restart
    run = runs.open_run(workspace, ended(kept))
    assert sum(drawn) == run.permutations > held.spent[1]
    assert run.table.p_value.equals(Job(start.dataset, BESAG).execute().table.p_value)
    assert run.notes[-1].startswith("Resumed from a checkpoint;")
    assert not (workspace.runs.folder(kept) / "checkpoint").exists()


def test_the_same_run_is_made_once_and_another_stands_beside_it(workspace, start, ended, drawn):
    first = ended(start())
    spent = sum(drawn)
    assert ended(start()).id == first.id and sum(drawn) == spent
    assert ended(start(replace(BESAG, seed=2))).id != first.id and len(workspace.runs.all()) == 3


def test_forgetting_ends_a_run_and_leaves_no_file(workspace, start, held, ended):
    kept = start()
    assert held.reached.wait(60)
    workspace.forget()
    held.go.set()
    assert ended(kept) is None and not [one for one in workspace.path.rglob("*") if one.is_file()]


def test_only_so_many_go_at_once(start, held, monkeypatch):
    monkeypatch.setattr(runs, "MOST_GOING", 1)
    start()
    with pytest.raises(InputError, match="cancel one on the Workspace page"):
        start(replace(BESAG, seed=2))


def left_going(workspace, study, **more):
    kept = KeptRun(title="Besag", data=study.name, spec=BESAG, study=study.id, **more)
    return workspace.runs.add(kept)


def test_a_run_that_another_server_has_is_left_to_it(workspace, study, ended):
    kept = left_going(workspace, study)
    with FileLock(workspace.runs.folder(kept) / ".lock"):
        background.going_runs(workspace)
        assert ended(kept) == kept
    background.going_runs(workspace)
    assert ended(kept).state == "finished"


def test_a_run_that_keeps_ending_the_server_waits_to_be_asked(workspace, study, ended):
    kept = left_going(workspace, study, starts=background._MOST_STARTS)
    background.going_runs(workspace)
    assert "The server stopped 5 times" in ended(kept).remark
    runs.resume(workspace, kept)
    assert ended(kept).state == "finished"


def test_a_run_outlives_its_study_as_a_saved_one(workspace, study, start, ended):
    kept = ended(start())
    studies.remove_study(workspace, study)
    assert ended(kept).study == "" and len(runs.open_run(workspace, kept).table) == 300


def test_settling_resumes_too(workspace, study, held, ended, monkeypatch):
    monkeypatch.setattr(settling, "_LEAST_ROUNDS", 0.02)
    job = studies.in_memory(workspace, study).job
    run = pvaldash.run(job.dataset, "uniform", p0=0.05, settings={"permutations": 100})
    held.spent[:] = [0]
    held.reached.clear()
    kept = runs.start_settling(workspace, study.id, run, job)
    assert held.reached.wait(60)
    runs.cancel(workspace, kept)
    held.go.set()
    assert ended(kept).state == "stopped"
    runs.resume(workspace, kept)
    direct = settle(run, job.source.statistic, run.threshold)
    assert runs.open_run(workspace, ended(kept)).table.p_value.equals(direct.table.p_value)
