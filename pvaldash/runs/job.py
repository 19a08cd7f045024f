"""A job is a run on real data, checked and ready to start."""

import hashlib
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pvaldash.allocators.base import Allocator, Watcher
from pvaldash.allocators.cap import check_cap_suffices
from pvaldash.allocators.entry import Method
from pvaldash.allocators.result import Result
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Floats
from pvaldash.data.combinations import NO_SET_TEST
from pvaldash.data.dataset import Dataset, Dosages, Sets, find_tests
from pvaldash.data.design import DesignSummary
from pvaldash.data.findings import Finding, refuse_warnings
from pvaldash.errors import InputError
from pvaldash.estimators.enumeration import exact_work
from pvaldash.notes import Note, Topic, warnings_among
from pvaldash.parallel import serial_blas
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.checkpoint import Checkpoint
from pvaldash.runs.columns import ResultRows
from pvaldash.runs.family import rare_maxima, shrunken_family, unlike_sets
from pvaldash.runs.record import Run
from pvaldash.runs.recording import recorded
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.base import Source
from pvaldash.sources.permutation import PermutationSource
from pvaldash.statistics.base import Recipe, Statistic
from pvaldash.statistics.registry import (
    STATISTICS,
    StatisticEntry,
    default_statistic,
    statistic_recipe,
)
from pvaldash.text import counted
from pvaldash.threshold import Threshold

if TYPE_CHECKING:
    from pvaldash.statistics.sets import SetStatistic


def tested_part(dataset: Dataset, spec: RunSpec) -> Dataset:
    return dataset.select(find_tests(dataset, spec.only, "--only")) if spec.only else dataset


@dataclass(frozen=True, eq=False)
class Job:
    dataset: Dataset
    spec: RunSpec
    inputs: ReadOptions | None = None  # how the dataset was read, for the record
    threads: int | None = None
    checkpoint: Path | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        self.spec.check()
        if self.threads is not None and not 1 <= self.threads <= 1024:
            raise InputError(
                f"--threads: {self.threads} is out of range. Give 1 to 1024, or leave it out to "
                "use all cores."
            )

    @property
    def statistic_name(self) -> str:
        return self.spec.statistic or default_statistic(self.dataset)

    @property
    def _entry(self) -> StatisticEntry | None:
        return STATISTICS.get(self.statistic_name)

    @cached_property
    def recipe(self) -> Recipe:
        spec = self.spec
        return statistic_recipe(self.dataset, spec.statistic, spec.alternative, spec.condition)

    @cached_property
    def source(self) -> PermutationSource:
        return PermutationSource(self._statistic(), self.spec.seed, self.threads)

    def _statistic(self) -> Statistic:
        return self.recipe(tested_part(self.dataset, self.spec))

    @cached_property
    def findings(self) -> list[Finding]:
        return self._study_findings + self.family_findings

    @cached_property
    def family_findings(self) -> list[Finding]:
        """Return the findings that depend on the method and the threshold."""
        source = self.source
        found = list(
            shrunken_family(self.spec, len(source.statistic.observed), len(self.dataset.tests))
        )
        if self.spec.allocator.adjusts_family:
            found += [*rare_maxima(source), *unlike_sets(source)]
        return found

    @cached_property
    def _study_findings(self) -> list[Finding]:
        """Return the study's, without those of scale if only ranks count; then the statistic's."""
        entry = self._entry
        of_differences = self.dataset.design.paired and not (entry and entry.adjusts)
        by_ranks = bool(entry and entry.by_ranks) and not of_differences
        own = [one for one in self.dataset.findings or () if not (by_ranks and one.of_scale)]
        return [*own, *self.source.statistic.extras().findings()]

    @property
    def study_notes(self) -> list[str]:
        """Return the notes on how the study was read, and then the findings."""
        warnings = set(warnings_among(self.dataset.notes))
        plain = [note for note in self.dataset.notes if note not in warnings]
        return plain + list(map(str, self.findings))

    def check_strictly(self) -> None:
        refuse_warnings(self.dataset.name, [*map(str, self.findings), *self.cautions])

    @cached_property
    def cautions(self) -> list[str]:
        """Return what the user should hear before the run starts."""
        check_cap_suffices(self.spec.cap, self.source.size)
        return self._cautions(self.spec.fitted(self.source.size)[0], self.spec.threshold)

    def _cautions(self, method: Method, threshold: Threshold) -> list[str]:
        source = self.source
        notes = self.spec.fitted(source.size)[1]
        notes += method.cautions(threshold, max(source.size, 1), source.smallest_p)
        if untestable := len(source.statistic.observed) - source.size:
            is_of_sets = isinstance(self.dataset.data, Sets)
            why = NO_SET_TEST if is_of_sets else "constant, or too few values"
            notes.append(f"Untestable ({why}): {counted(untestable, 'test')}.")
        if self._lopsided:
            notes.append(
                "Permuted among their present samples alone, since their gaps are uneven: "
                f"{counted(self._lopsided, 'test')}."
            )
        return notes + self._exact_is_cheaper(method, method.least_cost() * source.size)

    @property
    def _lopsided(self) -> int:
        return int(np.count_nonzero(self.source.statistic.missing.lopsided[self.source.rows]))

    @cached_property
    def _exact_work(self) -> float:
        tally = Tally(self.source)
        return exact_work(tally.estimators(), tally.all_tests)

    @cached_property
    def _effects(self) -> Callable[[], Floats | None]:
        """Effects are worked out once for a job and its variants, since they can take seconds."""
        return cache(self.source.statistic.extras().effects or (lambda: None))

    def _exact_is_cheaper(self, method: Method, permutations: float) -> list[str]:
        # Enumeration gives no adjusted p-values.
        if method.adjusts_family or not self.source.size or self._exact_work >= permutations:
            return []
        return [
            "Exact p-values would cost less than these permutations: the method 'exact' "
            "enumerates them."
        ]

    def variant(
        self, method: Allocator, threshold: Threshold, seed: int, cap: int | None = None,
        checkpoint: Path | None = None,
    ) -> "Job":  # fmt: skip
        """Return another run on the same statistic, which is not prepared again."""
        spec = self.spec.using(method, threshold).overruled(seed=seed, permutations=cap)
        other = replace(self, spec=spec, checkpoint=checkpoint or self.checkpoint)
        vars(other)["source"] = PermutationSource(self.source.statistic, seed, self.threads)
        vars(other)["_study_findings"] = self._study_findings
        vars(other)["_effects"] = self._effects
        return other

    def execute(self, watch: Watcher | None = None) -> Run:
        if self.inputs and self.inputs.strict:
            self.check_strictly()
        threshold, started = self.spec.threshold, time.perf_counter()
        check_cap_suffices(self.spec.cap, size := self.source.size)
        method = self.spec.fitted(size)[0]
        cap = self.spec.cap if self.spec.permutations is None else self.spec.cap_on_calls(size)
        with ExitStack() as stack:
            stack.enter_context(serial_blas())  # so that no sum depends on the number of cores
            source = self._cluster_source(stack, method) if self.scheduler else self.source
            if self.checkpoint is None:
                result = method.spend(Tally(source, cap), threshold, watch)
                return self.record(result, time.perf_counter() - started)
            checkpoint = self._checkpoint(self.checkpoint, self._identity(), source)
            result = checkpoint.spend(source, method, threshold, cap, watch)
        return checkpoint.finish(self.record(result, time.perf_counter() - started))

    def recording(self, folder: Path) -> AbstractContextManager[Source]:
        """Return a context with the job's source, whose replies a checkpoint keeps."""
        return self._checkpoint(folder, self._identity(), self.source).recording(self.source)

    def _checkpoint(
        self, folder: Path, identity: dict[str, Any], source: Source, code: str | None = None
    ) -> Checkpoint:
        return Checkpoint(
            folder, identity, source.costs.round_work, generator=self.spec.allocator.uses_generator,
            statistic=self.source.statistic, code=code,
        )  # fmt: skip

    def _cluster_source(self, stack: ExitStack, method: Method) -> PermutationSource:
        from pvaldash.sources.cluster import ClusterSource, connect

        client = stack.enter_context(connect(str(self.scheduler), self.threads))
        source = ClusterSource(self.source, client)
        if method.any_round_size:  # then a round can fill every core
            round_work = source.costs.round_work * max(source.cores(), 1)
            source.costs = source.costs._replace(round_work=round_work)
        return source

    @property
    def is_turned(self) -> bool:
        """Return whether cases count as the first group, though the file begins with a control."""
        design = self.dataset.design
        return self.dataset.kind == "genotypes" and bool(design.cases[0] != design.first[0])

    @property
    def design_summary(self) -> DesignSummary:
        """Return the design with its groups in the order that the effects have."""
        design = self.dataset.design.summary(self.dataset.calls_left_out)
        design = replace(design, dosages=isinstance(self.dataset.row_data, Dosages))
        if isinstance(sets := self.dataset.data, Sets):
            untestable = cast("SetStatistic", self.source.statistic).untestable_members
            design = replace(
                design, combine=sets.combine, absent_members=sets.absent,
                untestable_members=untestable,
            )  # fmt: skip
        turned = replace(design, groups=design.groups[::-1], sizes=design.sizes[::-1])
        return turned if self.is_turned else design

    def _identity(self) -> dict[str, Any]:
        """Return all that decides the result, by the names that checkpoints store."""
        design = self.dataset.design
        labels = design.first if design.several is None else design.several
        grouping = np.concatenate([labels, *design.members, [*map(len, design.members)]])
        identity = {
            "digest": self.dataset.digest,
            "groups": hashlib.sha256(grouping.astype("<i8").data).hexdigest(),
            "number of tests": len(self.dataset.tests),
            "statistic": self.statistic_name,
        }
        if not design.plain:
            identity["--trait"] = design.trait and design.trait.name
            identity["--covariates"] = [one.name for one in design.covariates]
        if isinstance(self.dataset.data, Sets):
            identity["--combine"] = self.dataset.data.combine
        if self._entry and self._entry.adjusts:
            identity["first group"] = design.groups[self.is_turned]
        return identity | self.spec.identity()

    def record(self, result: Result, seconds: float) -> Run:
        dataset, statistic = self.dataset, self.source.statistic
        notes = [*map(str, self.findings), *self._cautions(result.method, result.threshold)]
        # A method with no budget shows what it costs only now.
        notes += self._exact_is_cheaper(result.method, result.permutations + result.training)
        if approximation := statistic.extras().approximation:
            notes.append(Note(approximation, Topic.APPROXIMATE))
        design = replace(self.design_summary, lopsided=self._lopsided)
        look_up = statistic.extras().textbook
        return recorded(
            result, self.spec, ResultRows.of(statistic, self._effects()), notes,
            look_up() if look_up else None, statistic=self.statistic_name, data=dataset.name,
            digest=dataset.digest, inputs=self.inputs, files=dataset.files, kind=dataset.kind,
            smallest_p=self.source.smallest_p, seconds=seconds, design=design,
        )  # fmt: skip
