"""Real relabellings through a statistic's kernel, on all cores."""

import copy
import math
from collections.abc import Callable, Generator
from functools import reduce

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.compat.numba_cache import kernel
from pvaldash.parallel import all_cores, spans, thread_map
from pvaldash.resampling.stream import Enumeration, RandomBlock, Stream
from pvaldash.sources.base import Draw, Enumerated, Prediction, Source
from pvaldash.statistics.base import Statistic
from pvaldash.statistics.chains import Chain
from pvaldash.tilting.weights import Weights, further_keys

_ROUND_NANOSECONDS = 4e8
_WORTH_A_THREAD = 5e5  # nanoseconds
_BLOCK_CELLS = 2**21  # samples × labellings, which bounds the memory of a large cohort
_MOST_OWN_STATES = 2**32  # hours of work for each lopsided row
_NEVER = np.iinfo(np.int64).max


class PermutationSource(Source):
    """The testable rows of a statistic. `block` is the most permutations in one kernel call."""

    def __init__(
        self, statistic: Statistic, seed: int, threads: int | None = None, block: int = 1024
    ) -> None:
        self.statistic, self.seed = statistic, seed
        self.block = min(block, max(_BLOCK_CELLS // statistic.scheme.cells // 64, 1) * 64)
        self._longest = 2 * block
        self.threads: int = (threads or all_cores()) if statistic.threaded else 1
        self.rows = np.flatnonzero(statistic.testable)
        self.size = len(self.rows)
        self.stream = statistic.scheme.stream(seed)
        self.round_work = _ROUND_NANOSECONDS / statistic.nanoseconds
        self.drawing_work, self.tilts_sums = statistic.drawing_work, statistic.is_sum
        self.smallest_p = statistic.smallest_p()
        self.relabellings = statistic.scheme.enumerable()
        lopsided = self.rows[statistic.lopsided[self.rows]]
        self._has_lopsided = len(lopsided) > 0
        if self._has_lopsided:
            self.slowdown += (
                statistic.redraw_nanoseconds(lopsided).sum() / statistic.nanoseconds / self.size
            )
        if self.relabellings and self._has_lopsided and statistic.design.covariates:
            # Residuals that are equal in the whole study may differ on a row's present samples.
            most = max(statistic.part_states(lopsided).max(), self.relabellings)
            self.relabellings = int(most) if most < _MOST_OWN_STATES else None

    def among(self, rows: Ints) -> "PermutationSource":
        """These testable rows alone, which go on along the same stream."""
        part = copy.copy(self)
        part.rows, part.size = rows, len(rows)
        return part

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        return self._share_out(self.stream, self.rows[tests], start, count, stop)

    def floors(self) -> Floats:
        return self.statistic.floors(self.rows)

    def enumerate(self, tests: Ints, start: int, count: int) -> Enumerated:
        """A lopsided row runs through states of its own. Once a row's are used up, the rest of
        `relabellings` count as undefined."""
        statistic, rows = self.statistic, self.rows[tests]
        counts, shared = np.array([[0], [count]]).repeat(len(rows), 1), ~statistic.lopsided[rows]

        def add(source: PermutationSource, places: Ints, own: Ints) -> None:
            left = min((source.statistic.scheme.enumerable() or 0) - start, count)
            if left > 0 and len(own):
                counts[:, places] += source._enumerate(own, start, left) - np.array([[0], [left]])

        add(self, np.flatnonzero(shared), rows[shared])
        lopsided = np.flatnonzero(~shared)
        lopsided = lopsided[statistic.part_states(rows[lopsided]) > start]
        for places, part in statistic.parts(rows[lopsided]):
            add(PermutationSource(part, 0, self.threads), lopsided[places], np.arange(len(places)))
        return Enumerated(*counts)

    def _enumerate(self, rows: Ints, start: int, count: int) -> Enumerated:
        statistic = self.statistic
        labellings, doubtful = statistic.scheme.enumeration(), statistic.may_be_undefined[rows]
        hits, undefined = np.zeros((2, len(rows)), np.int64)
        sure = np.ones(np.count_nonzero(~doubtful), np.int64)
        stretch = start * sure, count * sure
        hits[~doubtful] = self._share_out(labellings, rows[~doubtful], *stretch).hits
        rows = rows[doubtful]
        undefined += statistic.scheme.undefined(start, count)

        def count_block(span: slice) -> Ints:
            block = labellings.block(start + span.start, span.stop - span.start)
            counts = np.empty((2, len(rows)), np.int64)
            for tile in spans(len(rows), statistic.tile):
                scores = statistic.scores(rows[tile], block)
                flags = scores >= statistic.threshold[rows[tile], None], np.isnan(scores)
                counts[:, tile] = [np.count_nonzero(one, axis=1) for one in flags]
            return counts

        if len(rows):
            hits[doubtful], undefined[doubtful] = self._sum_over_blocks(count_block, count)
        return Enumerated(hits, undefined)

    def _sum_over_blocks(self, count_block: Callable[[slice], Ints], count: int) -> Ints:
        blocks = spans(count, min(self.block, -(-count // self.threads)))
        parts = [blocks[part :: self.threads] for part in range(min(self.threads, len(blocks)))]
        sums = thread_map(lambda part: reduce(np.add, map(count_block, part)), parts, self.threads)
        return np.sum(sums, axis=0)

    def _preferred_block(self, tests: int) -> int:
        return min(self.statistic.preferred_block(tests), self._longest)

    def _share_out(
        self,
        labellings: Stream | Enumeration,
        rows: Ints,
        start: Ints,
        count: Ints,
        stop: Ints | None = None,
    ) -> Draw:
        end = start + count
        first, last = (int(start.min()), int(end.max())) if len(rows) else (0, 0)
        scoring = count.sum() * self.statistic.nanoseconds
        drawing = min(last - first, count.sum()) * self.statistic.scheme.nanoseconds
        parts = int(np.clip((scoring + drawing) / _WORTH_A_THREAD, 1, self.threads))
        unit = max(self.block, self._preferred_block(len(rows)))
        stretches = spans(last - first, max((last - first) // (12 * parts * unit), 1) * unit)
        even = drawing > scoring or bool((count == last - first).all())
        if stop is None and even and len(stretches) >= 4 * parts > 4:
            # Threads take stretches of the stream, so that no permutation is drawn twice.
            def take_stretch(stretch: slice) -> Ints:
                ends = first + stretch.start, first + stretch.stop
                return self._count(labellings, rows, start.clip(*ends), end.clip(*ends), None).hits

            return Draw(count, np.sum(thread_map(take_stretch, stretches, parts), axis=0))
        spent, hits = np.empty_like(count), np.empty_like(count)

        def take_every_nth_test(part: int) -> None:
            share = slice(part, None, parts)
            limit = None if stop is None else stop[share].copy()
            spent[share], hits[share] = self._count(
                labellings, rows[share], start[share], end[share].copy(), limit
            )

        thread_map(take_every_nth_test, range(parts), parts)
        return Draw(spent, hits)

    def _count(
        self,
        labellings: Stream | Enumeration,
        rows: Ints,
        start: Ints,
        end: Ints,
        stop: Ints | None,
    ) -> Draw:
        """Walk the stream once. Each block serves every test whose stretch overlaps it."""
        statistic, shortest = self.statistic, self.statistic.shortest_block
        at, hits = start.copy(), np.zeros(len(rows), np.int64)
        waiting = np.flatnonzero(at < end)
        in_step = stop is None and len(rows) > 0 and np.ptp(start) == 0 and np.ptp(end) == 0
        stop = np.full(len(rows), _NEVER) if stop is None else stop
        usual = int((end - start).sum()) // max(len(waiting), 1)
        while len(waiting):
            places = at[waiting]
            position = int(places.min())
            # Few tests take longer blocks, to spread the cost of a call; while tests are ending
            # here and there, short blocks keep the waste to a part of what was spent.
            size = self.block * int(np.clip(128 // len(waiting), 1, 2))
            size = max(size, self._preferred_block(len(waiting)))
            if not in_step:
                size = min(size, max(min(position // 2, usual), 2 * shortest))
            size = min(size, int(end[waiting].max()) - position)
            if labellings is self.stream and size < self.block:
                size += -size % shortest  # whole vectors
            block = labellings.block(position, size)
            # A test that would use less than half of this block waits for one that starts later.
            served = waiting[places <= position + size // 2]
            for tile in spans(len(served), statistic.tile):
                batch = served[tile]
                if isinstance(block, RandomBlock):
                    flags = statistic.null_exceeds(rows[batch], block)
                else:
                    flags = statistic.exceeds(rows[batch], block)
                _tally(flags, batch, position, at, end, stop, hits)
            waiting = _unfinished(waiting, at, end, stop, hits)
        return Draw(at - start, hits)

    def maxima(self, start: int, count: int, step_down: bool) -> Ints:
        statistic = self.statistic
        order = self.ranking()[::-1]
        rows = self.rows[order]
        least = statistic.threshold[rows]

        def count_block(span: slice) -> Ints:
            block = self.stream.block(start + span.start, span.stop - span.start)
            largest, reached = np.full(block.size, -np.inf), np.empty(len(rows), np.int64)
            for tile in spans(len(rows), statistic.tile):
                scores = statistic.null_scores(rows[tile], block)
                _climb(scores, least[tile], largest, reached[tile])
            return reached if step_down else block.size - np.searchsorted(np.sort(largest), least)

        reached = np.empty(self.size, np.int64)
        reached[order] = self._sum_over_blocks(count_block, count)
        return reached

    def ranking(self) -> Ints:
        return np.argsort(-self.statistic.threshold[self.rows], kind="stable")

    def predict(
        self, training: int, permutations: int, neighbours: int
    ) -> Generator[float, None, Prediction]:
        from pvaldash.sources.forest import predict_p_values

        return predict_p_values(
            self.statistic, self.rows, training, permutations, neighbours, self.seed, self.threads
        )

    def chain(self, test: int) -> Chain:
        return self.statistic.chain(self.rows[test])

    def plain_work(self, tests: Ints) -> Floats:
        return 1 + self.statistic.redraw_nanoseconds(self.rows[tests]) / self.statistic.nanoseconds

    def tilt_work(self, tests: Ints) -> Floats:
        return self.statistic.tilt_nanoseconds(self.rows[tests]) / self.statistic.nanoseconds

    def tilts(self, tests: Ints, start: Ints, draws: int, numbers: Ints | None = None) -> Weights:
        from pvaldash.tilting.sampler import tilted_weights

        rows, keys = self.rows[tests], np.full(len(tests), ~self.stream.key)
        keys = further_keys(further_keys(keys, tests if numbers is None else numbers), start)
        parts = thread_map(
            lambda span: tilted_weights(self.statistic, rows[span], keys[span], draws),
            spans(len(rows), -(-len(rows) // self.threads)),
            self.threads,
        )
        # A row's last bits depend on the rows that it was prepared with, as on a cluster.
        return Weights(*np.hstack(parts).round(8))

    def table_work(self, tests: Ints, instead_of_chains: bool = False) -> Floats | None:
        statistic, rows, cost = self.statistic, self.rows[tests], None
        if instead_of_chains == statistic.tables_replace_only_chains:
            cost = statistic.table_nanoseconds(rows)
        if self._has_lopsided and not instead_of_chains:
            cost = np.full(len(rows), math.inf) if cost is None else cost
            lopsided = statistic.lopsided[rows]
            cost[lopsided] = statistic.part_nanoseconds(rows[lopsided])
        return None if cost is None else cost / statistic.nanoseconds

    def table_p(self, tests: Ints) -> Floats:
        statistic, rows, p = self.statistic, self.rows[tests], np.empty(len(tests))
        shared, lopsided = (np.flatnonzero(statistic.lopsided[rows] == one) for one in (0, 1))
        pieces = [shared[span] for span in spans(len(shared), -(-len(rows) // (4 * self.threads)))]
        found = thread_map(lambda places: statistic.table_p(rows[places]), pieces, self.threads)
        p[shared] = np.concatenate([[], *found])
        for places, part in statistic.parts(rows[lopsided]):
            p[lopsided[places]] = PermutationSource(part, 0, self.threads)._exact_p()
        return p

    def _exact_p(self) -> Floats:
        """Return every test's p-value, by tables or by labellings, whichever is quicker."""
        statistic, tests = self.statistic, np.arange(self.size)
        each = self.size * statistic.nanoseconds + 15 * statistic.scheme.nanoseconds
        labellings = each * (self.relabellings or math.inf)
        if labellings > _WORTH_A_THREAD:
            tables = statistic.table_nanoseconds(self.rows)
            if tables is not None and tables.sum() <= labellings:
                return self.table_p(tests)
        total = self.relabellings or 0
        hits, undefined = self.enumerate(tests, 0, total)
        return hits / (total - undefined)


@kernel()
def _tally(
    exceeds: Bools, tests: Ints, position: int, at: Ints, end: Ints, stop: Ints, hits: Ints
) -> None:
    for i, test in enumerate(tests):
        flags = exceeds[i, at[test] - position : min(end[test] - position, exceeds.shape[1])]
        count, used = np.int32(0), len(flags)
        for p in range(used):
            count = np.int32(count + flags[p])
        if hits[test] + count >= stop[test]:
            count, used = np.int32(0), 0
            while hits[test] + count < stop[test]:
                count = np.int32(count + flags[used])
                used += 1
        hits[test] += count
        at[test] += used


@kernel()
def _unfinished(tests: Ints, at: Ints, end: Ints, stop: Ints, hits: Ints) -> Ints:
    kept = 0
    for test in tests:
        if at[test] < end[test] and hits[test] < stop[test]:
            tests[kept] = test
            kept += 1
    return tests[:kept]


@kernel()
def _climb(scores: Floats, least: Floats, largest: Floats, reached: Ints) -> None:
    """Westfall and Young's successive maxima, from the least extreme test upwards."""
    for i in range(len(scores)):
        total = 0
        for p in range(len(largest)):
            if scores[i, p] > largest[p]:
                largest[p] = scores[i, p]
            total += largest[p] >= least[i]
        reached[i] = total
