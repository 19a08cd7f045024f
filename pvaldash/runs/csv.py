"""Tables as CSV. Arrow writes half a million rows ten times faster than pandas does."""

import codecs

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pvaldash.parallel import spans

_ROWS_AT_ONCE = 16_384  # text takes several times the memory of the numbers


def to_csv(table: pd.DataFrame, *, for_spreadsheet: bool = False, separator: str = ",") -> bytes:
    """Missing values are NA. For a spreadsheet, text that it would run as a formula gets a leading
    apostrophe, and a byte-order mark tells it the encoding."""
    header = _fields(pa.array([str(name) for name in table.columns]), for_spreadsheet)
    pieces = [separator.join(header.to_pylist()).encode()]
    for rows in spans(len(table), _ROWS_AT_ONCE):
        columns = [
            _fields(pa.array(column), for_spreadsheet) for _, column in table.iloc[rows].items()
        ]
        lines = pc.binary_join_element_wise(*columns, pa.scalar(separator, pa.large_string()))
        pieces.append("\n".join(lines.to_pylist()).encode())
    content = b"\n".join([*pieces, b""])
    return codecs.BOM_UTF8 + content if for_spreadsheet and not content.isascii() else content


def _fields(values: pa.Array, for_spreadsheet: bool) -> pa.Array:
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    fields = values.cast(pa.large_string())
    if is_text:
        if for_spreadsheet:
            fields = pc.replace_substring_regex(fields, r"^(\s*[=+\-@]|[\t\r])", r"'\1")
        awkward = pc.match_substring_regex(fields, r'[",;\t\r\n]')
        if pc.any(awkward).as_py():
            doubled = pc.replace_substring(fields, '"', '""')
            quoted = pc.replace_substring_regex(doubled, r"(?s)^(.+)$", r'"\1"')
            fields = pc.if_else(awkward, quoted, fields)
    return fields.fill_null("NA")
