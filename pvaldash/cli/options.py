"""Options that several commands share."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pvaldash.errors import InputError

if TYPE_CHECKING:
    from pvaldash.runs.inputs import Inputs

METHODS = (
    "auto, exact, optimal, uniform, besag, shortcut, interval, plink, jensen, buap, prediction, "
    "samc or anytime."
)
TABLES = "CSV, or as its name ends: .tsv, .parquet, .xlsx, .gz"
SEED = "The same seed gives the same result."


def text(metavar: str, help: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=help, show_default=False)


P0 = Annotated[float | None, text("X", "Call p ≤ X significant.  [default: 0.001]")]
Fdr = Annotated[float | None, text("Q", "Call by Benjamini–Hochberg at this FDR instead.")]
Method = Annotated[str, Option(metavar="NAME", help=METHODS)]
Set = Annotated[list[str] | None, text("NAME=VALUE", "Change a setting; may be repeated.", "--set")]
Seed = Annotated[int, Option(metavar="N", help=SEED)]

Labels = Annotated[Path | None, text("FILE", "A sample sheet, CLS file or label file.")]
LabelColumn = Annotated[str | None, text("NAME", "The column or row that holds the groups.")]
Groups = Annotated[str | None, text("A,B", "The two groups to compare; A is the first.")]
Strata = Annotated[str | None, text("NAME", "Permute only within the levels of this column.")]
Pairs = Annotated[str | None, text("NAME", "The column that pairs the samples.")]
Log2 = Annotated[bool, Option("--log2", help="Take log2 of the values first.")]
TestsIn = Annotated[str | None, text("rows|columns", "Where a table has its tests.")]
Kind = Annotated[str | None, text("NAME", "What a table holds: measurements, genotypes, p-values.")]
Decimal = Annotated[str | None, text("MARK", "The decimal mark, a point or a comma.")]
Encoding = Annotated[str | None, text("NAME", "The text encoding, such as cp1252.")]
Sheet = Annotated[str | None, text("NAME", "The sheet of a workbook.")]
Ignore = Annotated[str | None, text("NAME,NAME", "Columns to set aside.")]
Statistic = Annotated[
    str | None,
    text(
        "NAME",
        "t (the default), welch or wilcoxon; for genotypes, genotypic (the default), trend, "
        "allelic, max or tukey; haplotype-pair.",
    ),
]
Alternative = Annotated[
    str | None,
    text("NAME", "two-sided (the default), greater (the first group is larger) or less."),
]
Condition = Annotated[str | None, text("ID,ID", "The SNPs that tukey conditions on.")]


def names(listed: str | None) -> tuple[str, ...]:
    """A,B. A name that holds a comma goes in double quotes."""
    lines = csv.reader((listed or "").splitlines(keepends=True), skipinitialspace=True)
    return tuple(name.strip() for line in lines for name in line if name.strip())


def inputs(files: Iterable[Path | str], flags: Mapping[str, Any], base: "Inputs") -> "Inputs":
    """`base`, with the files and the reading options that were given put over it."""
    given = {name: flags.get(name) for name in type(base).model_fields}
    given |= {name: names(flags[name]) for name in ("groups", "ignore")}
    given |= {"files": tuple(map(str, files)), "labels": flags["labels"] and str(flags["labels"])}
    return base.model_copy(update={name: value for name, value in given.items() if value})


def assignments(pairs: list[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set: '{pair}' has no value. Write NAME=VALUE, such as budget=200.")
        settings[name.strip()] = value.strip()
    return settings
