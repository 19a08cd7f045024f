"""These functions read the user's two kinds of file: the tests' names, and the answers."""

import csv
import re
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pvaldash.errors import InputError
from pvaldash.readers.options import Reading
from pvaldash.readers.tables.decoding import decode_lines, read_lines
from pvaldash.text import counted, joined, quoted

COLUMNS = ("test", "start", "count", "seed", "exceedances")
_BLOCK_BYTES = 512  # buffers and disks are written in multiples of this
_SEPARATORS = ",\t; "
_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?")
_QUOTED = re.compile(r'"(?:[^"]|"")*"')


class Answer(NamedTuple):
    place: str  # its file and line
    test: str
    start: int
    draws: int
    seed: int
    exceedances: int
    may_be_cut: bool  # the file ends in its exceedances, which could have had more digits


class AnswerLayout(NamedTuple):
    separator: str
    header: list[str]


def read_test_names(path: Path) -> list[str]:
    """Return the names, one a line, without blank lines or the spaces around them."""
    lines = enumerate(map(str.strip, _lines(path)[0]), 1)
    named = {number: line for number, line in lines if line}
    if not named:
        raise InputError(f"{_name(path)}: it names no tests. Give one name a line.")
    if all(map(_QUOTED.fullmatch, named.values())):  # as R writes them
        named = {number: line[1:-1].replace('""', '"').strip() for number, line in named.items()}
    first_lines: dict[str, int] = {}
    for number, name in named.items():
        place = f"{_name(path)}, line {number:,}"
        if "\t" in name:
            raise InputError(
                f"{place}: it has several columns. Give one name a line, as `cut -f 1` does."
            )
        if name and first_lines.setdefault(name, number) != number:
            raise InputError(
                f"{place}: {quoted(name)} is on line {first_lines[name]:,} too, and a job could "
                "not tell which is meant. Give each test a name of its own."
            )
    return list(first_lines)


def read_answers(path: Path) -> Iterator[Answer | InputError]:
    """Yield each row's answer, or what is wrong with it. A header holds until the next one."""
    try:
        lines, is_whole = _lines(path)
        layout, has_header = _first_layout(lines, _name(path))
    except InputError as error:
        yield error
        return
    is_past_header = False
    for number, line in enumerate(lines, 1):
        if not line.strip(_SEPARATORS):
            continue
        if found := _layout_of(line):
            layout, is_past_header = found, True
        elif is_past_header or not has_header:
            is_unended = number == len(lines) and not is_whole
            yield _answer(line, layout, f"{_name(path)}, line {number:,}", is_unended)
        elif bare := _bare_layout(line):  # above the header, all else is a title or a log
            yield _answer(line, bare, f"{_name(path)}, line {number:,}", False)


def _name(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _lines(path: Path) -> tuple[list[str], bool]:
    """Return the lines, of which the last is empty if the text ends in a line end; and whether the
    size shows that no kill or full disk ended it. Many a whole file has no last line end."""
    try:
        if str(path) != "-" and path.suffix == ".gz":
            return read_lines(path, Reading()), True  # a cut one fails its checksum
        # A pipe can be read only once.
        content = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check its name.") from None
    lines = decode_lines(_name(path), content, Reading()) if content.strip() else []
    return lines, len(content) % _BLOCK_BYTES > 0


def _cells(line: str, separator: str) -> list[str]:
    """Return a line's cells. Lines are parsed one by one, so that a quote that a killed job left
    open does not swallow the next."""
    try:
        rows = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in next(rows, [])]
    except csv.Error:
        return []


def _layout_of(line: str) -> AnswerLayout | None:
    """Return the layout that the line declares, if it is a whole header."""
    if "exceedances" in line.lower():
        for separator in _SEPARATORS:
            header = _cells(line.lower(), separator)
            if all(header.count(name) == 1 for name in COLUMNS):
                return AnswerLayout(separator, header)
    return None


def _bare_layout(line: str) -> AnswerLayout | None:
    """Return the layout of a row that has just the five columns, in their usual order."""
    for separator in _SEPARATORS:
        cells = _cells(line, separator)
        if len(cells) == len(COLUMNS) and all(map(_NUMBER.fullmatch, cells[1:-1])):
            return AnswerLayout(separator, list(COLUMNS))
    return None


def _first_layout(lines: list[str], name: str) -> tuple[AnswerLayout, bool]:
    """Return the file's first layout, and whether a header declares it."""
    if declared := next(filter(None, map(_layout_of, lines)), None):
        return declared, True
    first = next((line for line in lines if line.strip()), "")
    words = re.findall(r"\w+", first.lower())
    is_header = len(set(words) & set(COLUMNS)) > 1
    # Under some other header, a fifth column may be anything, such as R's row names shifted.
    if not is_header and (bare := next(filter(None, map(_bare_layout, lines)), None)):
        return bare, False
    if not first:
        return AnswerLayout(",", list(COLUMNS)), False
    lacking = [column for column in COLUMNS if column not in words]
    cause = f"its header lacks {joined(lacking)}" if is_header and lacking else "it has no answers"
    raise InputError(
        f"{name}: {cause}. Give the rows that ask printed, with their counts added, under the "
        f"header {','.join(COLUMNS)}."
    )


def _answer(line: str, layout: AnswerLayout, place: str, is_unended: bool) -> Answer | InputError:
    cells, header = _cells(line, layout.separator), layout.header
    while len(cells) > len(header) and not cells[-1]:
        cells.pop()
    if len(cells) == len(header) + 1:  # R's write.table gives its row names no heading
        cells = cells[1:]
    if len(cells) != len(header):
        return InputError(
            f"{place}: it has {counted(len(cells), 'column')}, not {len(header)}. If its job "
            "was cut short, run it again. A name with a comma needs quotes."
        )
    row, numbers = dict(zip(header, cells, strict=True)), []
    for column in COLUMNS[1:]:
        if (number := _whole(row[column])) is None:
            remedy = "Copy the row as ask printed it."
            if column == "exceedances":
                remedy = "Give how many of the row's draws were as extreme as the data, or more."
            found = quoted(row[column]) if row[column] else "empty"
            return InputError(f"{place}: {column} is {found}, not a whole number from 0. {remedy}")
        numbers.append(number)
    start, draws, seed, hits = numbers
    is_open_ended = is_unended and header[-1] == "exceedances" and line[-1] not in f'"{_SEPARATORS}'
    # A longer count would be at least ten times as large, and none starts with 0.
    may_be_cut = is_open_ended and 0 < 10 * hits <= draws
    return Answer(place, row["test"], start, draws, seed, hits, may_be_cut)


def _whole(text: str) -> int | None:
    """Return the count that is written as 3, 3.0 or 1e+05."""
    if not _NUMBER.fullmatch(text):
        return None
    number = Decimal(text)
    return int(number) if number >= 0 and number == int(number) else None


def is_respelt(told: str, name: str) -> bool:
    """Return whether a table library could have made this of the name, as 7 of 007."""
    if _NUMBER.fullmatch(told) and _NUMBER.fullmatch(name):
        return float(told) == float(name)
    kinds = ({"", "na", "n/a", "nan", "null", "none"}, {"t", "true"}, {"f", "false"})
    return any({told.lower(), name.lower()} <= kind for kind in kinds)
