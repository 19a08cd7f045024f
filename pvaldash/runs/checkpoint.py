"""A checkpoint folder: which run it belongs to, its journal, and in the end the finished run."""

import hashlib
import json
import math
import os
import re
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from pvaldash.allocators.auto import Auto
from pvaldash.allocators.base import Allocator, Watcher
from pvaldash.allocators.result import Result
from pvaldash.errors import InputError
from pvaldash.files import WriteError, check_writable, real_path, write_atomically
from pvaldash.runs.archive import DamagedError, check_version
from pvaldash.runs.corrections import (
    CORRECTIONS,
    checkpoint_notes,
    corrected_counts,
    has_lopsided_rows,
    may_be_placed_anew,
    may_be_read_anew,
)
from pvaldash.runs.first_auto import recovered_counts
from pvaldash.runs.journal import SEGMENT, VERSION, Journal, holds_work
from pvaldash.runs.record import SUFFIX, Run
from pvaldash.runs.storage import load_run
from pvaldash.sources.base import Source
from pvaldash.sources.checkpoint import JournalledSource
from pvaldash.sources.permutation import PermutationSource
from pvaldash.text import counted
from pvaldash.threshold import Threshold

_FORMAT = "pvaldash checkpoint"
_MANIFEST = "checkpoint.json"
# Entries that are digests, whose values would tell a reader nothing.
_DIGESTS = {
    "groups": "other groups, samples, strata or pairs",
    "digest": "other data (a value, an identifier, the trait or a covariate differs)",
    "function": "another function as its statistic",
}


class Checkpoint:
    """`identity` holds all that decides the result, by the names that the user knows."""

    def __init__(
        self, folder: Path, identity: dict[str, Any], source: PermutationSource, generator: bool
    ) -> None:
        self.folder, self._statistic = folder, source.statistic
        path, identity = folder / _MANIFEST, json.loads(json.dumps(identity))
        # The size of a round shapes the requests, so a run keeps the one that it began with.
        manifest = {
            "format": _FORMAT, "version": VERSION, "round_work": source.round_work, "run": identity,
            "streams": _random_streams(source.seed, generator), "numpy": np.__version__,
            "corrections": CORRECTIONS,
        }  # fmt: skip
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stored = _read_manifest(path) if path.exists() else None
            if stored is not None:
                manifest = self._resumed(stored, manifest)
            check_writable(folder / f".{os.getpid()}.probe")
            if manifest != stored:
                write_atomically(path, json.dumps(manifest, indent=1).encode())
        except (OSError, WriteError) as error:
            raise InputError(
                f"--checkpoint: {folder} cannot be used ({error.strerror}). Name a folder that "
                "you can write to."
            ) from None
        self._manifest, self._inherited = manifest, 0
        self.journal = Journal(folder, claimed=stored is not None)

    def _resumed(self, stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
        if "corrections" not in stored and may_be_placed_anew(self._statistic.dataset):
            digest = {"digest": wanted["run"]["digest"]}  # other calls are left out now
            if stored["run"] | digest != stored["run"] and "read_anew" not in stored:
                stored = stored | {"run": stored["run"] | digest, "read_anew": True}
        if "streams" not in stored:
            stored = wanted | stored | {"begun_by": "0.1"}
            del stored["corrections"]
            if self._statistic.dataset.calls_left_out:  # the digest was of all the calls
                stored["run"] = stored["run"] | {"digest": wanted["run"]["digest"]}
            if may_be_read_anew(self._statistic.dataset):
                read = {
                    name: wanted["run"][name] for name in ("digest", "groups", "number of tests")
                }
                if stored["run"] | read != stored["run"]:
                    stored |= {"run": stored["run"] | read, "read_anew": True}
        _check_same(self.folder, stored["run"], wanted["run"])
        if stored["streams"] != wanted["streams"]:
            numpy = _shown(stored.get("numpy"))
            raise InputError(
                f"--checkpoint: {self.folder} was begun with NumPy {numpy}, and NumPy's random "
                f"streams have changed since (this is {np.__version__}), so the run would not go "
                f"on as it began. Resume it with NumPy {numpy}, or name another folder."
            )
        return stored

    def resume(
        self, source: Source, method: Allocator, threshold: Threshold, watch: Watcher | None
    ) -> Result:
        """Run the method, on the stored replies as far as they go."""
        if isinstance(method, Auto) and holds_work(self.folder):
            stored = self._around(source, recalls_only=True)
            if (earlier := recovered_counts(stored, method.budget, threshold)).spent:
                self._inherited = int(earlier.spent)
                # Filed apart, so that the same counts are recovered the next time.
                return method.run(self._around(source, " staged"), threshold, watch, earlier)
        return method.run(self._around(source, totals_only=method.equal_shares), threshold, watch)

    def _around(self, source: Source, suffix: str = "", **options: bool) -> Source:
        identity = json.dumps(self._manifest["run"], sort_keys=True)
        # Replies are filed under the identity, so counts from before a correction go unused.
        identity += " corrected" if corrected_counts(self._statistic) else ""
        identity += " lopsided" if has_lopsided_rows(self._statistic) else ""
        digest = hashlib.sha256((identity + suffix).encode()).hexdigest()
        journalled = JournalledSource(source, self.journal, digest, **options)
        journalled.round_work = self._manifest["round_work"]
        return journalled

    def finish(self, run: Run) -> Run:
        """Store the run, and return it with the checkpoint's notes, whether or not that worked."""
        path, notes = self._place_for(run), list(run.notes)
        if "corrections" not in self._manifest:
            notes += checkpoint_notes(
                run, self._statistic, by_first_release="begun_by" in self._manifest,
                read_anew="read_anew" in self._manifest, unused=self.journal.has_unused,
            )  # fmt: skip
        if self._inherited:
            notes.append(
                "The checkpoint was begun by an earlier form of auto. Its "
                f"{counted(self._inherited, 'plain permutation')} were reused, and today's stages "
                "went on from them, so the estimates differ a little from those of a new run."
            )
        if path.stem != "run":
            notes.append(f"{self.folder} holds another run{SUFFIX}, so this run is {path.name}.")
        if self.journal.reused:
            notes.append(
                f"Resumed from {self.folder}; the run's time leaves out the work kept there."
            )
        if damaged := len(self.journal.damaged):
            notes.append(
                f"{self.folder} had {counted(damaged, 'damaged segment')}, computed again."
            )
        run = replace(run, notes=tuple(notes))
        try:
            self.journal.flush()
            run.save(path)
        except InputError:
            problem = f"Warning: the finished run could not be stored in {self.folder}."
            return replace(run, notes=(*run.notes, problem))
        return run

    def _place_for(self, run: Run) -> Path:
        """A file is replaced only by the results that it holds already."""
        names = (f"run-{number}" if number > 1 else "run" for number in count(1))
        paths = (self.folder / f"{name}{SUFFIX}" for name in names)
        return next(p for p in paths if not (p.exists() or p.is_symlink()) or _holds(p, run))


def is_checkpoint_file(path: Path, folder: Path) -> bool:
    """Whether a checkpoint in this folder keeps its work under that name."""
    path, folder = real_path(path), real_path(folder)
    in_use = path.name == _MANIFEST or re.fullmatch(SEGMENT, path.name)
    return path == folder or (path.parent == folder and bool(in_use))


def _holds(path: Path, run: Run) -> bool:
    try:
        stored = load_run(path) if path.is_file() else None
    except InputError:
        return False
    same = ("digest", "method", "settings", "threshold", "statistic", "alternative", "seed")
    return (
        stored is not None
        and all(getattr(stored, name) == getattr(run, name) for name in same)
        and stored.table["p_value"].equals(run.table["p_value"])
    )


def _random_streams(seed: int, generator: bool) -> str:
    """A digest of NumPy's random numbers, of each kind that the run draws."""
    draws: list[Any] = [np.random.SeedSequence(seed).generate_state(1, np.uint64)]
    if generator:
        rng = np.random.default_rng([seed, 1])
        draws += [
            rng.spawn(2)[1].integers(2**64, size=4, dtype=np.uint64),
            *(rng.multinomial(size, np.arange(1, 32) / 496) for size in (20, 10**4, 10**7)),
            *(rng.choice(tests, 30, replace=False) for tests in (300, 10**6)),
        ]
    return hashlib.sha256(np.concatenate([one.astype("<u8") for one in draws]).data).hexdigest()


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != _FORMAT:
            raise DamagedError
        check_version(manifest["version"], VERSION, str(path))
        if not 0 < manifest["round_work"] < math.inf:
            raise DamagedError
        return manifest | {"run": dict(manifest["run"])}
    except InputError:
        raise
    except (KeyError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"--checkpoint: {path} is damaged, or is not pvaldash's. Name another folder, or "
            "delete that file: stored work that belongs to this run is still used."
        ) from None


def _check_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    differing = [name for name in stored if stored[name] != wanted.get(name)]
    if "method" in differing:  # then its settings differ as a matter of course
        differing = [name for name in differing if not name.startswith("--set ")]
    if "groups" in differing and "digest" in differing:  # the digest covers the groups too
        differing.remove("digest")
    if differing:
        differences = [
            _DIGESTS.get(name)
            or f"{name} {_shown(stored[name])}, where this has {_shown(wanted.get(name))}"
            for name in differing
        ]
        raise InputError(
            f"--checkpoint: {folder} belongs to a run with {'; and '.join(differences)}. Repeat "
            "that run's command to resume it, or name another folder."
        )


def _shown(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return "none" if value in (None, []) else text[:80]
