"""A study in memory is its values, a table of the samples, a table of the tests, and a design."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvaldash.arrays import Floats, Ints, Texts
from pvaldash.data.design import Design
from pvaldash.data.findings import Finding
from pvaldash.data.genotypes import Genotypes
from pvaldash.data.haplotypes import Haplotypes
from pvaldash.errors import InputError
from pvaldash.notes import warning_count
from pvaldash.registry import resolve

if TYPE_CHECKING:
    import pandas as pd

    from pvaldash.data.own_studies import OwnStudy

# The attributes that the samples' own names give.
SAMPLE_NAMES, SUBJECTS_IN_NAMES = "sample names", "names"


@dataclass(frozen=True, eq=False)
class Attribute:
    """An attribute is a column of the samples' table. It may serve as label, stratum or pair."""

    name: str
    values: list[str]
    origin: str  # ends the sentence "The groups come from …"
    is_label: bool = False  # the format says so, as in a .fam or a .cls
    is_subject: bool = False  # whatever its name
    is_spare: bool = False  # given to `from_arrays`, and not used
    sheet: str = ""  # the name of the sample sheet that it is from
    also_in: frozenset[str] = frozenset()  # other sheets that fill its gaps
    synonyms: Mapping[str, str] = field(default_factory=dict)

    def select(self, samples: Ints) -> "Attribute":
        return replace(self, values=[self.values[sample] for sample in samples])


@dataclass(frozen=True, eq=False)
class Measurements:
    """The values have a test in each row and a sample in each column. NaN is missing."""

    values: Floats

    def select(self, tests: Ints) -> "Measurements":
        return type(self)(self.values[tests])

    def of_samples(self, samples: Ints) -> "Measurements":
        return type(self)(self.values.take(samples, axis=1))

    def dense(self, tests: Ints) -> Floats:
        return self.values[tests]

    def arrays(self) -> list[np.ndarray]:
        return [self.values]

    def gap_counts(self) -> Ints:
        return np.count_nonzero(np.isnan(self.values), axis=1)

    def missing(self) -> int:
        return int(self.gap_counts().sum())


class Dosages(Measurements):
    """These measurements are the expected copies of an allele, so the SNP is the predictor."""

    def minor_frequencies(self) -> Floats:
        called = np.maximum(self.values.shape[1] - self.gap_counts(), 1)
        shares = np.nansum(self.values, axis=1) / (2 * called)
        return np.minimum(shares, 1 - shares)


@dataclass(frozen=True, eq=False)
class Sets:
    """Each test is a set of the rows of `data`. Set k has the rows[starts[k] : starts[k + 1]], in
    ascending order."""

    data: Measurements | Genotypes | Haplotypes
    row_names: Texts
    row_columns: Mapping[str, np.ndarray]
    starts: Ints
    rows: Ints
    combine: str
    absent: int = 0  # the distinct members that name no row

    def select(self, tests: Ints) -> "Sets":
        starts, rows = memberships(self.starts, self.rows, np.asarray(tests))
        return replace(self, starts=starts, rows=rows)

    def arrays(self) -> list[np.ndarray]:
        return [*self.data.arrays(), self.starts, self.rows, np.array([*self.combine.encode()])]


def memberships(starts: Ints, rows: Ints, sets: Ints) -> tuple[Ints, Ints]:
    """Return the starts and the rows of these sets alone."""
    sizes = np.diff(starts)[sets]
    own = np.append(0, sizes.cumsum())
    return own, rows[np.arange(own[-1]) + (starts[:-1][sets] - own[:-1]).repeat(sizes)]


@dataclass(frozen=True, eq=False)
class Dataset:
    """A dataset is a study that is ready to test. Make one with `load` or `from_arrays`.

    Attributes
    ----------
    name : str
        The main file's name.
    tests : ndarray of str, shape (n_tests,)
        The identifiers, in the order of the file. In a study of sets, they are the sets' names.
    kind : {"measurements", "genotypes", "haplotypes"}
    samples : DataFrame, a row for each sample in the design
        All that the files say of the samples, as text.
    annotations : DataFrame, a row for each test
        All that they say of the tests, such as their chromosomes, as text.
    notes : tuple of str
        What was inferred or set aside. A finding of the checks starts with "Warning:".
    digest : str
        SHA-256 of the identifiers, the design and the values.

    Examples
    --------
    >>> study = pvaldash.load("sample_data/genotypes.bed")
    >>> study.kind, len(study.tests), list(study.samples)
    ('genotypes', 2000, ['phenotype', 'sex'])
    >>> list(study.select([0, 1]).annotations)
    ['chromosome', 'centimorgans', 'position', 'counted_allele', 'other_allele']
    """

    name: str
    tests: Texts
    design: Design
    data: Measurements | Genotypes | Haplotypes | Sets
    notes: tuple[str, ...] = ()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # other ways to read it
    files: tuple[Path, ...] = ()  # all that were read, those found beside the given ones too
    calls_left_out: str = ""  # on X and Y, as a sentence
    sample_columns: tuple[Attribute, ...] = ()  # of two with one name, the earlier counts
    test_columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    findings: tuple[Finding, ...] | None = None  # the warnings among the notes; None if unchecked

    @property
    def kind(self) -> str:
        is_measured = isinstance(self.row_data, Measurements)
        return "measurements" if is_measured else type(self.row_data).__name__.lower()

    @property
    def row_data(self) -> Measurements | Genotypes | Haplotypes:
        return self.data.data if isinstance(self.data, Sets) else self.data

    @property
    def of_rows(self) -> "Dataset":
        """Return the study without its sets, so that each row is a test."""
        if not isinstance(sets := self.data, Sets):
            return self
        return replace(self, tests=sets.row_names, data=sets.data, test_columns=sets.row_columns)

    @property
    def samples(self) -> "pd.DataFrame":
        columns: dict[str, list[str]] = {}
        for attribute in self.sample_columns:
            columns.setdefault(attribute.name, attribute.values)
        return _table(columns, self.design.samples)

    @property
    def annotations(self) -> "pd.DataFrame":
        return _table(self.test_columns, self.tests)

    def select(self, tests: Ints) -> "Dataset":
        """Return the study with only the tests at these positions.

        Examples
        --------
        >>> len(pvaldash.load("sample_data/expression.csv").select([0, 5]).tests)
        2
        """
        columns = {name: column[tests] for name, column in self.test_columns.items()}
        data = self.data.select(tests)
        return replace(self, tests=self.tests[tests], data=data, test_columns=columns)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(f"{self.kind} {self.design.paired}\0".encode())
        digest.update("\0".join(self.tests).encode())
        design = self.design
        arrays = [design.first, *design.members, *self.data.arrays()]
        if not design.plain:
            # Stored digests have the cases first under these two names alone.
            of_cases = [*map(str.casefold, design.groups)] == ["control", "case"]
            arrays += [design.outcome(of_cases), *(one.columns for one in design.covariates)]
        for array in arrays:
            digest.update(str(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        noun = "sets" if isinstance(self.data, Sets) else "tests"
        contents = f"{len(self.tests):,} {noun} of {self.kind}, {self.design}"
        return f"<Dataset {self.name}: {contents}{warning_count(self.notes)}>"

    def _repr_html_(self) -> str:
        return resolve("report.notebook:dataset_card")(self)


def _table(columns: Mapping[str, Any], index: Any) -> "pd.DataFrame":
    import pandas as pd  # a .bed is read in less time than this takes

    from pvaldash.text_columns import TEXT

    return pd.DataFrame(dict(columns), index=list(index), dtype=TEXT)


def find_tests(dataset: "Dataset | OwnStudy", names: Sequence[str], option: str) -> Ints:
    """Return the rows with these identifiers, in the order of the file."""
    wanted = set(names)
    rows = np.flatnonzero([test in wanted for test in dataset.tests])
    if absent := wanted.difference(dataset.tests[rows]):
        raise InputError(
            f"{option}: {dataset.name} has no test called '{min(absent)}'. "
            f"Write identifiers as the file does, such as '{dataset.tests[0]}'."
        )
    return rows


@dataclass(frozen=True, eq=False)
class PValueList:
    """These p-values come without data, as the truth of a simulation. Each lies in (0, 1]."""

    name: str
    tests: Texts
    p: Floats
    notes: tuple[str, ...] = ()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
