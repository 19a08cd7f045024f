"""Where a table has its samples, its tests and what describes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pvaldash.readers.study import Unit
from pvaldash.readers.tables.grid import Grid


@dataclass(frozen=True)
class Layout:
    """Tests are in the rows of `grid`, which is the file `turned` if it has them in columns."""

    grid: Grid
    sample_columns: Sequence[int]
    attribute_rows: Sequence[int] = ()
    id_row: int | None = 0
    id_column: int | None = 0
    turned: bool = False
    listed: frozenset[int] = frozenset()  # the columns that a sample sheet names
    names: Mapping[int, str] = field(default_factory=dict)  # of samples, where titles say more
    described: Mapping[int, tuple[str, list[str]]] = field(default_factory=dict)  # rows, if unusual
    unit: Unit = ""
    by_position: bool = False  # labels may go by the columns' order, so every column stays

    @property
    def words(self) -> tuple[str, str]:
        """What the file has a test in, and a sample."""
        return ("column", "row") if self.turned else ("row", "column")
