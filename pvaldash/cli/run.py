"""`pvaldash run` tests a study."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit

from pvaldash.cli import console, outputs
from pvaldash.cli.options import TABLES, given, text, with_flags
from pvaldash.errors import InputError
from pvaldash.files import protect_inputs, real_path
from pvaldash.notes import is_warning
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.spec import RunSpec

if TYPE_CHECKING:
    from pvaldash.runs.record import Run

_INTERRUPTED_STATUS = 130  # as a shell reports Ctrl-C: 128 + SIGINT
_DATA = "The study's file or files, or a plan. Files and flags overrule a plan's."


@with_flags(ReadOptions)
@with_flags(RunSpec)
def run(
    data: Annotated[list[Path], Argument(metavar="[PLAN.toml] DATA...", help=_DATA)],
    threads: Annotated[int | None, text("N", "Cores to use.  [default: all]")] = None,
    scheduler: Annotated[
        str | None, text("ADDRESS", "Run on this Dask scheduler; 'local' starts one.")
    ] = None,
    checkpoint: Annotated[
        Path | None, text("DIR", "Keep the work here, so that the same command resumes.")
    ] = None,
    out: Annotated[
        Path | None, text("FILE", f"Write here: {TABLES}, or .pvaldash for a saved run.")
    ] = None,
    save: Annotated[Path | None, text("FILE", "Also save the run, as a .pvaldash file.")] = None,
    **flags: Any,
) -> None:
    """Permutation p-values for every test of a study, as CSV."""
    from pvaldash.api.running import require_study
    from pvaldash.planning.long_runs import announcing
    from pvaldash.planning.plan_file import Plan, load_plan
    from pvaldash.readers.load import read_study
    from pvaldash.runs.job import Job
    from pvaldash.runs.tables import check_rows_fit

    plans = [path for path in data if path.name.lower().endswith((".toml", ".toml.txt"))]
    if len(plans) > 1:
        raise InputError(f"{plans[0]} and {plans[1]} are both plans. Run one at a time.")
    plan = load_plan(plans[0]) if plans else Plan(method=RunSpec.method)
    if not (files := tuple(str(path) for path in data if path not in plans) or plan.data.files):
        raise InputError(f"{plans[0]}: it names no data. Give the study's files after the plan.")
    inputs = replace(plan.data, files=files, **given(ReadOptions, flags))
    spec = plan.overruled(**given(RunSpec, flags))
    spec.check()
    _check_outputs(out, save, checkpoint, [*data, *inputs.paths])
    with _interruptible(checkpoint):
        dataset = require_study(read_study(inputs))
        protect_inputs(out, dataset.files)
        protect_inputs(save, dataset.files, "--save")
        check_rows_fit(out, len(spec.only or dataset.tests))
        job = Job(dataset, spec, inputs, threads, checkpoint, scheduler)
        said = [*job.study_notes, *job.cautions]
        if inputs.strict:
            console.say(note for note in said if not is_warning(note))
            job.check_strictly()
        else:
            console.say(said)
        if plan.study and not 0.8 <= len(dataset.tests) / plan.study.tests <= 1.25:
            sizes = f"{plan.study.tests:,} tests, and these data have {len(dataset.tests):,}"
            console.say([f"The plan was made for {sizes}: its predictions do not hold."])
        with console.progress_bar() as show:
            watch = announcing(
                job,
                lambda notice: console.say([notice]),
                lambda round, _: show(round.stage, round.progress),
            )
            finished = job.execute(watch)
        problems = _write(finished, out, save)
    console.say([*(note for note in finished.notes if note not in said), finished.summary()])
    if problems:
        raise InputError(" ".join(problems))


def _check_outputs(
    out: Path | None, save: Path | None, checkpoint: Path | None, inputs: list[Path]
) -> None:
    from pvaldash.runs.checkpoint import is_checkpoint_file
    from pvaldash.runs.record import SUFFIX

    for flag, path in (("--out", out), ("--save", save)):
        outputs.check(path, inputs, flag)
        if path and checkpoint and is_checkpoint_file(path, checkpoint):
            raise InputError(f"{flag}: the checkpoint keeps its work in {path}. Name another file.")
    if out and save and real_path(out) == real_path(save) and out.suffix.lower() != SUFFIX:
        raise InputError(f"--out and --save both name {out}. Give each its own file.")


def _write(finished: "Run", out: Path | None, save: Path | None) -> list[str]:
    """Write each output, even if the other fails, and return what went wrong."""
    from pvaldash.runs.record import SUFFIX, dump_run

    problems = []
    for path in [save, out] if save else [out]:
        try:
            if path and (path == save or path.suffix.lower() == SUFFIX):
                outputs.write(dump_run(finished), path, f"run{SUFFIX}")
            else:
                outputs.write_table(finished.table, path)
        except InputError as error:
            problems.append(str(error))
    return problems


@contextmanager
def _interruptible(checkpoint: Path | None) -> Iterator[None]:
    """Exit with advice on Ctrl-C, and on the SIGTERM that a batch system sends."""
    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    try:
        yield
    except KeyboardInterrupt:
        advice = (
            f"The work so far is kept in {checkpoint}: the same command resumes."
            if checkpoint
            else "With --checkpoint DIR, a run can be resumed."
        )
        console.say([f"Interrupted. {advice}"])
        raise Exit(_INTERRUPTED_STATUS) from None
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
