"""A file becomes lines of text here, whatever its compression, encoding and line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import BinaryIO

from pvaldash.errors import InputError
from pvaldash.readers import limits
from pvaldash.readers.options import Reading
from pvaldash.text import quoted

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NON_ASCII = re.compile("[^\x00-\x7f\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_GZIP_MAGIC = b"\x1f\x8b"


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MAGIC


@contextmanager
def unpacked(path: Path) -> Iterator[BufferedIOBase]:
    """Open the file as a stream of bytes, whether or not it is gzipped."""
    try:
        with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            f"{path.name}: the gzip file is damaged or cut short. Download or copy it again."
        ) from None


def seekable(path: Path) -> BinaryIO:
    """Open the file for a reader that jumps about, which a gzip stream does slowly."""
    return BytesIO(_unpack(path)) if is_gzipped(path) else path.open("rb")


def first_bytes(path: Path, count: int = 2**16) -> bytes:
    with unpacked(path) as file:
        return file.read(count)


def first_lines(start: bytes) -> list[str]:
    """Return the lines of a file's first bytes, decoded well enough to tell a format by."""
    encoding = marked_encoding(start) or _unmarked_utf16(start[:2000]) or "utf-8-sig"
    return start.decode(encoding, errors="replace").splitlines()


def read_lines(path: Path, reading: Reading) -> list[str]:
    return decode_lines(path.name, _unpack(path), reading)


def decode_lines(name: str, content: bytes, reading: Reading) -> list[str]:
    text = _decode(name, content, reading)
    start = text[:2000].rstrip("\0")
    if len(_CONTROL.findall(start)) > 1 + len(start) / 50:
        raise InputError(
            f"{name}: it is not text, nor a binary format that pvaldash reads. Save the "
            "table as CSV, TSV, .xlsx or Parquet."
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line:,}: it holds a NUL byte, which is not text. Copy the file "
            "again, or save the table as CSV, TSV, .xlsx or Parquet."
        )
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty. Save or copy it again.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check_cells(name, text.count("\n"), 1)
    return text.split("\n")


def _unpack(path: Path) -> bytes:
    size = path.stat().st_size
    with unpacked(path) as file:
        if not isinstance(file, gzip.GzipFile):
            limits.check_unpacked(path.name, size)
            return file.read()
        # The size in a gzip's trailer can lie, so it is measured first, keeping nothing.
        while file.read(2**22):
            limits.check_unpacked(path.name, file.tell())
            if file.tell() > 10**8 and file.myfileobj:  # enough to foresee a size far too large
                foreseen = file.tell() * size // file.myfileobj.tell()
                limits.check_unpacked(path.name, foreseen * 4 // 5)
        file.rewind()
        return file.read()


def marked_encoding(content: bytes) -> str | None:
    return next(
        (encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)), None
    )


def _decode(name: str, content: bytes, reading: Reading) -> str:
    marked = marked_encoding(content)
    reading.used.add("encoding")
    encoding = marked or reading.encoding or _unmarked_utf16(content[:2000]) or "utf-8"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if marked or reading.encoding:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line:,}: the text is not valid {encoding}. Save the file as "
                "UTF-8, or name its encoding with --encoding."
            ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{name}: there is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252."
        ) from None
    mended = content.decode("utf-8", errors="surrogateescape")
    if len(_NON_ASCII.findall(mended)) > 2 * len(_STRAY_BYTE.findall(mended)):
        reading.notes.append(f"{name} is UTF-8 with stray bytes, which were read as cp1252.")
        return _STRAY_BYTE.sub(lambda stray: _as_cp1252(stray[0]), mended)
    encoding = _legacy_encoding(content)
    guess = f"{name} is not UTF-8, and was read as {encoding}. If names look wrong, set --encoding."
    if encoding == "cp1252":
        reading.notes.append(guess)
    else:  # a few words do not tell one script's code page from another's
        reading.warn(guess, {"encoding": encoding})
    return content.decode(encoding, errors="replace")


def _as_cp1252(stray: str) -> str:
    return stray.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _unmarked_utf16(head: bytes) -> str | None:
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None


def _legacy_encoding(content: bytes) -> str:
    """Guess the encoding. A detector errs on a few accents, so it gets only other scripts."""
    if not re.search(rb"[\x80-\xff]{4}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", content[: 2**20])
    best = from_bytes(b" ".join(words)).best()
    return best.encoding if best else "cp1252"
