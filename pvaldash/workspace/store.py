"""A workspace is a folder in the user's data directory, named for a digest of its token."""

import hashlib
import os
import re
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from pvaldash.errors import InputError
from pvaldash.text import file_size
from pvaldash.workspace.items import KeptPin, KeptPlan, KeptReport, KeptRun, KeptStudy
from pvaldash.workspace.shelves import Shelf, cannot_store

MOST_BYTES = 5 * 10**9  # five uploads of the largest size
KEPT_DAYS = 180  # after the last visit: longer than a term, or a round of peer review
_VISITED = "visited"  # a file, whose time is that of the last visit
_DAY_SECONDS = 86_400


def new_token() -> str:
    return secrets.token_hex(32)


def is_token(text: object) -> bool:
    return isinstance(text, str) and bool(re.fullmatch(r"[0-9a-f]{64}", text))


def workspaces_folder() -> Path:
    # platformdirs heeds this variable on some systems only.
    chosen = os.environ.get("XDG_DATA_HOME")
    return (
        Path(chosen) / "pvaldash" if chosen else user_data_path("pvaldash", False)
    ) / "workspaces"


class Workspace:
    """Its folder is made only when something is kept."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.studies = Shelf(path / "studies", KeptStudy, self.make_room)
        self.runs = Shelf(path / "runs", KeptRun, self.make_room)
        self.plans = Shelf(path / "plans", KeptPlan, self.make_room)
        self.pins = Shelf(path / "pins", KeptPin, self.make_room)
        self.reports = Shelf(path / "reports", KeptReport, self.make_room)

    @classmethod
    def of(cls, token: str) -> "Workspace":
        return cls(workspaces_folder() / hashlib.sha256(token.encode()).hexdigest()[:32])

    def size(self) -> int:
        """Return its bytes. A file that two studies share counts once."""
        sizes = {}
        for path in self.path.rglob("*"):
            with suppress(OSError):  # a run has just replaced it
                if path.is_file():
                    found = path.stat()
                    sizes[found.st_ino or path] = found.st_size
        return sum(sizes.values())

    def unreadable(self) -> int:
        return sum(one.unreadable() for one in (self.studies, self.runs, self.plans, self.pins))

    def make_room(self, more: int) -> None:
        """Make the folder, or refuse so many more bytes. Nothing is ever dropped to make room."""
        if (size := self.size()) + more > MOST_BYTES:
            raise InputError(
                f"Your workspace holds {file_size(size)} of at most {file_size(MOST_BYTES)}, which "
                "leaves no room for this. Remove a study or a run on the Workspace page."
            )
        try:
            self.path.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_store(error) from None
        self.visit()

    def visit(self) -> None:
        with suppress(OSError):  # it holds nothing yet
            (self.path / _VISITED).touch()

    def forget(self) -> None:
        """Delete everything. A run ends when it finds its description gone."""
        for run in self.runs.all():
            self.runs.remove(run)
        shutil.rmtree(self.path, ignore_errors=True)


def all_workspaces() -> list[Workspace]:
    return [Workspace(path.parent) for path in workspaces_folder().glob(f"*/{_VISITED}")]


def forget_the_abandoned() -> None:
    for workspace in all_workspaces():
        with suppress(OSError):
            if time.time() - (workspace.path / _VISITED).stat().st_mtime > KEPT_DAYS * _DAY_SECONDS:
                workspace.forget()
