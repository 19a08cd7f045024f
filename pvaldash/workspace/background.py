"""Runs belong to the server. Each has a thread and a checkpoint, and heeds only its description.

So a page cancels a run by changing that description, and a new server resumes any run that it
describes as going.
"""

import logging
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from pvaldash.allocators.base import Watcher
from pvaldash.allocators.tally import Round
from pvaldash.errors import InputError
from pvaldash.runs.record import Run, dump_run
from pvaldash.runs.standing import Standing
from pvaldash.runs.storage import load_run
from pvaldash.text import amount, counted
from pvaldash.workspace.items import RUN_FILE, KeptRun
from pvaldash.workspace.shelves import write_file
from pvaldash.workspace.store import Workspace, all_workspaces, forget_the_abandoned
from pvaldash.workspace.studies import job_on, open_study

if TYPE_CHECKING:
    from pvaldash.runs.job import Job

UNSETTLED_FILE = "unsettled.pvaldash"
MOST_IN_BROWSER = 10**12  # permutations; a longer run belongs on a machine of its own
_MOST_STARTS = 5  # a run that exhausts the memory must not end every server that resumes it
_LOOK_SECONDS = 0.2  # between a run's looks at its description
_SWEEP_SECONDS = 86_400

_starting = threading.Lock()
_threads: dict[Path, threading.Thread] = {}
_rounds: dict[Path, Round] = {}


class _NoLongerWantedError(Exception):
    """The run was cancelled or removed."""


def check_size(permutations: float) -> None:
    if permutations > MOST_IN_BROWSER:
        raise InputError(
            f"This run needs {amount(permutations)} permutations or more, and the limit in a "
            f"browser is {amount(MOST_IN_BROWSER)}. Lower the settings, or use `pvaldash run`."
        )


@cache
def look_after_workspaces() -> None:
    """Resume the runs that an earlier server left, and forget old workspaces once a day."""

    def sweep() -> None:
        while True:
            forget_the_abandoned()
            for workspace in all_workspaces():
                going_runs(workspace)
            time.sleep(_SWEEP_SECONDS)

    threading.Thread(target=sweep, daemon=True).start()


def going_runs(workspace: Workspace) -> list[KeptRun]:
    """Return them, and take up any that no server is carrying out."""
    going = [kept for kept in workspace.runs.all() if kept.state == "going"]
    for kept in going:
        carry_out(workspace, kept)
    return going


def last_round(workspace: Workspace, kept: KeptRun) -> Round | None:
    return _rounds.get(workspace.runs.folder(kept))


def wait_for(workspace: Workspace, kept: KeptRun, seconds: float | None) -> None:
    if thread := _threads.get(workspace.runs.folder(kept)):
        thread.join(seconds)


def carry_out(workspace: Workspace, kept: KeptRun, job: "Job | None" = None) -> None:
    """Start the run's thread, unless it has one. A prepared `job` spares reading the study."""
    folder = workspace.runs.folder(kept)

    def work() -> None:
        lock = FileLock(folder / ".lock")
        try:
            with suppress(NotImplementedError):  # the file system has no locks
                lock.acquire(0)
            _attempt(workspace, kept, job)
        except (Timeout, OSError, InputError):  # another server has it, or the disk takes nothing
            pass
        finally:
            lock.release()
            if not workspace.runs.get(kept.id):  # removed, and perhaps written to since
                workspace.runs.remove(kept)
            _rounds.pop(folder, None)
            del _threads[folder]

    with _starting:
        if folder not in _threads:
            thread = _threads[folder] = threading.Thread(target=work, daemon=True)
            thread.start()


def _attempt(workspace: Workspace, asked: KeptRun, job: "Job | None") -> None:
    runs, folder = workspace.runs, workspace.runs.folder(asked)
    if not (kept := runs.get(asked.id)) or kept.state != "going":
        return
    try:
        if kept.starts >= _MOST_STARTS:
            raise InputError(
                f"The server stopped {_MOST_STARTS} times during it. If it ran out of memory, use "
                "`pvaldash run` on a larger machine."
            )
        runs.change(kept, starts=kept.starts + 1)
        job = job or job_on(workspace, kept.study, kept.spec)
        run, remark = _WORKS[kept.work](workspace, kept, job, _watcher(workspace, kept))
        write_file(folder / RUN_FILE, dump_run(run))
        runs.change(kept, state="finished", remark=remark, standing=Standing.of_run(run))
        shutil.rmtree(folder / "checkpoint", ignore_errors=True)
        (folder / UNSETTLED_FILE).unlink(missing_ok=True)
    except _NoLongerWantedError:
        pass
    except Exception as error:
        # When the server is closing, its pools refuse work. The next server goes on.
        if threading.main_thread().is_alive() and runs.get(kept.id):
            runs.change(kept, state="stopped", remark=_explained(error, workspace))


def _explained(error: Exception, workspace: Workspace) -> str:
    if isinstance(error, InputError):
        return str(error).replace(str(workspace.path), "the workspace")
    if isinstance(error, MemoryError):
        return "It ran out of memory. Use `pvaldash run` on a larger machine."
    logging.getLogger("pvaldash").exception("A run failed")
    return "It failed, through a fault in pvaldash. The server's log says more."


def _watcher(workspace: Workspace, kept: KeptRun) -> Watcher:
    folder, due = workspace.runs.folder(kept), 0.0

    def watch(round: Round, *_: object) -> None:
        nonlocal due
        _rounds[folder] = round
        check_size(round.spent)
        if time.monotonic() >= due:
            due, stored = time.monotonic() + _LOOK_SECONDS, workspace.runs.get(kept.id)
            if not stored or stored.state != "going":
                raise _NoLongerWantedError

    return watch


def _run_method(workspace: Workspace, kept: KeptRun, job: "Job", watch: Watcher) -> tuple[Run, str]:
    checkpoint, spec = workspace.runs.folder(kept) / "checkpoint", kept.spec
    job = job.variant(spec.allocator, spec.threshold, spec.seed, spec.permutations, checkpoint)
    run, path = job.execute(watch), str(checkpoint)
    # A report must not show the server's folders.
    notes = (one.replace(path, "a checkpoint") if path in one else one for one in run.notes)
    return replace(run, notes=tuple(notes)), ""


def _find_reference(
    workspace: Workspace, kept: KeptRun, job: "Job", watch: Watcher
) -> tuple[Run, str]:
    if not (study := workspace.studies.get(kept.study)):
        raise _NoLongerWantedError
    run = open_study(workspace, study, watch, job).reference_run
    if not workspace.runs.get(kept.id):  # the study has become a draft again
        raise _NoLongerWantedError
    workspace.studies.change(study, stage="ready")
    return run, ""


def _settle(workspace: Workspace, kept: KeptRun, job: "Job", watch: Watcher) -> tuple[Run, str]:
    from pvaldash.runs.matching import job_for
    from pvaldash.runs.settling import settle

    folder = workspace.runs.folder(kept)
    before = load_run(folder / UNSETTLED_FILE)
    statistic = job_for(before, job).source.statistic
    run = settle(before, statistic, before.threshold, watch, folder / "checkpoint")
    spent = counted(run.permutations - before.permutations, "more permutation")
    then, now = (Standing.of_run(one).in_doubt for one in (before, run))
    return run, f"After {spent}, the undecided went from {then:,} to {now:,}."


_WORKS: dict[str, Callable[[Workspace, KeptRun, "Job", Watcher], tuple[Run, str]]] = {
    "method": _run_method,
    "reference": _find_reference,
    "settling": _settle,
}
