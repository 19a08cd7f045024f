"""A called statistic gets each value from a user's Python function, through a `Caller`."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.caller import Caller, Place
from pvaldash.data.dataset import Dataset
from pvaldash.parallel import spans
from pvaldash.resampling.stream import Block, Stream, observed_block, redraw_key
from pvaldash.samc.function_chain import FunctionChain
from pvaldash.statistics.base import KernelCosts, Statistic
from pvaldash.statistics.optional import TailOffers
from pvaldash.text import quoted

CALL_COSTS = KernelCosts(nanoseconds=10_000, tile=8, shortest_block=4, threaded=False)
NEAR_ZERO = 1e-12  # an observed value below this may be 0 but for rounding
TIE_DRAWS = 3  # which show the size of such a test's null values
_QUICK_TILE = 250  # tests in one vectorised call; a power of two would make rows collide in a cache
_STATE_CELLS, _FEWEST_STATES = 2**20, 512  # in memory at once; the second keeps a cluster busy
_GAP_WORTH_DRAWING = 64  # labellings between two wanted ones, which cost less than a second block


class CalledStatistic(Statistic):
    """A *draw* is a row of a block: a labelling or an order, as the scheme has it."""

    symmetric = False

    def __init__(
        self, dataset: Dataset, alternative: str, caller: Caller, /, **options: Any
    ) -> None:
        super().__init__(dataset, alternative, **options)
        self._caller = caller
        self._together = max(_STATE_CELLS // len(self.design.first), _FEWEST_STATES)
        self.costs = CALL_COSTS._replace(tile=_QUICK_TILE) if caller.code.vectorized else CALL_COSTS

    @abstractmethod
    def _arguments(self, tests: Ints, draws: np.ndarray) -> tuple[Ints, np.ndarray]:
        """Return the tests and states that the code is given for these pairs."""

    @abstractmethod
    def _grid(self, tests: Ints, draws: np.ndarray) -> Floats:
        """Return a vectorised function's values, as tests × draws, by the quickest way."""

    def _name(self, test: int) -> str:
        return f"test {quoted(self.dataset.tests[test])}"

    def _draws(self, block: Block) -> np.ndarray:
        return block.singles > 0 if self.scheme.relabels else block.orders

    def _values(self, tests: Ints, draws: np.ndarray, place: Place, **options: Any) -> Floats:
        return self._caller.values(*self._arguments(tests, draws), place, **options)

    def _crossed(self, tests: Ints, draws: np.ndarray, what: str, counted: bool = True) -> Floats:
        """Return the values as tests × draws."""
        values = np.empty(len(tests) * len(draws))
        for span in spans(len(values), self._together):
            rows, columns = np.divmod(np.arange(span.start, span.stop), len(draws))
            place = partial(self._place, tests[rows], lambda _: what)
            values[span] = self._values(tests[rows], draws[columns], place, counted=counted)
        return values.reshape(len(tests), len(draws))

    def _place(self, tests: Ints, draw: Callable[[int], str], call: int) -> str:
        return f"{self._name(tests[call])}, {draw(call)}"

    def _observe(self, tests: Ints) -> Floats:
        """Return a value for every test, which is NaN for all but these."""
        observed, draw = np.full(len(self.dataset.tests), np.nan), observed_block(self.design)
        counted = self._caller.has_observed
        observed[tests] = self._crossed(tests, self._draws(draw), "as observed", counted)[:, 0]
        self._caller.has_observed = True
        return observed

    def _near_zero(self, limit: Floats | float) -> Ints:
        """Return the tests whose ties rounding could hide. Every absolute value reaches 0."""
        is_settled = (self.observed == 0) & self.alternative.two_sided
        return np.flatnonzero((np.abs(self.observed) <= limit) & ~is_settled)

    def _null_scale(self, tests: Ints, draws: int) -> Floats:
        """Return the size of a few null values, by which a tie is judged where the observed value
        is too small to show the function's rounding."""
        scores = self.scores(tests, self.scheme.stream(0).block(0, draws))
        return np.nan_to_num(np.abs(scores), posinf=0).max(axis=1, initial=0)

    def scores(self, tests: Ints, block: Block) -> Floats:
        draws, start = self._draws(block), getattr(block, "start", None)
        what = (
            "a relabelling" if start is None else f"draws {start + 1:,} to {start + block.size:,}"
        )
        if not (self._caller.is_quick and len(tests)):
            return self.alternative.score(self._crossed(tests, draws, what))
        others = f" or one of the {len(tests) - 1} after it" if len(tests) > 1 else ""
        with self._caller.directly(
            len(tests) * len(draws), f"{self._name(tests[0])}{others}, {what}"
        ):
            return self.alternative.score(self._grid(tests, draws))

    def null_values(
        self, stream: Stream, tests: Ints, positions: Ints, attempt: int, out: Floats
    ) -> None:
        """Write the value of each pair of a test and a position in the stream. A later `attempt`
        takes the stand-in for an undefined draw, as `null_scores` does."""
        for span in spans(len(tests), self._together):
            some, places = tests[span], positions[span]
            if attempt:
                draws = self._stand_ins(redraw_key(stream.key, attempt - 1), some, places)
            else:
                draws = self._draws_at(stream, places)
                if (own := self.missing.lopsided[some]).any():
                    draws[own] = self._stand_ins(stream.key, some[own], places[own])
            place = partial(self._place, some, partial(draw_name, places))
            self._values(some, draws, place, out=out[span])

    def _stand_ins(self, key: np.uint64, tests: Ints, positions: Ints) -> np.ndarray:
        rows = np.arange(len(tests))
        return self._draws(self.scheme.redraw(key, self.missing.gaps(tests), rows, positions))

    def _draws_at(self, stream: Stream, positions: Ints) -> np.ndarray:
        wanted, back = np.unique(positions, return_inverse=True)
        near = np.split(wanted, np.flatnonzero(np.diff(wanted) > _GAP_WORTH_DRAWING) + 1)
        parts = [
            self._draws(stream.block(int(run[0]), int(run[-1] - run[0]) + 1))[run - run[0]]
            for run in near
        ]
        return np.concatenate(parts)[back]

    def tails(self) -> TailOffers:
        return TailOffers(chain=self._chain)

    def _chain(self, test: int) -> FunctionChain:
        tests, direction = np.array([test]), self.alternative.direction
        place = partial(self._place, tests, lambda _: "a step of its chain")

        def score(draw: np.ndarray) -> float:
            return direction * self._caller.step(*self._arguments(tests, draw[None]), place)

        return FunctionChain(
            self.design, score, self.threshold[test], observed=direction * self.observed[test],
            shuffles=not self.scheme.relabels,
        )  # fmt: skip


def draw_name(positions: Ints, call: int) -> str:
    return f"draw {positions[call] + 1:,}"


def tie_thresholds(scores: Floats) -> Floats:
    """Return what a draw must reach, where nothing is known of how the code rounds. A value that
    single precision holds exactly was most likely computed in it."""
    with np.errstate(over="ignore"):
        is_single = (scores == scores.astype(np.float32)) & (scores != scores.round())
    size = np.nan_to_num(np.abs(scores), posinf=0)
    return scores - size * np.where(is_single, 1e-6, 1e-11)
