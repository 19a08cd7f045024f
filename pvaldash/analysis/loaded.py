"""A study, a run or a list is loaded as the p-values that a comparison replays."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from pvaldash.analysis.reference import Reference
from pvaldash.data.dataset import PValueList
from pvaldash.errors import InputError
from pvaldash.runs.record import Run, positive_p

if TYPE_CHECKING:
    from pvaldash.runs.job import Job


@dataclass(frozen=True, eq=False)
class Loaded:
    """This is a study with its reference p-values, or a bare list of p-values."""

    key: tuple[Hashable, ...]
    listed: PValueList  # the testable rows
    job: "Job | None" = None
    reference: Reference | None = None
    origin: str = ""  # a kept study's id, or a sample's key

    @classmethod
    def from_job(
        cls, job: "Job", reference: Reference, name: str = "", origin: str = ""
    ) -> "Loaded":
        dataset = job.dataset
        key = (dataset.digest, job.statistic_name, job.spec.alternative, job.spec.condition)
        listed = PValueList(name or dataset.name, dataset.tests[job.source.rows], reference.p)
        return cls(key, listed, job, reference, origin)

    @classmethod
    def from_list(cls, listed: PValueList, origin: str = "") -> "Loaded":
        return cls((hashlib.sha256(listed.p.tobytes()).hexdigest(),), listed, origin=origin)

    @property
    def cache_key(self) -> Hashable:
        """Return a key that is equal for studies that give the same numbers. A digest does not say
        which group is the cases, and that turns a one-sided test of genotypes."""
        return self.key, self.job and self.job.is_turned

    @cached_property
    def reference_run(self) -> Run:
        """Return the reference as a run. It shows names, annotations and notes, so it is kept here
        and not under a key, which covers the numbers alone."""
        assert self.job and self.reference
        return self.job.record(self.reference.result, 0)


def p_values_of(run: Run) -> PValueList:
    tested = run.table.dropna(subset="p_value")
    if tested.empty:
        raise InputError(f"The run on {run.data} has no testable row. Give another.")
    p = positive_p(run)[tested.index]
    note = f"These p-values are the estimates of a run of {run.method}: {run.summary()}"
    return PValueList(run.data, tested["test"].to_numpy(object), p, (note,), files=run.files)
