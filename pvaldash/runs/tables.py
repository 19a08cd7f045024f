"""A table of results in the format that its file's name asks for."""

import io
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from pvaldash.errors import InputError
from pvaldash.runs.csv import to_csv

_WORKBOOK_ROWS = 2**20 - 1  # under the header
# XML cannot hold these, and a workbook spells them _x0001_; so text that looks like that is too.
_UNSPELLABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def table_format(path: Path | None) -> str:
    """Its suffix, apart from any .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix if path else ""


def check_rows_fit(path: Path | None, rows: int) -> None:
    if table_format(path) == ".xlsx" and rows > _WORKBOOK_ROWS:
        raise InputError(
            f"--out: a workbook holds {_WORKBOOK_ROWS:,} rows, and these results have {rows:,}. "
            "Write .csv, .tsv.gz or .parquet."
        )


def dump_table(table: pd.DataFrame, suffix: str) -> bytes:
    """CSV, unless the suffix is .tsv, .parquet or .xlsx."""
    if suffix == ".parquet":
        return table.to_parquet(index=False)
    if suffix == ".xlsx":
        return _workbook(table)
    return to_csv(table, separator="\t" if suffix == ".tsv" else ",")


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):  # a workbook has no such number
            value = str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _UNSPELLABLE.sub(lambda m: f"_x{ord(m[0]):04X}_", value))
        text.data_type, text.number_format = "s", "@"  # never a formula, nor a date once edited
        return text

    sheet.append(list(table.columns))
    for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
        sheet.append([cell(value) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()
