"""These studies hold a user's code in place of data. `run` takes them as it takes a `Dataset`."""

import hashlib
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pvaldash.arrays import Floats, Ints, Texts
from pvaldash.calls.code import OutcomeFunction, function_name
from pvaldash.data.design import Design, DesignSummary
from pvaldash.registry import resolve
from pvaldash.text import counted, quoted


@dataclass(frozen=True, eq=False, repr=False)
class OwnStudy:
    kind: ClassVar[str]
    function: Any
    tests: Texts
    notes: tuple[str, ...]
    digest: str  # of all but the code, and the data that it holds

    @property
    def name(self) -> str:
        return function_name(self.function)

    def label(self, number: int) -> str:
        """Return a test as an error names it: by the index that the code was given, and by name."""
        return f"test {number} ({quoted(self.tests[number])})"

    def __repr__(self) -> str:
        return f"<Study of the {self.kind} {self.name}: {counted(len(self.tests), 'test')}>"

    def _repr_html_(self) -> str:
        return resolve("report.notebook:own_study_card")(self)


@dataclass(frozen=True, eq=False, repr=False)
class FunctionStudy(OwnStudy):
    kind = "function"
    code: OutcomeFunction
    design: Design
    summary: DesignSummary
    # Where no stratum has more than two outcomes, a labelling says which each sample takes. These
    # are then, for each sample, one of its stratum with the first outcome and one with the second.
    donors: tuple[Ints, Ints] | None = None

    @property
    def unshuffled(self) -> Ints:
        """Return the state in which each sample has its own outcome."""
        first = self.design.first
        return np.arange(len(first)) if self.donors is None else np.where(first, *self.donors)


@dataclass(frozen=True, eq=False, repr=False)
class SamplerStudy(OwnStudy):
    kind = "sampler"
    observed: Floats


def study_digest(kind: str, tests: Texts, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256("\0".join([kind, *tests]).encode(errors="surrogatepass"))
    for array in arrays:
        digest.update(str(array.shape).encode() + np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()
