"""These sources get every draw from a call of a user's code."""

from functools import partial

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.calls.caller import Caller
from pvaldash.calls.meter import CapReachedError
from pvaldash.data.own_studies import SamplerStudy
from pvaldash.errors import InputError
from pvaldash.estimators.base import Reply
from pvaldash.estimators.chains import run_chains
from pvaldash.estimators.counts import DrawCosts
from pvaldash.parallel import spans
from pvaldash.samc.settings import ChainSettings
from pvaldash.sources.base import Draw, Source, ranking
from pvaldash.sources.permutation import PermutationSource
from pvaldash.sources.waves import WaveCounter
from pvaldash.statistics.base import Alternative
from pvaldash.statistics.called import TIE_DRAWS, CalledStatistic, draw_name, tie_thresholds

CALLS_A_ROUND = 40_000  # as a function's nominal cost makes it
MOST_PAID_REDRAWS = 50  # of one draw: a function that is defined one time in ten seldom needs more
_PROBING_SHARE = 0.02  # of a capped chain's steps, for finding how often the function gives NaN
_PART_CALLS = 1 + TIE_DRAWS  # that a lopsided row's own statistic may take to set up
_MOST_SCORES = 2**20  # in memory at once, for max(T)


class FunctionSource(PermutationSource):
    """It gives the counts that a `PermutationSource` would, for fewer calls."""

    def __init__(
        self, statistic: CalledStatistic, caller: Caller, seed: int, most_redraws: int
    ) -> None:
        super().__init__(statistic, seed)
        self._caller, self.costs = caller, self.costs._replace(meter=caller.meter)
        self._counted: dict[tuple[int, int], Ints] = {}  # by `maxima`, for the draw that follows it

        def null_values(tests: Ints, positions: Ints, attempt: int, out: Floats) -> None:
            statistic.null_values(self.stream, self.rows[tests], positions, attempt, out)

        score = statistic.alternative.score
        self.waves = WaveCounter(caller, null_values, score, self.observed, most_redraws)

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        if (hits := self._counted.pop((start[0], count[0]), None)) is not None:
            self._caller.meter.prepaid = 0
            return Draw(count, hits)
        if self._caller.is_quick:
            return super().draw(tests, start, count, stop)
        return self.waves.count(tests, start, count, stop)

    def maxima(self, start: int, count: int, step_down: bool) -> Ints:
        order, (reached, hits) = ranking(self)[::-1], np.zeros((2, self.size), np.int64)
        least = self.observed[order, None]
        for span in spans(count, _MOST_SCORES // self.size):
            positions = start + np.arange(span.start, span.stop)
            scores = np.full((self.size, len(positions)), np.nan)
            pairs = order.repeat(len(positions)), np.tile(positions, self.size)
            self.waves.fill(*pairs, scores.reshape(-1))
            if np.isnan(scores).any():
                raise CapReachedError
            largest = np.maximum.accumulate(scores) if step_down else scores.max(axis=0)
            reached[order] += np.count_nonzero(largest >= least, axis=1)
            hits[order] += np.count_nonzero(scores >= least, axis=1)
        self._counted = {(start, count): hits}
        self._caller.meter.prepaid = count * self.size
        return reached

    def _chains(self, tests: Ints, settings: ChainSettings) -> Reply:
        """One chain's steps come one after another, but several chains can share the workers."""
        chain = self._chain
        if settings.is_capped:
            probes = max(int(_PROBING_SHARE * settings.steps), 4)
            chain = partial(self._chain, most_probed=probes)
            settings = settings.model_copy(update={"steps": settings.steps - probes - _PART_CALLS})
        threads = self._caller.parallel_calls if len(tests) > 1 else 1
        return run_chains(chain, tests, self._chain_seeds(tests), settings, threads)


class SamplerSource(Source):
    """Its tests are those of the study's `numbers` that have an observed value."""

    observed: Floats

    def __init__(
        self, study: SamplerStudy, numbers: Ints, alternative: str, caller: Caller, seed: int
    ) -> None:
        self._study, self._caller = study, caller
        self._numbers = numbers[~np.isnan(study.observed[numbers])]
        score = Alternative.named(alternative).score
        self.observed = tie_thresholds(score(study.observed[self._numbers]))
        self.size, self.seed = len(self._numbers), seed
        self.costs = DrawCosts(CALLS_A_ROUND, meter=caller.meter)
        self.waves = WaveCounter(caller, self._null_values, score, self.observed, MOST_PAID_REDRAWS)

    def draw(self, tests: Ints, start: Ints, count: Ints, stop: Ints | None = None) -> Draw:
        return self.waves.count(tests, start, count, stop)

    def maxima(self, start: int, count: int, step_down: bool) -> Ints:
        raise InputError(
            "uniform: max(T) needs one relabelling for all the tests, and a sampler draws each "
            "apart. Set adjust=none, or use from_function."
        )

    def _null_values(self, tests: Ints, positions: Ints, attempt: int, out: Floats) -> None:
        numbers = self._numbers[tests]

        def place(call: int) -> str:
            return f"{self._study.label(numbers[call])}, {draw_name(positions, call)}"

        states = np.column_stack([positions, np.full_like(positions, attempt)])
        self._caller.values(numbers, states, place, out=out)
