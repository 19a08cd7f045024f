"""Text to numbers, a whole table at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvaldash.arrays import Bools, Floats
from pvaldash.errors import ChoiceNeededError
from pvaldash.parallel import spans
from pvaldash.readers.options import Reading
from pvaldash.text import quoted

EMPTY, MISSING, NUMBER, CALL, TEXT = range(5)  # a CALL is a genotype in letters, such as AG

_MISSING = ("na", "n/a", "n.a.", "#n/a", "#nv", "nan", "-nan", "<na>", "null", "none", ".", "?")
_NO_CALL = ("-", "--", "–", "—", "-/-", "./.", "nn", "n/n", "nocall")
_CALL = r"^[acgtidb][/|: ]?[acgtidb]$"


def _written_with(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’\x{{a0}}\x{{202f}}\x{{2009}}]\d{{3}})+)"
    return rf"^[+-]?(({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?|inf|infinity)$"


_NUMBER_WITH = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def trimmed(texts: pa.Array) -> pa.Array:
    return pc.utf8_trim(texts, " \t\n\xa0\u200b\u202f\u3000")


def parse(texts: pa.Array, decimal: str, reading: Reading) -> tuple[NDArray[np.int8], Floats]:
    """What each trimmed cell holds, and its number or NaN."""
    kinds, numbers = np.full(len(texts), EMPTY, np.int8), np.full(len(texts), np.nan)
    for span in spans(len(texts), 2**18):
        piece = texts[span]
        rest = pc.binary_length(piece).to_numpy() > 0
        plain = _read_plain(piece, numbers[span], decimal)
        kinds[span][plain] = NUMBER
        rest &= ~plain
        if rest.any():
            others = piece.filter(rest)
            kinds[span][rest], numbers[span][rest] = _read_rest(others, decimal, reading)
    return kinds, numbers


def _flags(flags: pa.Array) -> Bools:
    return flags.to_numpy(zero_copy_only=False)


def _matches(texts: pa.Array, pattern: str) -> Bools:
    return _flags(pc.match_substring_regex(texts, pattern, ignore_case=True))


def _read_plain(texts: pa.Array, numbers: Floats, decimal: str) -> Bools:
    """Most cells are plain numbers, and need no regular expression."""

    def only(letters: str) -> Bools:
        return pc.binary_length(pc.ascii_ltrim(texts, letters + decimal)).to_numpy() == 0

    plain = only("0123456789+-eE") & ~only("+-eE")
    pointed = texts if decimal == "." else pc.replace_substring(texts, ",", ".")
    try:
        numbers[plain] = pointed.filter(plain).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:  # something like 1-2 is among them
        plain &= _matches(pointed, _NUMBER_WITH["."])
        numbers[plain] = pointed.filter(plain).cast(pa.float64()).to_numpy()
    return plain


def _read_rest(texts: pa.Array, decimal: str, reading: Reading) -> tuple[NDArray[np.int8], Floats]:
    encoded = texts.dictionary_encode()
    words = pc.replace_substring(pc.ascii_lower(encoded.dictionary), "−", "-")
    kinds, numbers = np.full(len(words), TEXT, np.int8), np.full(len(words), np.nan)
    missing = _flags(pc.is_in(words, pa.array(_MISSING + _NO_CALL, words.type)))
    if missing.all():  # as in most blocks of a clean table, which then need no pattern
        return np.full(len(texts), MISSING, np.int8), np.full(len(texts), np.nan)
    kinds[_matches(words, _CALL)] = CALL
    kinds[missing] = MISSING
    for spelling in reading.missing_words:
        if (found := _flags(pc.equal(pc.utf8_lower(words), spelling.lower()))).any():
            kinds[found] = MISSING
            reading.use_entry("missing", spelling)
    numeric = _matches(words, _NUMBER_WITH[decimal]) & (kinds != MISSING)
    digits = pc.replace_substring_regex(words.filter(numeric), rf"[^0-9a-z+\-{decimal}]", "")
    kinds[numeric] = NUMBER
    numbers[numeric] = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
    index = encoded.indices.to_numpy()
    return kinds[index], numbers[index]


def decimal_mark(name: str, texts: pa.Array, width: int, delimiter: str) -> str:
    """The mark that more cells need. 1,234 fits both, and decides nothing."""
    commas = _numbers_with(",", texts, width)
    if not len(commas) and delimiter != ";":
        return "."
    marked = pa.concat_arrays([commas, _numbers_with(".", texts, width)])
    point, comma = (_matches(marked, _NUMBER_WITH[mark]) for mark in ".,")
    if point.sum() != comma.sum() or not len(marked):
        return "," if comma.sum() > point.sum() else "."
    unclear = marked[0].as_py()
    raise ChoiceNeededError(
        f"{name}: in numbers such as {quoted(unclear)}, the mark could be a decimal mark or "
        "separate thousands. Name the decimal mark with --decimal.",
        "decimal",
        (".", ","),
    )


def note_decimal_mark(name: str, decimal: str, reading: Reading) -> None:
    reading.used.add("decimal")
    if decimal == "," and not reading.decimal:
        reading.notes.append(f"The numbers in {name} were read with decimal commas.")


def _numbers_with(mark: str, texts: pa.Array, width: int) -> pa.Array:
    """A sample of the numbers that hold the mark, outside the header and the identifiers."""
    at = np.flatnonzero(_flags(pc.match_substring(texts, mark)))
    if width > 1:
        at = at[(at >= width) & (at % width > 0)]
    sample = texts.take(at[:: len(at) // 50_000 + 1])
    return sample.filter(_matches(sample, _NUMBER_WITH["."]) | _matches(sample, _NUMBER_WITH[","]))
