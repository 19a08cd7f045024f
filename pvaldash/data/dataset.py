"""A study in memory: named tests, two groups of samples, and the values."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints, Texts
from pvaldash.data.genotypes import Genotypes
from pvaldash.data.haplotypes import Haplotypes


@dataclass(frozen=True, eq=False)
class Design:
    """Who is in which group, and among whom labels may be exchanged."""

    samples: tuple[str, ...]
    first: Bools
    groups: tuple[str, str]
    strata: Ints | None = None  # codes from 0; labels move only within a stratum
    paired: bool = False  # every stratum is then one sample of each group

    @property
    def sizes(self) -> tuple[int, int]:
        in_first = int(self.first.sum())
        return in_first, len(self.first) - in_first

    @cached_property
    def members(self) -> list[Ints]:
        """The samples of each stratum; a design without strata has one."""
        if self.strata is None:
            return [np.arange(len(self.first))]
        order = np.argsort(self.strata, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.strata[order])) + 1)

    @cached_property
    def relabellings(self) -> int:
        """How many distinct labellings there are: a Python integer, so it cannot overflow."""
        return math.prod(math.comb(len(own), int(self.first[own].sum())) for own in self.members)

    @cached_property
    def balanced(self) -> bool:
        """Whether swapping the two groups of a labelling gives another labelling."""
        return all(2 * self.first[own].sum() == len(own) for own in self.members)

    @property
    def stratified(self) -> bool:
        """Whether statistics are centred within strata. Pairs have statistics of their own."""
        return len(self.members) > 1 and not self.paired

    @cached_property
    def log_factorials(self) -> Floats:
        """From 0 to the number of samples."""
        from scipy.special import gammaln

        return gammaln(np.arange(len(self.first) + 1) + 1)

    def smallest_p(self, two_sided: bool) -> float:
        """No permutation p-value lies below this. Balanced groups mirror every labelling."""
        return (2 if two_sided and self.balanced else 1) / self.relabellings


@dataclass(frozen=True, eq=False)
class Measurements:
    """A test in each row, a sample in each column; NaN is missing."""

    values: Floats

    def select(self, tests: Ints) -> "Measurements":
        return Measurements(self.values[tests])

    def arrays(self) -> list[np.ndarray]:
        return [self.values]

    def missing(self) -> int:
        return int(np.isnan(self.values).sum())


@dataclass(frozen=True, eq=False)
class Dataset:
    """A study, ready to test. Make one with `load` or `from_arrays`."""

    name: str
    tests: Texts
    design: Design
    data: Measurements | Genotypes | Haplotypes
    notes: tuple[str, ...] = ()  # what was inferred or set aside, and warnings
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # other ways to read it
    files: tuple[Path, ...] = ()  # all that were read, those found beside the given ones too
    calls_left_out: str = ""  # on X and Y, as a sentence

    @property
    def kind(self) -> str:
        """'measurements', 'genotypes' or 'haplotypes'."""
        return type(self.data).__name__.lower()

    def select(self, tests: Ints) -> "Dataset":
        return replace(self, tests=self.tests[tests], data=self.data.select(tests))

    @cached_property
    def digest(self) -> str:
        """SHA-256 of every identifier, label and value: the key for caches and checkpoints."""
        digest = hashlib.sha256(f"{self.kind} {self.design.paired}\0".encode())
        digest.update("\0".join(self.tests).encode())
        for array in (self.design.first, *self.design.members, *self.data.arrays()):
            digest.update(str(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        (first, second), (n_first, n_second) = self.design.groups, self.design.sizes
        return (
            f"<Dataset {self.name}: {len(self.tests):,} tests of {self.kind}, "
            f"{first} ({n_first}) against {second} ({n_second})>"
        )


@dataclass(frozen=True, eq=False)
class PValueList:
    """P-values without their data: the truth of a simulation. Each lies in (0, 1]."""

    name: str
    tests: Texts
    p: Floats
    notes: tuple[str, ...] = ()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
