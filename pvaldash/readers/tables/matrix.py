"""A grid whose layout is known, turned so that tests are in rows, as a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvaldash.arrays import Ints
from pvaldash.data import vocabulary
from pvaldash.data.dataset import Attribute
from pvaldash.data.values import identifiers
from pvaldash.errors import InputError
from pvaldash.options import as_flags
from pvaldash.readers.attributes import from_sample_names, with_signed_pairs
from pvaldash.readers.options import Reading
from pvaldash.readers.roles import Roles
from pvaldash.readers.sample_names import short_names
from pvaldash.readers.study import Contents, Study, Unit
from pvaldash.readers.tables import cells, summaries
from pvaldash.readers.tables.grid import Grid
from pvaldash.readers.tables.letters import read_letters
from pvaldash.text import counted, joined, listed, quoted

_SUMMARY = r"^(?i:(grand |row |column )?(total|sum|mean|average|median)s?:?)$"
_NO_TEST = f"^({vocabulary.DECOYS}|{vocabulary.UNASSIGNED_READS}|{_SUMMARY})"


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


def matrix_study(layout: Layout, reading: Reading) -> Study:
    grid, (row_word, column_word) = layout.grid, layout.words
    titles = _names(grid, layout.id_row).to_pylist()
    row_texts = _names(grid.transposed(), layout.id_column)
    row_names = row_texts.to_numpy(zero_copy_only=False)
    names = [layout.names.get(at, name) for at, name in enumerate(short_names(titles))]
    kept_rows = set(reading.named_by("keep", row_names)) - {layout.id_row}
    kept_columns = {at for some in (titles, names) for at in reading.named_by("keep", some)}
    ignored = {at for some in (titles, names) for at in reading.named_by("ignore", some)}
    columns = sorted({*layout.sample_columns, *kept_columns} - {layout.id_column})
    if layout.by_position:
        layout = replace(layout, listed=frozenset(columns))
    else:
        columns = [column for column in columns if column not in ignored]
    described = {
        row: layout.described.get(row) or (row_names[row], grid.row(row))
        for row in layout.attribute_rows
        if row not in kept_rows
    }
    is_test = np.ones(grid.shape[0], bool)
    is_test[[*described, *reading.named_by("ignore", row_names)]] = False
    is_test[[] if layout.id_row is None else [layout.id_row]] = False
    if not is_test.any() or not columns:
        header = listed(list(row_names) if layout.turned else titles, 4)
        raise InputError(
            f"{grid.name}: no values were found under the header {header}. A table of data has "
            "a header, a column of identifiers, and numbers or genotypes."
        )
    reading.notes.append(
        f"{grid.name} has a test in each {row_word} and a sample in each {column_word}."
    )
    unread = [row for row in np.flatnonzero(~is_test).tolist() if row != layout.id_row]
    plain_aside = [described[row][0] if row in described else row_names[row] for row in unread]
    other_columns = sorted(set(range(len(titles))) - {layout.id_column, *columns})
    for word, aside in ((row_word, plain_aside), (column_word, [titles[c] for c in other_columns])):
        if aside := [name or "(unnamed)" for name in aside]:
            reading.notes.append(
                f"These {word}s are set aside, and not tested: {listed(aside, 20)}."
            )

    unit = layout.unit
    for reason, found in _no_tests(layout, row_texts, titles, columns, is_test, reading).items():
        found = [row for row in found if is_test[row] and row not in kept_rows]
        if found and len(found) < is_test.sum():
            is_test[found] = False
            unit = unit or ("counts" if "reads" in reason else "")
            some = listed(row_names[found].tolist(), 5)
            reading.notes.append(f"Set aside {counted(len(found), row_word)} {reason}: {some}.")
    rows = np.flatnonzero(is_test)
    labellings = [entries for _, entries in described.values()]
    columns = _without_summaries(layout, rows, columns, names, labellings, kept_columns, reading)

    tests = row_names[rows]
    block = grid.part(rows, columns)

    def read(kept: Ints) -> Contents:
        own = block.part(columns=kept)
        kinds = own.kinds()
        named = identifiers(tests, reading.notes)
        if reading.kind == "measurements" or not _are_letters(kinds):
            return named, own.last_numbers()
        reading.notes.append("The genotypes are counted as copies of each SNP's rarer allele.")
        return named, read_letters(own, reading)

    samples, full_names = [names[at] for at in columns], [titles[at] for at in columns]
    attributes = [
        Attribute(name, [entries[at] for at in columns], f"the {row_word} {quoted(name)}")
        for name, entries in described.values()
    ]
    attributes = with_signed_pairs(attributes) + from_sample_names(samples, full_names)
    reading.roles[grid.name] = Roles(
        grid, {column: at for at, column in enumerate(columns)}, layout.id_row, layout.id_column,
        {row: name for row, (name, _) in described.items()},
        frozenset(np.flatnonzero(~is_test).tolist()) - {layout.id_row, *described}, layout.turned,
    )  # fmt: skip
    aside = [titles[at] for at in sorted(set(range(len(titles))) - {layout.id_column, *columns})]
    aside += [row_names[row] for row in np.flatnonzero(~is_test)[:200] if row != layout.id_row]
    reading.choices.update(
        keep=tuple(dict.fromkeys(filter(None, aside[:400]))),
        ignore=tuple(dict.fromkeys(filter(None, [*full_names[:400], *tests[:200]]))),
    )
    if (
        not unit
        and layout.id_column is not None
        and vocabulary.is_snp_title(titles[layout.id_column])
    ):
        unit = "snps"
    annotations = _annotations(layout, titles, rows, columns)
    return Study(grid.name, samples, attributes, read, [full_names], annotations, block.place, unit)


def _names(grid: Grid, row: int | None) -> pa.Array:
    if row is None:
        return pa.array([f"row{n}" for n in range(grid.shape[1])], pa.large_string())
    return grid.part([row]).flat_texts()


def _are_letters(kinds: np.ndarray) -> bool:
    has_calls = kinds.max() >= cells.CALL
    return bool(has_calls and (kinds == cells.CALL).sum() > (kinds == cells.NUMBER).sum())


def _matching(texts: pa.Array, pattern: str) -> list[int]:
    found = pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
    return np.flatnonzero(found).tolist()


def _no_tests(
    layout: Layout,
    names: pa.Array,
    titles: list[str],
    columns: list[int],
    is_test: np.ndarray,
    reading: Reading,
) -> dict[str, list[int]]:
    """Rows of numbers that are no tests, by the reason."""
    grid = layout.grid
    odd = np.array(_matching(names, _NO_TEST), int)  # so that the rest are searched only once

    def named(pattern: str) -> list[int]:
        return odd[_matching(names.take(odd), pattern)].tolist()

    flags = [at for at, title in enumerate(titles[:5000]) if vocabulary.is_decoy_flag(title)]
    decoys = set(named(vocabulary.DECOYS))
    for marks in grid.part(columns=flags).by_column() if flags else ():
        decoys.update(_matching(marks, r"^(\+|TRUE|True)$"))
    found = {
        "of reads that belong to no gene": named(vocabulary.UNASSIGNED_READS),
        "of decoys, contaminants or proteins known only by a site": sorted(decoys),
    }
    rows = np.flatnonzero(is_test)
    # A row of units has no name. pandas gives its index's name a row, under a header of two rows.
    top, name = grid.part([rows[0]], columns).kinds(), names[rows[0]].as_py()
    is_units = not name and not np.isin(top, (cells.NUMBER, cells.CALL)).any()
    if len(rows) > 1 and (is_units or (vocabulary.is_id_title(name) and not top.any())):
        found["with no values"], rows = [rows[0]], rows[1:]
    totals = {int(np.searchsorted(rows, row)) for row in named(_SUMMARY)[:20] if row in rows}
    suspects = {at: at in totals for at in {*totals, 0, len(rows) - 1} if len(rows) > 1}
    some = grid.part(rows, columns[:: max(1, len(columns) // 4)]).numbers_or_nan()
    summed = summaries.summary_tests(some, suspects)
    found["that sum up the others"] = rows[sorted(summed)].tolist()
    edges = [at for at in totals - set(summed) if not 0 < at < len(rows) - 3]
    doubtful = tuple(names[rows[at]].as_py() for at in sorted(edges))
    if doubtful and not reading.named_by("keep", doubtful):
        reading.warn(
            f"{listed(doubtful)} is tested like the rest. If it sums them up, set it aside with "
            f"{as_flags(ignore=doubtful)}.",
            {"ignore": doubtful},
            {"keep": doubtful},
        )
    return found


def _without_summaries(
    layout: Layout,
    rows: Ints,
    columns: list[int],
    names: list[str],
    labellings: list[list[str]],
    kept: set[int],
    reading: Reading,
) -> list[int]:
    own = [names[at] for at in columns]
    labellings = [[labels[at] for at in columns] for labels in labellings]
    labellings += [one.values for one in from_sample_names(own, own)]
    step = max(1, len(rows) // summaries.ROWS_SEEN, len(rows) * len(columns) // 10**5)
    values = layout.grid.part(rows[::step], columns).numbers_or_nan()
    found = summaries.summary_samples(values, own, labellings)
    found = {columns[at]: kind for at, kind in sorted(found.items()) if columns[at] not in kept}
    # A sheet outranks a name, but contents that contradict it are worth a word.
    wanted = [at for at, kind in found.items() if at in layout.listed and kind != "summary"]
    wanted = [at for at in wanted if not reading.named_by("ignore", [names[at]])]
    if doubtful := tuple(names[at] for at in wanted):
        reading.warn(
            f"{listed(doubtful)} stand among the samples, but {quoted(doubtful[0])} is "
            f"the {found[wanted[0]]} of others. Set aside what is no sample with "
            f"{as_flags(ignore=doubtful)}.",
            {"ignore": doubtful},
        )
    bare = {columns[at] for at in summaries.bare_group_names(own)} - {*found, *kept, *layout.listed}
    if doubtful := tuple(names[at] for at in sorted(bare)):
        reading.warn(
            f"{listed(doubtful)} {'have' if doubtful[1:] else 'has'} no number, unlike the other "
            f"samples. Set a summary aside with {as_flags(ignore=doubtful)}, or say that it is a "
            f"sample with {as_flags(keep=doubtful)}.",
            {"ignore": doubtful},
            {"keep": doubtful},
        )
    if aside := [at for at in found if at not in layout.listed]:
        some = joined([f"{quoted(names[at])} (a {found[at]})" for at in aside[:12]])
        reading.notes.append(
            f"Set aside {counted(len(aside), layout.words[1])} that sum up other samples: {some}. "
            "--keep makes one a sample."
        )
    return [at for at in columns if at not in aside]


def _annotations(
    layout: Layout, titles: list[str], rows: Ints, samples: list[int]
) -> dict[str, list[str]]:
    # In a table that runs the other way, a row of chromosomes looks like a sample.
    placing = [at for at in {*samples[:30], *samples[-30:]} if vocabulary.is_chromosome(titles[at])]
    columns = sorted({*range(len(titles))} - {layout.id_column, *samples} | {*placing})
    annotations: dict[str, list[str]] = {}
    for column, texts in zip(columns, layout.grid.part(rows, columns).by_column(), strict=True):
        repeated = titles[column] in annotations
        annotations[titles[column] + f" ({column + 1})" * repeated] = texts.to_pylist()
    return annotations
