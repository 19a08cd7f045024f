"""A shelf keeps items of one kind. Each is a folder, with a description beside its files.

An item exists once its description does, and that is written last and whole. So a crash leaves
nothing half made, and two servers can share a workspace.
"""

import hashlib
import json
import re
import secrets
import shutil
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from pvaldash.errors import InputError
from pvaldash.files import WriteError, write_atomically
from pvaldash.runs.archive import check_version

VERSION = 1  # of the descriptions; a new field with a default needs no new version
_DESCRIPTION = "item.json"
_changing = threading.RLock()


class KeptItem(BaseModel):
    """Descriptions store these fields by name, and keep any that a later release has added."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    id: str = Field(default_factory=lambda: secrets.token_hex(4))
    created: float = Field(default_factory=time.time)


Item = TypeVar("Item", bound=KeptItem)


class Shelf(Generic[Item]):
    """`make_room` is given the bytes that are about to be added, and may refuse them."""

    def __init__(self, path: Path, kind: type[Item], make_room: Callable[[int], None]) -> None:
        self._path, self._kind, self._make_room = path, kind, make_room

    def folder(self, item: KeptItem) -> Path:
        return self._path / item.id

    def get(self, id: str) -> Item | None:
        """Return the item, or None. The `id` may be anything, since addresses hold it."""
        with suppress(OSError, ValueError, InputError):
            return self._read(id) if re.fullmatch(r"[0-9a-f]{8}", id) else None
        return None

    def all(self) -> list[Item]:
        """Return the items, the newest first."""
        found = (self.get(path.parent.name) for path in self._descriptions())
        return sorted(filter(None, found), key=lambda item: -item.created)

    def unreadable(self) -> int:
        """Count the items that are damaged, or that a later release wrote. They are left alone."""
        return sum(self.get(path.parent.name) is None for path in self._descriptions())

    def add(self, item: Item, files: Mapping[str, bytes] | None = None) -> Item:
        self._make_room(sum(map(len, (files or {}).values())))
        for name, content in (files or {}).items():
            write_file(self.folder(item) / name, content)
        self._write(item)
        return item

    def change(self, item: Item, **fields: Any) -> Item | None:
        """Change these fields of the item as it is now stored, unless it has been removed."""
        with _changing:
            if stored := self.get(item.id):
                self._write(stored := stored.model_copy(update=fields))
            return stored

    def remove(self, item: KeptItem) -> None:
        with _changing:
            (self.folder(item) / _DESCRIPTION).unlink(missing_ok=True)
        shutil.rmtree(self.folder(item), ignore_errors=True)

    def _descriptions(self) -> list[Path]:
        return list(self._path.glob(f"*/{_DESCRIPTION}"))

    def _read(self, id: str) -> Item:
        fields = json.loads((self._path / id / _DESCRIPTION).read_bytes())
        if not isinstance(fields, dict):
            raise ValueError(id)
        check_version(fields.pop("version", None), VERSION, id)
        return self._kind.model_validate(fields | {"id": id})

    def _write(self, item: Item) -> None:
        fields = {"version": VERSION, **item.model_dump(exclude={"id"})}
        write_file(self.folder(item) / _DESCRIPTION, json.dumps(fields, indent=1).encode())


def content_id(*parts: object) -> str:
    """Return an id that is the same for the same work, so that none is done or kept twice."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:8]


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except (OSError, WriteError) as error:
        raise cannot_store(error) from None


def cannot_store(error: OSError | WriteError) -> InputError:
    return InputError(
        f"The server could not write to your workspace ({error.strerror}). What it holds is safe. "
        "Free some space on the server's disk, or set XDG_DATA_HOME to a folder that it may write "
        "to, and try again."
    )
