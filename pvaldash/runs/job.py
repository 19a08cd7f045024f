"""A run on real data, checked and ready to start."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pvaldash.allocators.base import Allocator, Watcher
from pvaldash.allocators.exact import exact_work
from pvaldash.allocators.result import Result
from pvaldash.data.dataset import Dataset
from pvaldash.errors import InputError
from pvaldash.parallel import serial_blas
from pvaldash.runs.checkpoint import Checkpoint
from pvaldash.runs.design import DesignSummary
from pvaldash.runs.inputs import Inputs
from pvaldash.runs.record import Run, result_table
from pvaldash.settings import check_seed
from pvaldash.sources.permutation import PermutationSource
from pvaldash.statistics.registry import (
    Recipe,
    StatisticChoice,
    default_statistic,
    find_tests,
    statistic_recipe,
)
from pvaldash.text import counted
from pvaldash.threshold import Threshold

# Their counts do not depend on the size of a round, so on a cluster a round can fill every core.
_ANY_ROUND_SIZE = ("uniform", "besag", "plink", "samc")


@dataclass(frozen=True, eq=False)
class Job:
    dataset: Dataset
    method: Allocator
    threshold: Threshold
    statistic: StatisticChoice = None
    alternative: str = "two-sided"
    condition: Sequence[str] = ()
    only: Sequence[str] = ()
    seed: int = 1
    threads: int | None = None
    inputs: Inputs | None = None  # how the dataset was read, for the record
    checkpoint: Path | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if self.threads is not None and not 1 <= self.threads <= 1024:
            raise InputError(
                f"--threads: {self.threads} is out of range. Give 1 to 1024, or leave it out to "
                "use all cores."
            )

    @property
    def statistic_name(self) -> str:
        name = self.statistic or default_statistic(self.dataset)
        return name if isinstance(name, str) else getattr(name, "__qualname__", "function")

    @cached_property
    def recipe(self) -> Recipe:
        return statistic_recipe(self.dataset, self.statistic, self.alternative, self.condition)

    @cached_property
    def source(self) -> PermutationSource:
        recipe, dataset = self.recipe, self.dataset
        if self.only:
            dataset = dataset.select(find_tests(dataset, self.only, "--only"))
        return PermutationSource(recipe(dataset), self.seed, self.threads)

    @cached_property
    def cautions(self) -> list[str]:
        """What the user should hear before the run starts."""
        source = self.source
        said = self.method.cautions(self.threshold, max(source.size, 1), source.smallest_p)
        said += source.statistic.warnings
        if untestable := len(source.statistic.observed) - source.size:
            said.append(f"Untestable (constant, or too few values): {counted(untestable, 'test')}.")
        return said + self._exact_is_cheaper(self.method.least_cost() * source.size)

    def _exact_is_cheaper(self, permutations: float) -> list[str]:
        source = self.source
        if not source.size or exact_work(source, np.arange(source.size)) >= permutations:
            return []
        return [
            "Exact p-values would cost less than these permutations: the method 'exact' "
            "enumerates them."
        ]

    def variant(self, method: Allocator, threshold: Threshold, seed: int) -> "Job":
        """Another run on the same statistic, which is not prepared again."""
        other = replace(self, method=method, threshold=threshold, seed=seed)
        vars(other)["source"] = PermutationSource(self.source.statistic, seed, self.threads)
        return other

    def execute(self, watch: Watcher | None = None) -> Run:
        started = time.perf_counter()
        with ExitStack() as stack:
            stack.enter_context(serial_blas())  # so that no sum depends on the number of cores
            source = self._cluster_source(stack) if self.scheduler else self.source
            if self.checkpoint is None:
                result = self.method.run(source, self.threshold, watch)
                return self.record(result, time.perf_counter() - started)
            checkpoint = Checkpoint(
                self.checkpoint, self._identity(), source, self.method.uses_generator
            )
            try:
                journalled = checkpoint.around(source, totals_only=self.method.name == "uniform")
                result = self.method.run(journalled, self.threshold, watch)
            except BaseException:  # Ctrl-C too
                checkpoint.journal.flush()
                raise
        return checkpoint.finish(self.record(result, time.perf_counter() - started))

    def _cluster_source(self, stack: ExitStack) -> PermutationSource:
        from pvaldash.sources.cluster import ClusterSource, connect

        client = stack.enter_context(connect(str(self.scheduler), self.threads))
        source = ClusterSource(self.source, self.recipe, client)
        if self.method.name in _ANY_ROUND_SIZE:
            source.round_work *= max(source.cores(), 1)
        return source

    def _identity(self) -> dict[str, Any]:
        """All that decides the result. Threads, the scheduler and the files' names do not."""
        design = self.dataset.design
        grouping = np.concatenate([design.first, *design.members, [*map(len, design.members)]])
        identity = {
            "digest": self.dataset.digest,
            "groups": hashlib.sha256(grouping.astype("<i8").data).hexdigest(),
            "number of tests": len(self.dataset.tests),
            "statistic": self.statistic_name,
            "alternative": self.alternative,
            "--condition": list(self.condition),
            "--only": sorted(self.only),
            "method": self.method.name,
            "--fdr" if self.threshold.fdr else "--p0": self.threshold.value,
            "seed": self.seed,
        }
        if callable(self.statistic):  # known only by what it returns
            identity["function"] = hashlib.sha256(self.source.statistic.observed.data).hexdigest()
        return identity | {f"--set {name}": value for name, value in self.method}

    def record(self, result: Result, seconds: float) -> Run:
        statistic = self.source.statistic
        # A method with no budget shows what it costs only now.
        hindsight = self._exact_is_cheaper(result.permutations + result.training)
        return Run(
            table=result_table(
                result, statistic.dataset.tests, statistic.observed, self.source.rows
            ),
            method=self.method.name,
            settings=self.method.model_dump(),
            threshold=self.threshold,
            statistic=self.statistic_name,
            alternative=self.alternative,
            condition=tuple(self.condition),
            only=tuple(self.only),
            seed=self.seed,
            data=self.dataset.name,
            digest=self.dataset.digest,
            permutations=int(result.permutations),
            training_permutations=int(result.training),
            seconds=seconds,
            notes=tuple(dict.fromkeys([*self.cautions, *hindsight, *result.estimates.notes])),
            inputs=self.inputs,
            files=self.dataset.files,
            design=DesignSummary.of(self.dataset),
        )
