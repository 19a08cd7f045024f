"""A study is opened here, from its files and the checkpoint of its reference p-values."""

import shutil
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

from pvaldash.allocators.base import Watcher
from pvaldash.analysis.loaded import Loaded, p_values_of
from pvaldash.analysis.reference import Reference, make_reference
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.errors import InputError
from pvaldash.readers.load import read_study
from pvaldash.readers.options import ReadOptions
from pvaldash.readers.samples import SAMPLES
from pvaldash.runs.record import SUFFIX
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.storage import load_run
from pvaldash.workspace.items import KeptStudy
from pvaldash.workspace.store import Workspace
from pvaldash.workspace.uploads import files_folder

if TYPE_CHECKING:
    from pvaldash.runs.job import Job

_HELD_STUDIES = 2  # stay in memory with no page open, so that a reload need not read them again


_open: WeakValueDictionary[Path, Loaded] = WeakValueDictionary()
_held: deque[Loaded] = deque(maxlen=_HELD_STUDIES)


def is_saved_run(inputs: ReadOptions) -> bool:
    return len(inputs.files) == 1 and inputs.files[0].endswith(SUFFIX)


def _read(workspace: Workspace, study: KeptStudy) -> Dataset | PValueList:
    inputs = study.inputs.under(files_folder(workspace, study))
    return p_values_of(load_run(inputs.files[0])) if is_saved_run(inputs) else read_study(inputs)


def job_on(workspace: Workspace, origin: str, spec: RunSpec) -> "Job":
    """Return a job on a kept study or a sample, whose files are read anew."""
    from pvaldash.runs.job import Job  # it imports the compiler

    if origin in SAMPLES:
        return Job(SAMPLES[origin].load(), spec, SAMPLES[origin].inputs)
    study = workspace.studies.get(origin)
    if not (study and isinstance(dataset := _read(workspace, study), Dataset)):
        raise InputError("Its study is no longer in the workspace. Upload it, and run it again.")
    return Job(dataset, spec, study.inputs)


def in_memory(workspace: Workspace, study: KeptStudy) -> Loaded | None:
    return _open.get(workspace.studies.folder(study))


def open_study(
    workspace: Workspace, study: KeptStudy, watch: Watcher | None = None, job: "Job | None" = None
) -> Loaded:
    """Return the study with its reference, of which only what the checkpoint lacks is computed."""
    from pvaldash.runs.job import Job

    folder = workspace.studies.folder(study)
    content = job.dataset if job else _read(workspace, study)
    if isinstance(content, PValueList):
        loaded = Loaded.from_list(content, study.id)
    else:
        job = job or Job(content, study.spec, study.inputs)
        reference = _reference(job, folder / "checkpoint", watch)
        loaded = Loaded.from_job(job, reference, origin=study.id)
    _open[folder] = loaded
    _held.append(loaded)
    return loaded


def _reference(job: "Job", checkpoint: Path, watch: Watcher | None) -> Reference:
    with ExitStack() as stack:
        try:
            source = stack.enter_context(job.recording(checkpoint))
        except InputError:  # it was begun with other options, or a release now reads the files anew
            shutil.rmtree(checkpoint, ignore_errors=True)
            source = stack.enter_context(job.recording(checkpoint))
        return make_reference(source, watch)


def let_go_of_studies() -> None:
    _held.clear()


def remove_study(workspace: Workspace, study: KeptStudy) -> None:
    """Remove its files. Its finished runs stay, as saved runs do without their data."""

    if any(pin.simulation and pin.simulation.study == study.id for pin in workspace.pins.all()):
        raise InputError(
            f"Pins on the Report page replay {study.name}, and need it. Remove those first."
        )
    for run in workspace.runs.all():
        if run.study == study.id and run.state == "finished":
            workspace.runs.change(run, study="")
        elif run.study == study.id:
            workspace.runs.remove(run)
    workspace.studies.remove(study)
    let_go_of_studies()
