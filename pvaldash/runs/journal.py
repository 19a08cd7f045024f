"""A journal keeps a source's replies on disk, in segments that are written whole or not at all."""

import hashlib
import re
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from pvaldash.errors import InputError
from pvaldash.files import WriteError, write_atomically
from pvaldash.runs.archive import DamagedError, pack, unpack
from pvaldash.sources.checkpoint import Reply

VERSION = 1  # of the stored format
SEGMENT = r"[0-9a-f]{32}\.journal"

_FORMAT = "pvaldash journal"
_SUFFIX = ".journal"
_ZIP_SIGNATURE = b"PK\x03\x04"
# Writes are a hundredth of the time so far apart, within these limits. A kill loses that much work.
_SECONDS_BETWEEN_WRITES = (2, 30)
_DTYPES = ("|b1", "|u1", "<u2", "<u4", "<u8", "<f8")


class Journal:
    """A journal deletes broken files only in a `claimed` folder, which was a checkpoint before."""

    def __init__(self, folder: Path, *, claimed: bool) -> None:
        self.folder = folder
        self.reused: set[str] = set()  # replies from an earlier run that were asked for again
        self.damaged = 0  # segments
        self._earlier: dict[str, Reply] = {}
        self._totals: dict[str, Reply] = {}
        self._unwritten: dict[str, Reply] = {}
        self._unwritten_totals: set[str] = set()
        self._new_segments: set[Path] = set()
        useless = []
        for path in sorted(folder.iterdir()):
            if re.fullmatch(rf"\.{SEGMENT}\.\d+\.partial", path.name):  # left by a kill
                useless.append(path)
            elif re.fullmatch(SEGMENT, path.name) and path.is_file():
                content = b""
                try:
                    self._earlier |= _parse(content := path.read_bytes(), str(path))
                except (DamagedError, OSError):
                    if claimed:
                        self.damaged += 1
                    if content.startswith(_ZIP_SIGNATURE):  # anything else may be another program's
                        useless.append(path)
        for path in useless if claimed else ():
            with suppress(OSError):
                path.unlink()
        self._opened = self._written = time.monotonic()

    @property
    def has_unused(self) -> bool:
        return len(self.reused) < len(self._earlier)

    def get(self, key: str) -> Reply | None:
        if key in self._totals:
            return self._totals[key]
        if key not in self._earlier:
            return None
        self.reused.add(key)
        return [a.astype(np.int64 if a.dtype.kind == "u" else a.dtype) for a in self._earlier[key]]

    def put(self, key: str, reply: Reply, *, rewritten: bool = False) -> None:
        """Keep a reply. One that will be `rewritten` gets a segment that the next replaces."""
        if rewritten:
            self._totals[key] = reply
            self._unwritten_totals.add(key)
        else:
            self._unwritten[key] = _narrowed(reply)
        if time.monotonic() - self._written >= self.seconds_between_writes():
            self.flush()

    def under(self, prefix: str) -> list[Reply]:
        """Return the earlier replies whose keys begin so."""
        return [self.get(key) or () for key in self._earlier if key.startswith(prefix)]

    def seconds_between_writes(self) -> float:
        shortest, longest = _SECONDS_BETWEEN_WRITES
        return min(max((time.monotonic() - self._opened) / 100, shortest), longest)

    def discard_new_work(self) -> None:
        for path in self._new_segments:
            with suppress(OSError):
                path.unlink()

    def flush(self) -> None:
        if self._unwritten:
            name = hashlib.sha256("".join(self._unwritten).encode()).hexdigest()[:32]
            self._write(name, self._unwritten)
            self._unwritten = {}
        for key in self._unwritten_totals:
            self._write(key, {key: _narrowed(self._totals[key])})
        self._unwritten_totals.clear()
        self._written = time.monotonic()

    def _write(self, name: str, replies: dict[str, Reply]) -> None:
        shapes = {key: [(a.dtype.str, len(a)) for a in reply] for key, reply in replies.items()}
        values = b"".join(array.tobytes() for reply in replies.values() for array in reply)
        segment = pack(_FORMAT, VERSION, {"replies": shapes}, {"values": values})
        try:
            write_atomically(path := self.folder / f"{name}{_SUFFIX}", segment)
            self._new_segments.add(path)
        except WriteError as error:
            raise InputError(
                f"--checkpoint: {self.folder} could not be written to ({error.strerror}). What it "
                "holds is intact: free some space, and the same command resumes."
            ) from error


def holds_work(folder: Path) -> bool:
    return any(folder.glob(f"*{_SUFFIX}"))


def _narrowed(reply: Reply) -> Reply:
    """Return copies of the arrays, with counts in the fewest bytes that hold them."""
    types = [
        np.min_scalar_type(a.max(initial=0)) if a.dtype.kind == "i" else a.dtype for a in reply
    ]
    return [array.astype(kind.newbyteorder("<")) for array, kind in zip(reply, types, strict=True)]


def _parse(content: bytes, name: str) -> dict[str, Reply]:
    header, members = unpack(content, _FORMAT, VERSION, name)
    replies: dict[str, Reply] = {}
    offset = 0
    try:
        for key, shapes in header["replies"].items():
            replies[key] = arrays = []
            for kind, length in shapes:
                if kind not in _DTYPES or length < 0:
                    raise ValueError(kind)
                arrays.append(np.frombuffer(members["values"], kind, length, offset))
                offset += arrays[-1].nbytes
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise DamagedError("its index does not fit its values") from None
    return replies
