"""A folder keeps the questions and answers. docs/outside-programs.md describes its files.

Questions and answers are written once and never changed. So a reader needs no lock, a killed
process leaves nothing half done, and no count depends on how well a file system's locks work.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pvaldash.errors import InputError
from pvaldash.files import WriteError, write_atomically
from pvaldash.programs.questions import Question
from pvaldash.runs.archive import DamagedError, check_version

FOLDER_FORMAT, VERSION = "pvaldash questions and answers", 1
MANIFEST, ROUNDS, RESULTS, SAVED_RUN = "pvaldash.json", "rounds", "results.csv", "run.pvaldash"
_QUESTIONS, _ANSWERS = "test,start,count,seed", "seed,exceedances"  # the stored files' headers
_LOCK_SECONDS = 300  # far longer than any command holds a lock, so its holder must be gone


@dataclass(frozen=True)
class Manifest:
    """This is what the first `ask` was given. The folder stores these fields by name."""

    rule: str  # p0, fdr or fwer
    threshold: float
    permutations: int
    seed: int
    last_round: int
    tests: list[str]

    def dump(self) -> bytes:
        marked = {"format": FOLDER_FORMAT, "version": VERSION, **vars(self)}
        return json.dumps(marked, indent=1).encode() + b"\n"

    @classmethod
    def load(cls, path: Path) -> "Manifest":
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] != FOLDER_FORMAT:
                raise DamagedError
            check_version(stored["version"], VERSION, str(path))
            found = cls(**{name: stored[name] for name in cls.__annotations__})
            if not found._is_sound():
                raise DamagedError
            return found
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise _unreadable(path, error) from None

    def _is_sound(self) -> bool:
        counts = self.permutations, self.seed, self.last_round
        return (
            self.rule in ("p0", "fdr", "fwer")
            and 0 < self.threshold < 1
            and all(type(count) is int and count >= 0 for count in counts)
            and type(self.tests) is list
            and {type(name) for name in self.tests} == {str}
        )


class StoredRound:
    """A round has its questions, and each one's exceedances once they are told, by its seed."""

    def __init__(self, path: Path, tests: int) -> None:
        self._path, self._tests = path, tests
        self._answers: dict[int, int] = {}
        self._files_read: set[str] = set()

    @cached_property
    def questions(self) -> dict[int, Question]:
        rows = map(Question._make, _read(path := self._path / "questions.csv", _QUESTIONS))
        questions = {question.seed: question for question in rows}
        if not questions or any(one.test >= self._tests for one in questions.values()):
            raise _unreadable(path)
        return questions

    def answer_files(self) -> list[str]:
        """Return the files that hold the answers. Once all are in, one file serves."""
        if (self._path / "complete.csv").exists():
            return ["complete.csv"]
        return sorted(f"answers/{path.name}" for path in self._path.glob("answers/[!.]*.csv"))

    def answers(self) -> Mapping[int, int]:
        """Return the answers so far, reading only the files that are new."""
        for name in self.answer_files():
            if name in self._files_read:
                continue
            told = {row[0]: row[1] for row in _read(self._path / name, _ANSWERS)}
            asked = self.questions
            if any(seed not in asked or hits > asked[seed].draws for seed, hits in told.items()):
                raise _unreadable(self._path / name)
            if name == "complete.csv" and len(told) < len(asked):
                raise _unreadable(self._path / name)
            self._answers.update(told)
            self._files_read.add(name)
        return self._answers

    def unanswered(self) -> list[Question]:
        answers = self.answers()
        return [one for one in self.questions.values() if one.seed not in answers]

    def add_answers(self, answers: Mapping[int, int]) -> None:
        content = _dump(_ANSWERS, answers.items())
        name = hashlib.sha256(content).hexdigest()[:24]
        _write_once(self._path / "answers" / f"{name}.csv", content)

    def close(self) -> None:
        """Gather all the answers in one file, which settles them for good."""
        _write_once(self._path / "complete.csv", _dump(_ANSWERS, sorted(self.answers().items())))

    def write(self, questions: Sequence[Question]) -> None:
        _write_once(self._path / "questions.csv", _dump(_QUESTIONS, questions))

    def exists(self) -> bool:
        return (self._path / "questions.csv").exists()


class Folder:
    def __init__(self, path: Path) -> None:
        if not self.is_at(path):
            raise InputError(
                f"{path}: no work has been started there. Check the name, or start with: pvaldash "
                "ask FOLDER --tests FILE --fdr 0.05 --permutations N"
            )
        self.path, self.manifest = path, Manifest.load(path / MANIFEST)
        self._rounds: list[StoredRound] = []

    @staticmethod
    def is_at(path: Path) -> bool:
        return os.path.lexists(path / MANIFEST)

    @classmethod
    def create(cls, path: Path, manifest: Manifest) -> "Folder":
        """Start a folder. If another process does so first, its manifest stands."""
        taken = [name for name in (ROUNDS, RESULTS, SAVED_RUN) if os.path.lexists(path / name)]
        if taken and not cls.is_at(path):
            raise InputError(
                f"{path}: it holds {taken[0]}, which this work would replace. Name a new folder."
            )
        _write_once(path / MANIFEST, manifest.dump())
        return cls(path)

    def reread_manifest(self) -> None:
        self.manifest = Manifest.load(self.path / MANIFEST)

    def replace_manifest(self, manifest: Manifest) -> None:
        write_atomically(self.path / MANIFEST, manifest.dump())
        self.manifest = manifest

    def rounds(self) -> list[StoredRound]:
        """Return the rounds so far, with any that another process has added."""
        while (following := self._following_round()).exists():
            self._rounds.append(following)
        return list(self._rounds)

    def add_round(self, number: int, questions: Sequence[Question]) -> None:
        """Store the questions, unless another process has already stored that round's."""
        self._round(number).write(questions)

    def counts(self, rounds: int | None = None) -> tuple[list[int], list[int]]:
        """Return each test's exceedances and draws, over the answers so far, or in some rounds."""
        x, n = [0] * len(self.manifest.tests), [0] * len(self.manifest.tests)
        for stored in self.rounds()[:rounds]:
            for seed, hits in stored.answers().items():
                question = stored.questions[seed]
                x[question.test] += hits
                n[question.test] += question.draws
        return x, n

    def is_finished(self) -> bool:
        return self._finish_mark.exists()

    def finish(self) -> None:
        _write_once(self._finish_mark, b"")

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Hold a lock, which saves repeated work and shows a contradiction at once. Where the file
        system has no locks, or a dead node holds this one, go on without."""
        from filelock import FileLock

        lock = FileLock(self.path / f".{name}.lock")
        with suppress(OSError, NotImplementedError):  # a timeout is an OSError too
            lock.acquire(_LOCK_SECONDS)
        try:
            yield
        finally:
            lock.release()

    @property
    def _finish_mark(self) -> Path:
        return self.path / ROUNDS / f"finished-at-{self.manifest.permutations}"

    def _round(self, number: int) -> StoredRound:
        return StoredRound(self.path / ROUNDS / f"{number:02}", len(self.manifest.tests))

    def _following_round(self) -> StoredRound:
        return self._round(len(self._rounds) + 1)


def _dump(header: str, rows: Iterable[Sequence[int]]) -> bytes:
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""]).encode()


def _read(path: Path, header: str) -> list[list[int]]:
    try:
        first, *lines, last = path.read_text("ascii").split("\n")
        rows = [list(map(int, line.split(","))) for line in lines]
        width = header.count(",") + 1
        if first != header or last or any(len(row) != width or min(row) < 0 for row in rows):
            raise DamagedError
        return rows
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception | None = None) -> InputError:
    if isinstance(error, OSError):
        return InputError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.")
    return InputError(
        f"{path}: it is damaged, or pvaldash did not write it. Restore it from a copy, or start "
        "again in a new folder."
    )


def _write_once(path: Path, content: bytes) -> None:
    """Make the file appear whole, unless it is there already."""
    # Processes on two nodes can have one id, so the draft has a random name.
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(draft, content)
        try:
            os.link(draft, path)  # unlike a rename it replaces nothing, on NFS too
        except OSError:
            if not path.exists():  # the file system has no hard links
                draft.replace(path)
    except (OSError, WriteError) as error:
        raise WriteError(path, error.strerror) from None
    finally:
        with suppress(OSError):
            draft.unlink()
