"""What a workspace keeps, refuses and forgets."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest

import pvaldash
from pvaldash.errors import InputError
from pvaldash.planning.plan_file import load_plan
from pvaldash.workspace import runs, store, studies, uploads
from pvaldash.workspace.items import KeptPlan
from pvaldash.workspace.store import Workspace, new_token

FIRST_VERSION = Path(__file__).parents[1] / "fixtures" / "workspace_1"
QUANT = b"Name\tLength\tEffectiveLength\tTPM\tNumReads\n"


def quant(sample):
    return QUANT + b"".join(b"T%d\t9\t9\t1\t%d\n" % (k, 50 + k * (sample + 1)) for k in range(5))


def on_disk(workspace, study):
    folder = uploads.files_folder(workspace, study)
    return {one.relative_to(folder).as_posix() for one in folder.rglob("*") if one.is_file()}


def test_looking_makes_no_folder_and_the_folder_does_not_give_the_token_away(workspace, upload):
    workspace.visit()
    assert not (workspace.studies.all() or workspace.size() or workspace.path.exists())
    upload(("a.csv", b"1"))
    assert not Workspace.of(new_token()).studies.all()
    assert not Workspace.of(workspace.path.name).studies.all()
    assert os.name != "posix" or workspace.path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "name", ["../a.csv", "x/../../a.csv", "/a.csv", "C:\\a.csv", "~", "", "é" * 300]
)
def test_whatever_a_file_is_called_it_stays_in_its_study(workspace, upload, name):
    study = upload(("first.csv", b"1"))
    uploads.rename_file(workspace, study, "first.csv", name)
    study = workspace.studies.get(study.id)
    assert on_disk(workspace, study) == set(study.inputs.files) and len(study.inputs.files) == 1


def test_files_of_one_name_are_kept_and_can_be_named_for_their_samples(workspace, upload):
    study = upload(*(("quant.sf", quant(sample)) for sample in (0, 1, 2, 3, 3)))
    assert "4 different files are called quant.sf" in study.clashes[0]
    with pytest.raises(InputError, match=r"Another file is called 'QUANT\.sf'"):
        uploads.rename_file(workspace, study, "quant (2).sf", "QUANT.sf")
    for old, new in zip(study.inputs.files, ("a_1", "a_2", "b_1", "b_2"), strict=True):
        uploads.rename_file(workspace, workspace.studies.get(study.id), old, f"{new}.sf")
    read = studies.job_on(workspace, study.id, study.spec).dataset
    assert read.design.groups == ("a", "b") and read.data.values[1].tolist() == [51, 52, 53, 54]


def test_a_folder_names_its_samples_and_leaves_the_logs_out(workspace, upload):
    files = [("out/.DS_Store", b"\0")]
    for sample, name in enumerate(("a_1", "a_2", "b_1", "b_2")):
        files += [(f"out/{name}/quant.genes.sf", quant(9)), (f"out/{name}/quant.sf", quant(sample))]
        files += [(f"out/{name}/logs/salmon.log", b"done\n")]
    study = upload(*files[::-1])
    read = studies.job_on(workspace, study.id, study.spec).dataset
    assert read.design.samples == ("a_1", "a_2", "b_1", "b_2")
    assert read.data.values[1].tolist() == [51, 52, 53, 54]
    assert "Left out 8 files" in study.left_out and len(on_disk(workspace, study)) == 4


def test_a_copy_takes_no_room_and_outlives_its_original(workspace, upload):
    study = upload(("a.csv", b"1" * 10**5), ("b.csv", b"2"))
    copy = uploads.copy_as_draft(workspace, study)
    assert workspace.size() < 1.1 * 10**5
    uploads.remove_file(workspace, copy, "b.csv")
    assert on_disk(workspace, study) == {"a.csv", "b.csv"}
    studies.remove_study(workspace, study)
    assert on_disk(workspace, copy) == {"a.csv"} and len(workspace.studies.all()) == 1


def test_a_full_workspace_refuses_and_drops_nothing(workspace, upload, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 10**4)
    study = upload(("a.csv", b"1" * 6000))
    with pytest.raises(InputError, match=r"of at most 10 kB.*Remove a study or a run"):
        upload(("b.csv", b"2" * 6000), study=study)
    assert workspace.studies.all() == [study] and on_disk(workspace, study) == {"a.csv"}


def test_a_disk_that_takes_nothing_is_explained(upload, tmp_path):
    (tmp_path / "home").write_text("a file where the folder should be")
    with pytest.raises(InputError, match=r"could not write to your workspace.*XDG_DATA_HOME"):
        upload(("a.csv", b"1"))


@pytest.mark.parametrize(("days", "stays"), [(store.KEPT_DAYS - 1, 1), (store.KEPT_DAYS + 1, 0)])
def test_its_age_counts_from_the_last_visit(workspace, upload, days, stays):
    upload(("a.csv", b"1"))
    os.utime(workspace.path / "visited", (time.time() - days * 86_400,) * 2)
    store.forget_the_abandoned()
    assert len(workspace.studies.all()) == workspace.path.exists() == stays


@pytest.mark.parametrize(
    "content", [b"", b"[1]", b'{"version": 1}', b'{"version": 2, "title": ""}']
)
def test_a_damaged_or_later_item_is_counted_and_left_alone(workspace, content):
    good, bad = (workspace.plans.add(KeptPlan(title=title)) for title in "ab")
    (workspace.plans.folder(bad) / "item.json").write_bytes(content)
    assert workspace.plans.all() == [good] and workspace.unreadable() == 1
    assert workspace.plans.get(f"../plans/{good.id}") is None


def test_a_later_releases_fields_survive_a_change(workspace):
    path = workspace.plans.folder(plan := workspace.plans.add(KeptPlan(title="a"))) / "item.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"colour": "red"}))
    workspace.plans.change(plan, title="b")
    assert json.loads(path.read_text()).items() >= {"title": "b", "colour": "red"}.items()


def test_a_workspace_of_the_first_version_opens_whole_and_its_run_resumes(workspace, ended):
    shutil.copytree(FIRST_VERSION, workspace.path)
    (study,), (plan,) = workspace.studies.all(), workspace.plans.all()
    by_work = {kept.work: kept for kept in workspace.runs.all()}
    assert not workspace.unreadable() and len(workspace.pins.all()) == 2
    assert load_plan(workspace.plans.folder(plan) / "plan.toml").method == "besag"
    loaded = studies.open_study(workspace, study)
    reference = runs.open_run(workspace, by_work["reference"])
    assert loaded.reference_run.table.exceedances.equals(reference.table.exceedances)
    runs.resume(workspace, by_work["method"])
    resumed = runs.open_run(workspace, ended(by_work["method"]))
    afresh = pvaldash.run(loaded.job.dataset, "besag", settings=resumed.settings)
    assert resumed.table.p_value.equals(afresh.table.p_value) and "Resumed" in resumed.notes[-1]
