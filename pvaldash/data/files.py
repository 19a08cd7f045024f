"""What each file is, judged by its content where its name cannot be trusted."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pvaldash.data import plink
from pvaldash.data.decoding import read_lines, signature
from pvaldash.data.study import Options
from pvaldash.data.wording import listed
from pvaldash.errors import InputError

if TYPE_CHECKING:
    from pvaldash.data.grid import Grid

_BINARY = {b"PK\x03\x04": "workbook", b"PAR1": "parquet"}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"\x6c\x1b\x10": "a PLINK 2 file. Convert it with plink2 --make-bed",
    b"\xfd7zX": "compressed with xz. Unpack it, or use gzip",
    b"BZh9": "compressed with bzip2. Unpack it, or use gzip",
}


class File:
    """A file that is read once, when first needed. Its readers are imported only then."""

    def __init__(self, path: Path, options: Options) -> None:
        if not path.is_file():
            problem = "this is a folder" if path.is_dir() else "there is no such file"
            raise InputError(f"{path.name or path}: {problem}. Give the path of a data file.")
        self.path, self.name, self._options = path, path.name, options
        options.files.append(path)

    @cached_property
    def lines(self) -> list[str]:
        return read_lines(self.path, self._options)

    @cached_property
    def format(self) -> str:
        """workbook, parquet, cls, gct, geo, phase or text."""
        start = signature(self.path)
        for mark, problem in _UNSUPPORTED.items():
            if start.startswith(mark):
                raise InputError(f"{self.name}: this is {problem}.")
        if start in _BINARY:
            return _BINARY[start]
        head = [own for line in self.lines[:50] if (own := line[:40].strip(' \t",;'))] or [""]
        if self.name.lower().removesuffix(".gz").removesuffix(".txt").endswith(".cls"):
            return "cls"
        if head[0].startswith("##fileformat=VCF"):
            raise InputError(f"{self.name}: this is a VCF. Convert it with plink --make-bed.")
        if re.fullmatch(r"#1\.[23]", head[0]):
            return "gct"
        if any(line.startswith(("!Series_", "!Sample_", "!series_matrix")) for line in head):
            return "geo"
        return "phase" if any(line.startswith("IND:") for line in head) else "text"

    @property
    def is_table(self) -> bool:
        return self.format in ("workbook", "parquet", "text")

    @cached_property
    def grid(self) -> "Grid":
        if self.format == "workbook":
            from pvaldash.data.workbook import read_workbook

            return read_workbook(self.path, self._options)
        if self.format == "parquet":
            from pvaldash.data.parquet import read_parquet

            return read_parquet(self.path, self._options)
        from pvaldash.data.delimited import read_delimited

        grid = read_delimited(self.name, self.lines, self._options)
        del self.lines
        return grid


def is_plink(path: Path) -> bool:
    """One of the three files, or their bare prefix."""
    if path.suffix.lower() in plink.SUFFIXES:
        return True
    beside = (Path(f"{path}{suffix}") for suffix in plink.SUFFIXES)
    return not path.is_file() and any(own.is_file() for own in beside)


def cls_beside(gct: Path) -> Path:
    return gct.with_name(gct.name.removesuffix(".gz")).with_suffix(".cls")


def companions(paths: Sequence[Path]) -> list[Path]:
    """The files that reading these would find beside them, without reading any."""
    found = [cls_beside(path) for path in paths if ".gct" in path.name.lower()]
    for path in filter(is_plink, paths):
        with suppress(InputError):
            found += plink_files([path])
    return found


def plink_files(paths: Sequence[Path]) -> list[Path]:
    """The .bed, the .bim and the .fam: as given, or else from beside the first."""
    first = min(paths, key=lambda path: path.suffix.lower() != ".bed")
    prefix = first.with_suffix("") if first.suffix.lower() in plink.SUFFIXES else first
    found = []
    for suffix in plink.SUFFIXES:
        given = [path for path in paths if path.suffix.lower() == suffix]
        if len(given) > 1:
            raise InputError(
                f"{listed([path.name for path in given])}: there are several {suffix} files. "
                "Load one study at a time, or join them with plink --merge-list."
            )
        candidates = given or [Path(f"{prefix}{own}") for own in (suffix, suffix.upper())]
        path = next((own for own in candidates if own.is_file()), None)
        if path is None:
            raise InputError(
                f"{candidates[0].name}: the file is missing. A PLINK study is a .bed, a .bim and "
                "a .fam file: put all three in one folder, or upload them together."
            )
        found.append(path)
    return found
