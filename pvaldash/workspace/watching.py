"""A checkpoint or an `ask` folder can be watched as another process fills it. This only reads."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvaldash.errors import InputError
from pvaldash.posterior import clopper_pearson
from pvaldash.programs.folder import SAVED_RUN, Folder
from pvaldash.programs.progress import waiting_line
from pvaldash.runs.record import SUFFIX
from pvaldash.runs.standing import ProgressReport, Standing
from pvaldash.runs.storage import load_run
from pvaldash.threshold import Threshold

_WATCH_VARIABLE = "PVALDASH_WATCH"  # folders, parted as in PATH


class WatchedWork(NamedTuple):
    progress: ProgressReport | None  # None until the work has reported
    saved_run: Path | None = None  # with the latest results


def watch_folders(folders: Iterable[Path]) -> None:
    """Add these to the watched ones. They need not exist yet."""
    for folder in folders:
        if folder.is_file():
            raise InputError(
                f"--watch: {folder} is a file. Name the folder of --checkpoint, or of pvaldash ask."
            )
        both = [*watched_folders(), folder.expanduser().absolute()]
        os.environ[_WATCH_VARIABLE] = os.pathsep.join(map(str, both))


def watched_folders() -> list[Path]:
    names = os.environ.get(_WATCH_VARIABLE, "").split(os.pathsep)
    return [Path(name) for name in dict.fromkeys(names) if name]


def last_change(folder: Path) -> float:
    """Return when anything was last written there, or 0 if nothing was."""
    places = [folder, *folder.glob("rounds"), *folder.glob("rounds/*"), *folder.glob("rounds/*/*")]
    return max(map(_modified, places))


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0


def look_at(folder: Path) -> WatchedWork:
    progress = _of_answers(Folder(folder)) if Folder.is_at(folder) else ProgressReport.read(folder)
    candidates = [*folder.glob(f"run*{SUFFIX}"), *folder.glob(f"so-far{SUFFIX}")]
    saved = max(candidates, key=_modified, default=None)
    if saved and not progress:  # the checkpoint of a release that reported no progress
        run = load_run(saved)
        progress = ProgressReport(
            title=run.title, threshold=run.threshold, cap=run.cap,
            standings=[Standing.of_run(run)], is_finished=True,
        )  # fmt: skip
    return WatchedWork(progress, saved) if progress and progress.standings else WatchedWork(None)


def _of_answers(folder: Folder) -> ProgressReport:
    manifest, is_finished = folder.manifest, folder.is_finished()
    threshold = Threshold.of(manifest.rule, manifest.threshold)
    standings = [Standing(0, 0, 0, len(manifest.tests))]
    for rounds in range(1, len(folder.rounds()) + 1):
        x, n = map(np.array, folder.counts(rounds))
        standings.append(Standing.of_intervals(*clopper_pearson(x, n), threshold, int(n.sum())))
    if is_finished and (saved := folder.path / SAVED_RUN).is_file():
        final = Standing.of_run(load_run(saved))
        standings[-1] = final if final.spent == standings[-1].spent else standings[-1]
    return ProgressReport(
        title="An outside program", threshold=threshold, cap=manifest.permutations,
        stage="" if is_finished or not folder.rounds() else waiting_line(folder),
        standings=standings, is_finished=is_finished,
    )  # fmt: skip
