"""A grid whose layout is known, turned so that tests are in rows, as a study."""

import re
from collections.abc import Sequence

import numpy as np

from pvaldash.arrays import Ints
from pvaldash.data import cells, vocabulary
from pvaldash.data.attributes import from_sample_names
from pvaldash.data.dataset import Measurements
from pvaldash.data.genotypes import Genotypes
from pvaldash.data.grid import Grid
from pvaldash.data.letters import read_letters
from pvaldash.data.study import Attribute, Contents, Options, Study
from pvaldash.data.values import as_genotypes, as_measurements, identifiers, is_allele_count
from pvaldash.data.wording import listed, quoted
from pvaldash.errors import InputError

_ALIGNMENT = re.compile(r"([._]?(aligned|sorted|sortedbycoord|dedup|out))*\.(bam|sam|cram)$", re.I)


def sample_name(title: str) -> str:
    """featureCounts heads a column with the path of its alignment file."""
    short, found = _ALIGNMENT.subn("", title)
    return re.split(r"[/\\]", short)[-1] if found else title


def matrix_study(
    grid: Grid,
    options: Options,
    attribute_rows: Sequence[int],
    sample_columns: Sequence[int],
    *,
    id_row: int | None = 0,
    id_column: int | None = 0,
    turned: bool = False,
) -> Study:
    """Row 0 and column 0 hold no data, unless `id_row` or `id_column` is None."""
    row_word, column_word = ("column", "row") if turned else ("row", "column")
    height, width = grid.shape
    row_names = _names(grid.transposed(), id_column)
    titles = _names(grid, id_row)
    ignored = {name.strip().casefold() for name in options.ignore}
    columns = [column for column in sample_columns if titles[column].casefold() not in ignored]
    no_test = {id_row, *attribute_rows}
    no_test.update(row for row, name in enumerate(row_names) if name.casefold() in ignored)
    rows = [row for row in range(height) if row not in no_test]
    if not rows or not columns:
        header = listed(row_names if turned else titles, 4)
        raise InputError(
            f"{grid.name}: no values were found under the header {header}. A table of data has "
            "a header, a column of identifiers, and numbers or genotypes."
        )
    aside = {
        row_word: [row_names[row] for row in range(height) if row in no_test and row != id_row],
        column_word: [titles[c] for c in sorted(set(range(width)) - {id_column, *columns})],
    }
    options.notes.append(
        f"{grid.name} has a test in each {row_word} and a sample in each {column_word}."
    )
    options.notes.extend(
        f"These {word}s are set aside, and not tested: {listed(names, 20)}."
        for word, names in aside.items()
        if names
    )

    def read(kept: Ints) -> Contents:
        names = [row_names[row] for row in rows]
        data = _values(grid.part(rows, np.array(columns)[kept]), names, options)
        if totals := [name for name in names[-3:] if name.casefold() in ("total", "sum", "mean")]:
            options.notes.append(
                f"Warning: {listed(totals)} is tested like the rest. If it sums them up, set it "
                "aside with --ignore."
            )
        return identifiers(names, options.notes), data

    full_names = [titles[column] for column in columns]
    samples = list(map(sample_name, full_names))
    described = grid.part(columns=columns)
    attributes = [
        Attribute(row_names[row], described.row(row), f"the {row_word} {quoted(row_names[row])}")
        for row in attribute_rows
    ]
    placing = [column for column, title in enumerate(titles) if vocabulary.is_chromosome(title)]
    chromosomes = grid.part(rows).column(placing[0]) if placing else None
    attributes += from_sample_names(samples)
    return Study(grid.name, samples, attributes, read, [full_names], chromosomes)


def _names(grid: Grid, row: int | None) -> list[str]:
    return grid.row(row) if row is not None else [f"row{n}" for n in range(grid.shape[1])]


def _values(block: Grid, tests: list[str], options: Options) -> Measurements | Genotypes:
    kinds = block.kinds()
    if (
        options.kind != "measurements"
        and (kinds == cells.CALL).sum() > (kinds == cells.NUMBER).sum()
    ):
        options.notes.append("The genotypes are counted as copies of each SNP's rarer allele.")
        return read_letters(block)
    values = block.numbers()
    if options.kind == "genotypes":
        return as_genotypes(values, block.place)
    if options.kind is None and not options.log2 and _are_genotypes(values, tests):
        options.notes.append(
            "Every value is 0, 1 or 2, so they are read as genotypes. If they are not, use "
            "--kind measurements."
        )
        return as_genotypes(values, block.place)
    return as_measurements(values, block.place, options.log2)


def _are_genotypes(values: np.ndarray, tests: list[str]) -> bool:
    if not (is_allele_count(values[:10]).all() and is_allele_count(values).all()):
        return False
    return bool((values == 2).any()) or vocabulary.is_snp(tests[0])
