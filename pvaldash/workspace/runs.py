"""Runs are asked for, kept and opened here. `background` carries them out."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from pvaldash.allocators.registry import METHODS
from pvaldash.errors import InputError
from pvaldash.runs.record import Run, current_versions, dump_run
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.standing import Standing
from pvaldash.runs.storage import load_run, parse_run
from pvaldash.workspace import background
from pvaldash.workspace.items import RUN_FILE, KeptRun, KeptStudy
from pvaldash.workspace.shelves import content_id
from pvaldash.workspace.store import Workspace

if TYPE_CHECKING:
    from pvaldash.runs.job import Job

MOST_GOING = 4  # in one workspace: each takes every core, so more would only slow the others


def start_method(workspace: Workspace, origin: str, name: str, job: "Job") -> KeptRun:
    spec = _with_statistic(job)
    asked = KeptRun(
        id=content_id(origin, spec, current_versions()), title=METHODS[spec.method].title,
        data=name, spec=spec, study=origin,
    )  # fmt: skip
    return _start(workspace, asked, job)


def start_reference(workspace: Workspace, study: KeptStudy, job: "Job", method: str) -> KeptRun:
    asked = KeptRun(
        id=study.id, title=METHODS[method].title, data=study.name, study=study.id,
        spec=_with_statistic(job).overruled(method=method), work="reference",
    )  # fmt: skip
    _check_a_place_is_free(workspace)
    workspace.studies.change(study, stage="waiting")
    return _start(workspace, asked, job)


def start_settling(workspace: Workspace, origin: str, run: Run, job: "Job") -> KeptRun:
    """Settle the run at the threshold of its calls. `job` has its data and its statistic."""
    content = dump_run(run)
    asked = KeptRun(
        id=content_id("settling", content), title=f"{METHODS[run.method].title}, settled",
        data=run.data, spec=_spec_of_calls(run), study=origin, work="settling",
    )  # fmt: skip
    return _start(workspace, asked, job, {background.UNSETTLED_FILE: content})


def _spec_of_calls(run: Run) -> RunSpec:
    """Return the run's spec at the threshold of its calls, which it may not have aimed at."""
    return run.spec.overruled(**{run.threshold.keyword: run.threshold.value})


def _with_statistic(job: "Job") -> RunSpec:
    return job.spec.overruled(statistic=job.statistic_name)


def _start(
    workspace: Workspace, asked: KeptRun, job: "Job", files: Mapping[str, bytes] | None = None
) -> KeptRun:
    earlier = workspace.runs.get(asked.id)
    if earlier and earlier.state != "stopped":
        return workspace.runs.change(earlier, created=time.time()) or earlier
    _check_a_place_is_free(workspace)
    workspace.runs.add(asked, files)
    background.carry_out(workspace, asked, job)
    return asked


def _check_a_place_is_free(workspace: Workspace) -> None:
    if len(background.going_runs(workspace)) >= MOST_GOING:
        raise InputError(
            f"{MOST_GOING} runs are going already, and they share the server's cores. Wait for "
            "one, or cancel one on the Workspace page."
        )


def cancel(workspace: Workspace, kept: KeptRun) -> None:
    if (stored := workspace.runs.get(kept.id)) and stored.state == "going":
        workspace.runs.change(kept, state="stopped", remark="It was cancelled.")


def resume(workspace: Workspace, kept: KeptRun) -> None:
    _check_a_place_is_free(workspace)
    if resumed := workspace.runs.change(kept, state="going", starts=0, remark=""):
        background.carry_out(workspace, resumed)


def keep_saved_run(workspace: Workspace, content: bytes, name: str) -> KeptRun:
    """Keep the file as it came, if it can be opened."""
    run = parse_run(content, name)
    kept = KeptRun(
        id=content_id(content), title=run.title, data=run.data, spec=_spec_of_calls(run),
        work="opened", state="finished", standing=Standing.of_run(run),
    )  # fmt: skip
    return workspace.runs.add(kept, {RUN_FILE: content})


def open_run(workspace: Workspace, kept: KeptRun) -> Run:
    return load_run(workspace.runs.folder(kept) / RUN_FILE)
