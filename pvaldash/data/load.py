"""Files in, a study out: the roles of the files, and the reader for each."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pvaldash.data.attributes import choose_design
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.data.files import File, cls_beside, is_plink, plink_files
from pvaldash.data.phase import read_phase
from pvaldash.data.plink import read_plink
from pvaldash.data.sex_chromosomes import without_haploid_calls
from pvaldash.data.study import Attribute, Options, Study
from pvaldash.data.wording import listed, quoted
from pvaldash.errors import InputError

_ALLOWED = {
    "tests_in": ("rows", "columns"),
    "kind": ("measurements", "genotypes", "p-values"),
    "decimal": (".", ","),
}


def load(
    *paths: str | Path,
    labels: str | Path | None = None,
    label_column: str | None = None,
    groups: Sequence[str] | None = None,
    strata: str | None = None,
    pairs: str | None = None,
    log2: bool = False,
    tests_in: str | None = None,
    kind: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ignore: Sequence[str] = (),
) -> Dataset | PValueList:
    """Read a study, or a list of p-values, from its files in any order.

    `labels` is a sample sheet or a CLS file. `label_column`, `strata` and `pairs` name columns of
    the sheet or of the table; `groups` picks and orders two labels. `tests_in`, `kind`, `decimal`,
    `encoding` and `sheet` overrule what is inferred, and `ignore` names columns to set aside.
    The result's `notes` say what was inferred. Bad input raises `InputError`, and an ambiguous
    file its subclass `ChoiceNeededError`. docs/formats.md has the rules.
    """
    label_path = Path(labels).expanduser() if labels else None
    data_paths = [
        own for own in dict.fromkeys(Path(p).expanduser() for p in paths) if own != label_path
    ]
    if not data_paths:
        raise InputError("No data file was given. Give a table, PLINK files or PHASE files.")
    if isinstance(groups, str):
        groups = groups.split(",")
    options = Options(
        label_column=label_column,
        groups=None if groups is None else tuple(map(str, groups)),
        strata=strata,
        pairs=pairs,
        log2=log2,
        tests_in=tests_in,
        kind=kind,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        ignore=(ignore,) if isinstance(ignore, str) else tuple(ignore),
    )
    for option, allowed in _ALLOWED.items():
        if (value := getattr(options, option)) not in (None, *allowed):
            flag = option.replace("_", "-")
            raise InputError(
                f"--{flag} cannot be {quoted(str(value))}: use one of {listed(allowed)}."
            )
    try:
        loaded = _load(data_paths, label_path, options)
        return replace(loaded, files=tuple(path.absolute() for path in options.files))
    except OSError as error:
        name = Path(error.filename or data_paths[0]).name
        raise InputError(
            f"{name}: it could not be read ({error.strerror}). Check its path and permissions."
        ) from None
    except MemoryError:
        raise InputError(
            f"{data_paths[0].name}: it does not fit in memory. Split the tests over several files."
        ) from None


def _load(paths: list[Path], label_path: Path | None, options: Options) -> Dataset | PValueList:
    of_plink = [path for path in paths if is_plink(path)]
    files = [File(path, options) for path in paths if path not in of_plink]
    sheets = [File(label_path, options)] if label_path else []
    options.has_sheet = bool(sheets) or len(files) + bool(of_plink) > 1
    data = [] if of_plink else _data_files(files)
    sheets += [file for file in files if file not in data]
    if not sheets and data and data[0].format == "gct":
        sheets = _cls_beside(data[0], options)
    if sum(file.format != "cls" for file in sheets) > 1 or not all(
        file.is_table or file.format == "cls" for file in sheets
    ):
        names = [path.name for path in [*paths, *filter(None, [label_path])]]
        raise InputError(
            f"{listed(names)}: these are not the files of one study. Give one set of data, and "
            "at most one sample sheet."
        )

    if of_plink:
        bed, bim, fam = plink_files(of_plink)
        options.files += [bed, bim, fam]
        study: Study | PValueList = read_plink(bed, bim, fam, options)
    elif data[0].format == "phase":
        study = read_phase({file.name: file.lines for file in data}, options)
    else:
        study = _read_table(data[0], sheets, options)
    if isinstance(study, PValueList):
        return study

    attributes = [one for file in sheets for one in _read_labels(file, study, options)]
    design, kept = choose_design(study, attributes + study.attributes, options)
    tests, values = study.read(kept)
    choices = {option: offered for option, offered in options.choices.items() if offered}
    dataset = Dataset(study.name, tests, design, values, tuple(options.notes), choices)
    if options.log2 and dataset.kind != "measurements":
        raise InputError(f"{study.name}: {dataset.kind} have no logarithm. Leave out --log2.")
    if options.kind not in (None, dataset.kind):
        raise InputError(
            f"{study.name}: it holds {dataset.kind}, not {options.kind}. Leave out --kind."
        )
    return without_haploid_calls(dataset, study.chromosomes, study.attributes + attributes, kept)


def _data_files(files: list[File]) -> list[File]:
    """The files that hold the values. Of two tables, the one with fewer is the sample sheet."""
    if phased := [file for file in files if file.format == "phase"]:
        if len({file.name for file in phased}) < len(phased):
            raise InputError(
                f"{listed([file.name for file in phased])}: genes are named after their files, "
                "so give each file its own name."
            )
        return phased
    if marked := [file for file in files if file.format in ("gct", "geo")]:
        return marked[:1]
    tables = [file for file in files if file.is_table]
    if not tables:
        raise InputError(f"{files[0].name}: it holds only labels. Give the data file with it.")
    return [max(tables, key=lambda file: file.grid.value_count())] if len(tables) > 1 else tables


def _cls_beside(gct: File, options: Options) -> list[File]:
    path = cls_beside(gct.path)
    return [File(path, options)] if path.is_file() else []


def _read_table(file: File, sheets: list[File], options: Options) -> Study | PValueList:
    # Imported here: pyarrow takes longer to import than a .bed takes to read.
    from pvaldash.data import gct, geo, plink_raw, pvalues, table
    from pvaldash.data.sheets import sheet_words

    if file.format == "gct":
        return gct.read_gct(file.name, file.lines, options)
    if file.format == "geo":
        return geo.read_geo(file.name, file.lines, options)
    if plink_raw.is_raw(file.grid):
        return plink_raw.read_raw(file.grid, options)
    undecided = options.kind is None and options.tests_in is None and not sheets
    if options.kind == "p-values" or (undecided and pvalues.holds_p_values(file.grid)):
        return pvalues.read_p_values(file.grid, options)
    words = {word for own in sheets if own.is_table for word in sheet_words(own.grid)}
    return table.read_table(file.grid, options, words)


def _read_labels(file: File, study: Study, options: Options) -> list[Attribute]:
    from pvaldash.data.gct import read_cls
    from pvaldash.data.sheets import read_sheet

    if file.format == "cls":
        return [read_cls(file.name, file.lines, study)]
    return read_sheet(file.grid, study, options)
