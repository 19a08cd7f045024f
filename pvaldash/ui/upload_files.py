"""Putting uploaded files on disk, under names that are safe and distinct."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def store_uploads(files: Iterable[Any], folder: Path) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The files' names in the folder, and a note on each that had to be renamed."""
    stored: dict[str, tuple[str, bytes]] = {}  # by a name that no file system confuses
    notes = []
    for file in files:
        wanted = Path(file.name.replace("\\", "/").replace("\0", "")).name[-120:].lstrip(".")
        name = wanted = unicodedata.normalize("NFC", wanted) or "file"
        content, (stem, dot, suffixes), copy = file.getvalue(), wanted.partition("."), 1
        while stored.setdefault(name.casefold(), (name, content))[1] != content:
            copy += 1
            name = f"{stem} ({copy}){dot}{suffixes}"
        if name != wanted:
            notes.append(
                f"Warning: two different files are called {wanted}. Both are kept, the later as "
                f"{name}. If it was meant to replace the first, remove that one above."
            )
    for name, content in stored.values():
        (folder / name).write_bytes(content)
    return tuple(name for name, _ in stored.values()), tuple(notes)
