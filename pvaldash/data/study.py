"""What passes between `load` and the readers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pvaldash.arrays import Ints, Texts
from pvaldash.data.dataset import Measurements
from pvaldash.data.genotypes import Genotypes
from pvaldash.data.haplotypes import Haplotypes

Contents = tuple[Texts, Measurements | Genotypes | Haplotypes]


@dataclass
class Options:
    """The keywords of `load`, and the notes and choices that reading gathers."""

    label_column: str | None = None
    groups: tuple[str, ...] | None = None
    strata: str | None = None
    pairs: str | None = None
    log2: bool = False
    tests_in: str | None = None
    kind: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore: tuple[str, ...] = ()
    has_sheet: bool = False
    files: list[Path] = field(default_factory=list)  # every one that was opened
    notes: list[str] = field(default_factory=list)
    choices: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def design_columns(self) -> set[str]:
        """The columns named as labels, strata or pairs, in lower case."""
        named = (self.label_column, self.strata, self.pairs)
        return {name.strip().casefold() for name in named if name}


@dataclass(frozen=True)
class Attribute:
    """Something known of each sample, which may serve as its label, stratum or pair."""

    name: str
    values: list[str]
    origin: str  # ends the sentence "The groups come from …"
    is_label: bool = False  # the format says so, as in a .fam or a .cls
    in_sheet: bool = False
    synonyms: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """A file's samples. Its values are read last, and only for the samples that are kept."""

    name: str
    samples: list[str]
    attributes: list[Attribute]
    read: Callable[[Ints], Contents]
    aliases: list[list[str]] = field(default_factory=list)  # other names a sheet may use
    chromosomes: list[str] | None = None  # of each test, as the file spells them
