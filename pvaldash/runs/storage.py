"""A saved run: a zip of header.json and results.csv, which other tools can read too."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pvaldash.allocators.registry import METHODS
from pvaldash.errors import InputError
from pvaldash.runs.archive import DamagedError, pack, unpack
from pvaldash.runs.corrections import saved_run_notes
from pvaldash.runs.csv import to_csv
from pvaldash.runs.design import DesignSummary
from pvaldash.runs.inputs import Inputs
from pvaldash.runs.record import Run
from pvaldash.threshold import Threshold

SUFFIX = ".pvaldash"
VERSION = 1

_FORMAT = "pvaldash run"
_TABLE = "results.csv"
_TYPES = {"text": pa.string(), "number": pa.float64(), "count": pa.int64(), "flag": pa.bool_()}
_COLUMNS = {
    "test": "text", "statistic": "number", "exceedances": "count", "permutations": "count",
    "p_value": "number", "p_low": "number", "p_high": "number", "q_value": "number",
    "significant": "flag", "status": "text",
}  # fmt: skip
_STATUSES = ("ok", "exact", "undecided", "not_converged", "untestable")

_Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Header(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    method: str
    settings: dict[str, int | float | str]
    threshold: Threshold
    statistic: str
    alternative: str
    condition: tuple[str, ...]
    only: tuple[str, ...]
    seed: _Count
    data: str
    digest: str
    inputs: Inputs | None
    permutations: Annotated[int, Field(ge=0, lt=10**30)]
    training_permutations: _Count
    seconds: Annotated[float, Field(ge=0)]
    notes: tuple[str, ...]
    versions: dict[str, str]
    columns: dict[str, Literal["text", "number", "count", "flag"]]
    rows: _Count
    design: DesignSummary | None = None


def dump_run(run: Run) -> bytes:
    header = _Header(
        **{
            one.name: getattr(run, one.name)
            for one in fields(run)
            if one.name in _Header.model_fields
        },
        columns={name: _kind(column) for name, column in run.table.items()},
        rows=len(run.table),
    )
    return pack(_FORMAT, VERSION, header.model_dump(), {_TABLE: to_csv(run.table)})


def parse_run(content: bytes, name: str) -> Run:
    """`name` is the file's, for messages."""
    try:
        fields, members = unpack(content, _FORMAT, VERSION, name)
        header = _Header.model_validate(fields)
        if header.method not in METHODS:
            raise InputError(
                f"{name}: its method '{header.method[:40]}' is unknown to this pvaldash. "
                "Upgrade pvaldash to open it."
            )
        table = _table(members.get(_TABLE, b""), header)
    except ValidationError as error:
        place = error.errors()[0]["loc"][0]
        raise _unreadable(name, f"its entry '{place}' is missing or out of range") from None
    except DamagedError as error:
        raise _unreadable(name, str(error)) from None
    run = Run(table, **{name: value for name, value in header if name not in ("columns", "rows")})
    return replace(run, notes=tuple(dict.fromkeys([*run.notes, *saved_run_notes(run)])))


def load_run(path: str | Path) -> Run:
    """Open a run that `Run.save`, `pvaldash run --save` or the dashboard wrote."""
    path = Path(path).expanduser()
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: it could not be read ({error.strerror}). Give the path of a {SUFFIX} file."
        ) from None
    return parse_run(content, path.name)


def _unreadable(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} cannot be opened as a saved run: {cause}. Copy it again, or write it again with "
        f"pvaldash run --save FILE{SUFFIX}."
    )


def _kind(column: pd.Series) -> Literal["text", "number", "count", "flag"]:
    kind = column.dtype.kind
    return (
        "flag" if kind == "b" else "count" if kind == "i" else "number" if kind == "f" else "text"
    )


def _table(content: bytes, header: _Header) -> pd.DataFrame:
    types = {name: _TYPES[kind] for name, kind in header.columns.items()}
    try:
        stored = csv.read_csv(
            pa.py_buffer(content),
            csv.ReadOptions(block_size=2**24),
            csv.ParseOptions(newlines_in_values=True),
            csv.ConvertOptions(column_types=types, null_values=["NA"]),
        )
        stored.validate(full=True)
        names = stored.column_names
    except (pa.ArrowException, UnicodeError):
        raise DamagedError("its table is not readable") from None
    if names != list(types) or not _COLUMNS.items() <= header.columns.items():
        raise DamagedError("its table has other columns than a result has")
    if stored.num_rows != header.rows or not header.rows:
        raise DamagedError(f"its table has {stored.num_rows:,} rows of {header.rows:,}")
    if stored["significant"].null_count or set(pc.unique(stored["status"]).to_pylist()) - {
        *_STATUSES
    }:
        raise DamagedError("its table has an unknown status or call")
    table = stored.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    p = table[["p_value", "p_low", "p_high", "q_value"]]
    if ((p < 0) | (p > 1 + 1e-9)).any(axis=None):
        raise DamagedError("its table has a p-value outside 0 to 1")
    for name, kind in header.columns.items():
        if kind == "text" and name != "test":  # an identifier may well be NA
            table[name] = table[name].mask(table[name] == "NA")
    return table
