"""A file or an option that changed nothing is a sign that the study was misread."""

from collections.abc import Set

from pvaldash.options import as_flags
from pvaldash.readers.files import StudyFiles
from pvaldash.readers.options import Reading
from pvaldash.text import listed

# Every study follows these, or refuses them. The others are for some formats, which say so.
_ALWAYS_APPLIED = frozenset(
    {"label_column", "groups", "trait", "covariates", "strata", "pairs", "subjects"}
    | {"normalize", "offset", "log2", "kind"}
)


def warn_of_unused_options(
    name: str, reading: Reading, applied: Set[str] = _ALWAYS_APPLIED
) -> None:
    for option, value in reading.given.items():
        if option in applied | {"labels", "strict"} or option in reading.used:
            continue
        if not reading.declared()[option].repeats:
            unused, default = as_flags(**{option: value}), getattr(type(reading), option)
            reading.warn(f"{unused} does not apply to {name}. Leave it out.", {option: default})
        elif entries := tuple(reading.unused_entries(option)):
            reading.warn(
                f"{as_flags(**{option: entries})} matches nothing in {name}. Check the spelling, "
                "or leave it out."
            )


def warn_of_unused_sheets(files: StudyFiles, used: Set[str], instead: str) -> None:
    if unused := [file.name for file in files.sheets if file.name not in used]:
        files.reading.warn(
            f"nothing of {listed(unused)} enters the test: {instead}. Name a column with "
            "--label-column, --trait, --covariates, --strata, --pairs or --subjects, or leave the "
            "file out."
        )
