"""A job whose draws are calls of a user's code always has a checkpoint, and loses none of them."""

import math
import numbers
import shutil
import signal
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pvaldash.allocators.cap import check_cap_suffices
from pvaldash.allocators.plain_estimates import unfinished
from pvaldash.allocators.result import Result
from pvaldash.calls.caller import Caller
from pvaldash.calls.first_draws import FirstDraws, UselessDrawsError
from pvaldash.calls.pools import CallPool, cluster_pool, process_pool
from pvaldash.errors import InputError
from pvaldash.notes import warning
from pvaldash.parallel import all_cores, serial_blas
from pvaldash.progress import Progress
from pvaldash.runs.call_progress import CallProgress
from pvaldash.runs.checkpoint import Checkpoint
from pvaldash.runs.record import SUFFIX, Run
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.standing import PlainTally
from pvaldash.sources.called import FunctionSource, SamplerSource
from pvaldash.text import amount, counted

SO_FAR = f"so-far{SUFFIX}"
_MOST_PROCESSES = 1024  # as for threads


class CallingJob(ABC):
    """Its `source` calls for the observed values when it is first used."""

    spec: RunSpec
    threads: int | None
    checkpoint: Path | None
    scheduler: str | None
    processes: int | None

    @property
    @abstractmethod
    def caller(self) -> Caller: ...

    @property
    @abstractmethod
    def source(self) -> FunctionSource | SamplerSource: ...

    @property
    @abstractmethod
    def test_count(self) -> int: ...

    @abstractmethod
    def open_checkpoint(self, folder: Path) -> Checkpoint:
        """Open it, and give the caller its ledger."""

    @abstractmethod
    def check_strictly(self) -> None: ...

    @abstractmethod
    def record(self, result: Result, seconds: float) -> Run: ...

    def first_draws(self) -> FirstDraws | None:
        return None

    def call(self, progress: Progress | None = None, strict: bool = False) -> Run:
        """Return the run. An exception gets the attributes `run`, with the results so far, and
        `checkpoint`, and a note that names both."""
        check_cap_suffices(self.spec.cap, self.test_count)
        caller, execution = self.caller, _Execution(self, progress)
        caller.meter.cap = self.spec.cap_on_calls(self.test_count)
        with ExitStack() as stack:
            stack.enter_context(serial_blas())  # so that no sum depends on the number of cores
            stack.enter_context(_terminable())
            stack.enter_context(execution.progress.bar)
            caller.pool = self._pool(stack)
            folder = self.checkpoint or Path(tempfile.mkdtemp(prefix="pvaldash-"))
            try:
                run = execution.complete(folder, strict)
            except BaseException as error:  # Ctrl-C too
                if not execution.rescue(error, folder) and not self.checkpoint:
                    shutil.rmtree(folder, ignore_errors=True)
                raise
        if not self.checkpoint:
            shutil.rmtree(folder, ignore_errors=True)
        return run

    def _pool(self, stack: ExitStack) -> CallPool | None:
        processes, code = _process_count(self.processes), self.caller.code
        if self.scheduler:
            from pvaldash.sources.builds import check_builds
            from pvaldash.sources.cluster import connect

            client = stack.enter_context(connect(self.scheduler, processes or self.threads))
            with suppress(OSError):  # a worker has just left
                check_builds(client, client.nthreads())
            return cluster_pool(code, client)
        return stack.enter_context(process_pool(code, processes)) if processes else None


class _Execution:
    def __init__(self, job: CallingJob, progress: Progress | None) -> None:
        self._job, self._started = job, time.perf_counter()
        self.progress = CallProgress(job.caller, job.test_count, progress)
        self._checkpoint: Checkpoint | None = None
        self._tally: PlainTally | None = None

    def complete(self, folder: Path, strict: bool) -> Run:
        job, caller, meter = self._job, self._job.caller, self._job.caller.meter
        caller.heartbeat, threshold = self._report, job.spec.threshold
        committed = job.spec.fitted(job.test_count)[0].least_cost() * job.test_count
        self.progress.expected = min(meter.cap, committed or math.inf)
        checkpoint = self._checkpoint = job.open_checkpoint(folder)
        if checkpoint.is_from_before_caps:  # its budget was no cap, and its work must be used
            meter.cap = job.spec.cap
        source, method = job.source, job.spec.fitted(job.source.size)[0]
        if strict:
            job.check_strictly()
        watched = (
            job.first_draws() if caller.ledger and caller.ledger.earlier <= job.test_count else None
        )
        caller.inspect = watched.see if watched else None
        self.progress.begin_draws()
        self._tally = checkpoint.tally(source, method, threshold, meter.cap)
        result = method.spend(self._tally, threshold, self.progress.after_round)
        if watched:
            watched.finish()
        run = self._record(result)
        if not job.checkpoint:
            return run
        with suppress(InputError, OSError):
            self._flush()
            (folder / SO_FAR).unlink(missing_ok=True)
        return checkpoint.finish(run)

    def _report(self) -> None:
        if self._tally and self._checkpoint and self._job.checkpoint:
            self._checkpoint.progress.report(self.progress.round, self._job.source.waves.unfinished)
        self.progress.report()

    def rescue(self, error: BaseException, folder: Path) -> bool:
        """Keep the work so far, and say so on the error. Return whether there was any."""
        caller, checkpoint = self._job.caller, self._checkpoint
        if checkpoint and isinstance(error, UselessDrawsError):
            checkpoint.discard_new_work()
            return False
        vars(error).update(run=None, checkpoint=None)
        if not (checkpoint and caller.ledger and (caller.made or caller.ledger.earlier)):
            return False
        run = vars(error)["run"] = self._so_far()
        try:
            self._flush()
        except InputError as problem:
            error.add_note(str(problem))
        vars(error)["checkpoint"] = folder
        note = (
            f"The calls so far are kept. To resume, run it again with checkpoint={str(folder)!r}."
        )
        if run:
            note += " The results so far are in this exception's attribute `run`"
            with suppress(InputError):
                run.save(folder / SO_FAR)
                checkpoint.progress.close(run, is_finished=False)
                note += f", and pvaldash.load_run({str(folder / SO_FAR)!r}) opens them"
            note += "."
        error.add_note(note)
        if isinstance(error, SystemExit):  # which shows no note
            with suppress(OSError, ValueError):
                print(note, file=sys.stderr, flush=True)
        return True

    def _flush(self) -> None:
        assert self._checkpoint and self._job.caller.ledger
        self._job.caller.ledger.flush()
        self._checkpoint.journal.flush()

    def _so_far(self) -> Run | None:
        if not (tally := self._tally):
            return None
        job = self._job
        tally.n, tally.x = tally.plain_counts(job.source.waves.unfinished)
        tally.spent, method = float(tally.n.sum()), job.spec.fitted(job.source.size)[0]
        return self._record(Result(method, job.spec.threshold, tally, unfinished(tally)))

    def _record(self, result: Result) -> Run:
        job, waves, notes = self._job, self._job.source.waves, []
        run = job.record(result, time.perf_counter() - self._started)
        if waves.undefined:
            notes.append(
                f"{amount(waves.undefined)} of the calls gave NaN, and were drawn again: a p-value "
                "is conditional on the statistic being defined."
            )
        if waves.given_up:
            notes.append(
                warning(
                    f"{counted(waves.given_up, 'draw')} gave NaN however often they were drawn "
                    "again, and count as exceedances. Those tests' p-values may be far too large."
                )
            )
        if self._checkpoint and self._checkpoint.code not in (None, job.caller.code.fingerprint):
            notes.append(
                warning(
                    f"the {job.caller.code.noun}'s code has changed since the checkpoint began, "
                    "and the earlier values were used. If they would now differ, use a new folder."
                )
            )
        return replace(run, notes=(*run.notes, *notes))


def _process_count(processes: int | None) -> int:
    """Return the workers to start. One process means this one, and −1 all cores, as in joblib."""
    count = all_cores() if processes == -1 else 1 if processes is None else processes
    if not (isinstance(count, numbers.Integral) and 1 <= count <= _MOST_PROCESSES):
        raise InputError(
            f"processes: {processes!r} is out of range. Give 1 to {_MOST_PROCESSES}, or -1 for "
            "all cores."
        )
    return int(count) if count > 1 else 0


@contextmanager
def _terminable() -> Iterator[None]:
    """Let the SIGTERM of a batch system end the run as an exit does, with its work kept."""

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
