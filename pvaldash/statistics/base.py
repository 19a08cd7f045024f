"""What every statistic offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.data.dataset import Dataset, Measurements
from pvaldash.data.findings import Finding
from pvaldash.data.genotypes import Genotypes
from pvaldash.data.haplotypes import Haplotypes
from pvaldash.parallel import spans, thread_map
from pvaldash.resampling.gaps import Gaps
from pvaldash.resampling.schemes import Scheme, Subsets
from pvaldash.resampling.stream import Block, RandomBlock, observed_block, redraw_key
from pvaldash.statistics.chains import PermutationChain
from pvaldash.statistics.effects import two_group_effects
from pvaldash.statistics.lopsided import are_balanced, follow_groups, log_arrangements, same_gaps
from pvaldash.statistics.rows import shape_of
from pvaldash.statistics.sum_tests import SumTests
from pvaldash.statistics.textbook import Textbook

_REDRAWS = 1000  # a permutation still undefined after these counts as an exceedance, to be safe
_CALL_NANOSECONDS = 1e5  # rows are scored together while that wastes less than another call
_NEGLIGIBLE_FLOOR = 2.0**-200
_SHARING_ROWS = 8  # lopsided rows with the same gaps, from which one block for them all is quicker
_PART_NANOSECONDS = 1.5e6  # to make the statistic of a lopsided row's present samples
USUAL_TILTED_DRAWS = 4000  # of a request, which share the cost of preparing for it
SMALLEST_P = 1e-300  # of a table

# Binds a statistic to a dataset, or to any part of its tests.
Recipe = Callable[[Dataset], "Statistic"]


class Statistic(ABC):
    """A statistic bound to a dataset.

    A *score* is the statistic turned so that larger is more extreme, and NaN where it is
    undefined. A relabelling is an exceedance when its score reaches the test's `threshold`,
    which lies just under the observed score so that rounding cannot break a tie.
    """

    observed: Floats  # as reported; NaN for an untestable row
    threshold: Floats
    nanoseconds: float  # rough cost of one permutation of one test: sizes rounds, never results
    drawing_work = 0.0  # as a source's
    tile = 256  # tests in one kernel call
    shortest_block = 16  # fewer permutations than this cost as much
    threaded = True  # False when the kernel holds the GIL
    scheme_type: type[Scheme] = Subsets
    has_sign = True  # False where its chain's score is never negative
    symmetric = True  # swapping the groups changes at most its sign
    only_gaps_undefine = True  # False where it can be NaN for reasons that `gaps` does not know
    tables_replace_only_chains = False  # True where they are a last resort, and seldom cheap
    is_sum = False  # True where it has `sum_tests`
    approximation: str = ""  # a sentence, where its null distribution is not exact
    _recipe: Recipe  # that made it

    def __init__(self, dataset: Dataset, alternative: str) -> None:
        self.dataset = dataset
        self.design, self.scheme = dataset.design, self.scheme_type(dataset.design)
        self.two_sided = alternative == "two-sided"
        self.direction = -1.0 if alternative == "less" else 1.0
        self.missing = np.zeros(len(dataset.tests), np.int64)  # samples that each row goes without
        self.safely_missing = min(self.design.sizes) - 1  # so many cannot leave it undefined

    @classmethod
    def recipe(cls, dataset: Dataset, condition: Sequence[str], **keywords: Any) -> Recipe:
        """Override it to prepare what needs the whole dataset."""
        return partial(cls._made_with, keywords)

    @classmethod
    def _made_with(cls, keywords: dict[str, Any], dataset: Dataset) -> "Statistic":
        statistic = cls(dataset, **keywords)
        statistic._recipe = partial(cls._made_with, keywords)
        return statistic

    @property
    def testable(self) -> Bools:
        return ~np.isnan(self.observed)

    @property
    def mirrored(self) -> bool:
        """Whether each labelling has a twin, with the groups swapped, that is as extreme."""
        return self.symmetric and self.design.balanced

    @abstractmethod
    def scores(self, tests: Ints, block: Block) -> Floats:
        """Tests × labellings."""

    @abstractmethod
    def signed_chain(self, test: int) -> PermutationChain:
        """The test as SAMC sees it, with a score that keeps its sign."""

    def predictors(self, tests: Ints) -> Floats:
        """For BUaP: tests × features that describe the null distribution and ignore the labels."""
        assert isinstance(self.dataset.data, Measurements)
        return shape_of(self.dataset.data.values[tests], self.design)

    def findings(self) -> Iterator[Finding]:
        """Where it does not suit the study."""
        return iter(())

    @cached_property
    def effects(self) -> Floats:
        """For each row, the size of what is tested: docs/results.md says which."""
        return two_group_effects(self.dataset)

    def textbook(self) -> Textbook | None:
        """Each row's p-value by the statistic's usual distribution, if it has one."""
        return None

    def gaps(self, tests: Ints) -> Gaps:
        """Override it, and set `missing`, where samples can be left out of a row."""
        return Gaps(self.design, np.ones((len(tests), len(self.design.first)), bool))

    @cached_property
    def lopsided(self) -> Bools:
        """The rows that are permuted among their present samples alone: see `lopsided.py`."""
        return follow_groups(self.design, self.missing, self.gaps)

    def parts(self, tests: Ints) -> Iterator[tuple[Ints, "Statistic"]]:
        """Yield the places of lopsided tests that have the same gaps, with the statistic of those
        tests on their present samples. That has no gaps, so enumeration, tilting and chains work
        on it as on any study."""
        if not len(tests):
            return
        present = self.gaps(tests).present
        for places in same_gaps(present):
            study = self.dataset.select(tests[places])
            yield places, self._recipe(self._without_gaps(study, present[places[0]]))

    def _without_gaps(self, study: Dataset, present: Bools) -> Dataset:
        assert not isinstance(study.data, Haplotypes)
        samples = np.flatnonzero(present)
        return Dataset(
            study.name, study.tests, study.design.select(samples), study.data.of_samples(samples)
        )

    def part_states(self, tests: Ints) -> Floats:
        """Return, for lopsided tests, a bound on the states that their parts have to enumerate."""
        logs = np.full(len(tests), math.inf)
        for span in spans(len(tests) * self.scheme.deals_outcomes, 2**20 // len(self.design.first)):
            logs[span] = log_arrangements(self.design, self.gaps(tests[span]).present)
        return np.where(logs < 700, np.exp(logs.clip(max=700)).round(), math.inf)

    def part_nanoseconds(self, tests: Ints) -> Floats:
        """Return the rough cost of an exact p-value for each of these lopsided tests."""
        cost = self.part_states(tests) * (self.nanoseconds + 15 * self.scheme.nanoseconds)
        if not self.tables_replace_only_chains:
            tables = self.table_nanoseconds(tests)
            cost = cost if tables is None else np.minimum(cost, tables)
        return _PART_NANOSECONDS + cost

    def exceeds(self, tests: Ints, block: Block) -> Bools:
        """Tests × labellings. Override it where there is a faster way than through the scores."""
        return self.scores(tests, block) >= self.threshold[tests, None]

    def preferred_block(self, tests: int) -> int:
        """Override it where so many tests are faster in longer blocks than a source's usual."""
        return 0

    def table_nanoseconds(self, tests: Ints) -> Floats | None:
        """Rough cost of `table_p` for each test, or None where tables cannot be enumerated."""
        return None

    def table_p(self, tests: Ints) -> Floats:
        """Exact p-values by enumerating tables rather than labellings."""
        raise NotImplementedError

    def redraw_nanoseconds(self, tests: Ints) -> Floats:
        """Rough cost that a permutation of each test adds, where it has to be drawn again."""
        samples = len(self.design.first)
        undefined = (self.missing[tests] / samples) ** max(min(self.design.sizes) - 1, 1)
        redrawn = self.may_be_undefined[tests] * undefined * (300 + 2 * samples)
        return np.where(self.lopsided[tests], 200 + samples / 2 + 10 * self.nanoseconds, redrawn)

    def tilt_nanoseconds(self, tests: Ints) -> Floats:
        """Rough cost of one tilted draw for each test; infinite where it cannot be tilted."""
        return self._tilt_nanoseconds(tests) + self.lopsided[tests] * (
            _PART_NANOSECONDS / USUAL_TILTED_DRAWS
        )

    def _tilt_nanoseconds(self, tests: Ints) -> Floats | float:
        return 10 + len(self.design.first) / 2 if self.is_sum else math.inf

    def sum_tests(self, tests: Ints) -> SumTests:
        """The tests as tilting sees them. Override it, and set `is_sum`."""
        raise NotImplementedError

    @cached_property
    def may_be_undefined(self) -> Bools:
        """The rows that some relabelling of the shared stream might not serve."""
        return (self.missing > self.safely_missing) | self.lopsided | (not self.only_gaps_undefine)

    def null_scores(self, tests: Ints, block: RandomBlock) -> Floats:
        """`scores`, with a stand-in for each labelling that a row cannot use: see
        `resampling/gaps.py`."""
        if not self.may_be_undefined[tests].any():
            return self.scores(tests, block)
        scores, lopsided = np.empty((len(tests), block.size)), self.lopsided[tests]
        if not lopsided.all():
            scores[~lopsided] = self.scores(tests[~lopsided], block)
        if lopsided.any():
            positions = np.arange(block.start, block.start + block.size)
            scores[lopsided] = self._lopsided_scores(tests[lopsided], positions, block.stream.key)
        rows, columns = np.nonzero(np.isnan(scores))
        for attempt in range(_REDRAWS):
            if not len(rows):
                break
            key = redraw_key(block.stream.key, attempt)
            again = self._redrawn(tests[rows], block.start + columns, key)
            scores[rows, columns] = again
            rows, columns = rows[np.isnan(again)], columns[np.isnan(again)]
        scores[rows, columns] = self.threshold[tests[rows]]
        return scores

    def _lopsided_scores(self, tests: Ints, positions: Ints, key: np.uint64) -> Floats:
        """Return tests × positions of the stream, permuted among each test's present samples."""
        scores, alone = np.empty((len(tests), len(positions))), np.ones(len(tests), bool)
        for places in same_gaps(self.gaps(tests).present) if len(tests) >= _SHARING_ROWS else ():
            if len(places) >= _SHARING_ROWS:
                gaps, first_row = self.gaps(tests[places[:1]]), np.zeros_like(positions)
                block = self.scheme.redraw(key, gaps, first_row, positions)
                scores[places], alone[places] = self.scores(tests[places], block), False
        if count := np.count_nonzero(alone):
            cells = tests[alone].repeat(len(positions)), np.tile(positions, count)
            scores[alone] = self._redrawn(*cells, key).reshape(count, -1)
        return scores

    def _redrawn(self, tests: Ints, positions: Ints, key: np.uint64) -> Floats:
        """A score for each pair of a test and a position. A test's pairs stand together."""
        starts = np.flatnonzero(np.diff(tests, prepend=-1, append=-1))
        distinct, each = tests[starts[:-1]], len(tests) / (len(starts) - 1)
        together = int(math.sqrt(_CALL_NANOSECONDS / (self.nanoseconds * each)))
        scores = np.empty(len(tests))
        for span in spans(len(distinct), together):
            cells = slice(starts[span.start], starts[span.stop])
            rows = np.repeat(np.arange(len(distinct[span])), np.diff(starts)[span])
            block = self.scheme.redraw(key, self.gaps(distinct[span]), rows, positions[cells])
            scores[cells] = self.scores(distinct[span], block)[rows, np.arange(len(rows))]
        return scores

    def null_exceeds(self, tests: Ints, block: RandomBlock) -> Bools:
        """`exceeds`, with each undefined relabelling drawn again."""
        doubtful = self.may_be_undefined[tests]
        if not doubtful.any():
            return self.exceeds(tests, block)
        flags = np.empty((len(tests), block.size), bool)
        scores = self.null_scores(tests[doubtful], block)
        flags[doubtful] = scores >= self.threshold[tests[doubtful], None]
        if not doubtful.all():
            flags[~doubtful] = self.exceeds(tests[~doubtful], block)
        return flags

    def chain(self, test: int) -> PermutationChain:
        """The test as SAMC sees it."""
        if self.lopsided[test]:
            return next(self.parts(np.array([test])))[1].chain(0)
        defined, margin = self._defined_share(test)
        return replace(
            self.signed_chain(test),
            sign=0 if self.two_sided and self.has_sign else 1,
            mirrored=self.mirrored,
            defined=defined,
            defined_margin=margin,
            smallest_p=float(self.floors(np.array([test]))[0]),
        )

    def _defined_share(self, test: int) -> tuple[float, float]:
        """The share of relabellings that leave the row defined, and its log's 95% margin."""
        tests = np.array([test])
        if not self.may_be_undefined[test]:
            return 1.0, 0.0
        if self.only_gaps_undefine:
            return float(self.gaps(tests).chances()[0][0]), 0.0
        stream, defined = self.scheme.stream(0), 0
        for drawn in range(1000, 200_001, 1000):
            defined += int((~np.isnan(self.scores(tests, stream.block(drawn, 1000)))).sum())
            if defined == drawn or defined >= 10_000:
                break
        defined = max(defined, 1)
        return defined / drawn, 1.96 * math.sqrt(1 / defined - 1 / drawn)

    def smallest_p(self) -> float:
        """The design allows no p-value below this."""
        return self.scheme.smallest_p(self.two_sided and self.mirrored)

    def floors(self, tests: Ints) -> Floats:
        """The least p-value of each row: one with gaps has fewer distinct labellings."""
        least = self.smallest_p()
        floors = np.full(len(tests), least)
        # A missing sample at most doubles the labellings that look like the observed one.
        bound = self.missing[tests] - math.log2(self.design.relabellings)
        sparse = np.flatnonzero((self.missing[tests] > 0) & (bound > math.log2(_NEGLIGIBLE_FLOOR)))
        lopsided = np.flatnonzero(self.lopsided[tests])
        sparse = np.setdiff1d(sparse, lopsided)
        mirror = 2 if self.two_sided and self.mirrored else 1
        for span in spans(len(sparse), 2**22 // len(self.design.first)):
            alike = self.gaps(tests[sparse[span]]).chances()[1]
            floors[sparse[span]] = np.clip(without_rounding(mirror * alike), least, 1)
        for span in spans(len(lopsided), 2**22 // len(self.design.first)):
            own = tests[lopsided[span]]
            twins = are_balanced(self.design, self.gaps(own).present)
            twins &= self.two_sided and self.symmetric
            least_own = np.fmin((1 + twins) / self.part_states(own), 1)
            floors[lopsided[span]] = without_rounding(least_own)
        return floors

    def as_score(self, signed: Floats) -> Floats:
        """From a signed statistic to its score."""
        return np.abs(signed) if self.two_sided else self.direction * signed

    def _observed_scores(self) -> Floats:
        block, tests = observed_block(self.design), np.arange(len(self.dataset.tests))
        parts = thread_map(lambda span: self.scores(tests[span], block), spans(len(tests), 8192))
        return np.concatenate(parts)[:, 0]


class GenotypeStatistic(Statistic):
    def __init__(self, dataset: Dataset, alternative: str) -> None:
        super().__init__(dataset, alternative)
        assert isinstance(dataset.data, Genotypes)
        self._genotypes, self._planes = dataset.data, np.ascontiguousarray(dataset.data.planes)
        self._totals = dataset.data.totals()

    def _observe(self) -> Floats:
        polymorphic = np.count_nonzero(self._totals[:, :3], axis=1) > 1
        return np.where(polymorphic, self._observed_scores(), np.nan)

    def gaps(self, tests: Ints) -> Gaps:
        return Gaps(self.design, self._genotypes.calls(tests) >= 0)

    def predictors(self, tests: Ints) -> Floats:
        return genotype_predictors(self._totals[tests])


def genotype_predictors(totals: Ints) -> Floats:
    """The genotype totals in order of size, then the heterozygotes and the missing calls."""
    return np.column_stack([-np.sort(-totals[:, :3]), totals[:, [1, 3]]]).astype(float)


def without_rounding(p: Floats) -> Floats:
    """Ten digits. The rest are rounding, and would put an exact 0.05 on either side of 0.05."""
    return np.array([float(f"{value:.10g}") for value in p])
