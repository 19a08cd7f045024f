"""The statistics are done here: planning a round, and turning counts into a run."""

import hashlib

import numpy as np

from pvaldash.allocators.batched import Batched, final_estimates, next_round
from pvaldash.allocators.cap import cap_note
from pvaldash.allocators.plain_estimates import unfinished
from pvaldash.allocators.result import Result
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Ints
from pvaldash.files import write_atomically
from pvaldash.notes import Topic, warning
from pvaldash.parallel import serial_blas
from pvaldash.programs.folder import RESULTS, SAVED_RUN, Folder, Manifest
from pvaldash.runs.columns import ResultRows
from pvaldash.runs.record import Run, dump_run
from pvaldash.runs.recording import recorded
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.tables import to_csv
from pvaldash.sources.base import Draw, Source
from pvaldash.text import probability
from pvaldash.threshold import Threshold

_MOST_BUDGET = 10**9  # that the method's setting allows


class ProgramSource(Source):
    """This stands for the outside program, whose draws arrive by `tell`."""

    def __init__(self, manifest: Manifest) -> None:
        self.size, self.seed = len(manifest.tests), manifest.seed

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        raise NotImplementedError


def plan_round(manifest: Manifest, x: list[int], n: list[int], rounds_done: int) -> list[int]:
    """Return each test's draws in the next round. All are 0 once the work is finished."""
    threshold = Threshold.of(manifest.rule, manifest.threshold).among(len(x))
    rounds, left = manifest.last_round - rounds_done, manifest.permutations - sum(n)
    with serial_blas():
        counts = next_round(np.array(x), np.array(n), np.ones(len(x)), threshold, rounds, left)
    return counts.tolist()


def opening_notes(manifest: Manifest) -> list[str]:
    """Return what the cap gives each test, and a warning if it cannot reach the threshold."""
    cap, tests = manifest.permutations, len(manifest.tests)
    notes = [cap_note(cap, tests)]
    level = Threshold.of(manifest.rule, manifest.threshold).among(tests).value
    if (cap + 1) * level < 1:
        text = (
            f"to show p ≤ {probability(level)}, one test alone needs {1 / level:,.0f} draws. "
            "Raise --permutations, or the threshold."
        )
        notes.append(warning(text, Topic.OUT_OF_REACH))
    return notes


def write_results(folder: Folder, is_finished: bool) -> Run:
    """Write the table and the saved run, from all the answers so far."""
    manifest, tests = folder.manifest, len(folder.manifest.tests)
    threshold = Threshold.of(manifest.rule, manifest.threshold)
    tally = Tally(ProgramSource(manifest), manifest.permutations)
    tally.x[:], tally.n[:] = folder.counts()
    tally.spent = float(tally.n.sum())
    estimates = final_estimates(tally, threshold.among(tests)) if is_finished else unfinished(tally)
    method = Batched(budget=min(manifest.permutations // tests, _MOST_BUDGET))
    run = recorded(
        Result(method, threshold, tally, estimates),
        RunSpec(seed=manifest.seed, permutations=manifest.permutations),
        ResultRows(np.array(manifest.tests, object), np.full(tests, np.nan), np.ones(tests, bool)),
        opening_notes(manifest), kind="program", statistic="", data=folder.path.resolve().name,
        digest=hashlib.sha256("\n".join(manifest.tests).encode()).hexdigest(), seconds=0.0,
    )  # fmt: skip
    write_atomically(folder.path / RESULTS, to_csv(run.table))
    write_atomically(folder.path / SAVED_RUN, dump_run(run))
    return run
