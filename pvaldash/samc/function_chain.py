"""A user's Python function has a chain too, whose every step is a call."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pvaldash.arrays import Floats
from pvaldash.data.design import Design
from pvaldash.parallel import spans
from pvaldash.samc import kernels
from pvaldash.samc.chains import PermutationChain, Walker, order_probability, random_stream
from pvaldash.samc.extremes import extreme_labellings
from pvaldash.samc.kernels import ChainState
from pvaldash.samc.moves import group_labelling, order_labelling

_STEPS_TOGETHER = 100  # whose proposals are in memory at once


@dataclass(frozen=True, eq=False)
class FunctionChain(PermutationChain):
    """The state is a labelling or an order, and a Python function scores it from scratch."""

    design: Design
    score: Callable[[np.ndarray], float]
    threshold: float
    observed: float = math.nan  # with its sign
    shuffles: bool = False  # the state is an order of the samples

    def walker(self, swap_fraction: float, rng: Generator) -> Walker:
        make = order_labelling if self.shuffles else group_labelling
        stream, labelling = random_stream(rng), make(self.design, swap_fraction)
        samples, kind = len(labelling.slots), np.int64 if self.shuffles else np.bool_
        home = labelling.slots[: samples if self.shuffles else 0].astype(np.int64)

        def score_of(draw: np.ndarray) -> float:
            score = float(self.score(draw))
            return self.sign * score if self.sign else abs(score)

        def fill(scores: Floats) -> None:
            for number in range(len(scores)):
                kernels.shuffle(labelling, stream)
                draw: np.ndarray = np.empty(samples, kind)
                kernels.write_draw(labelling, home, draw)
                scores[number] = score_of(draw)

        def walk(state: ChainState, steps: int) -> None:
            for span in spans(steps, _STEPS_TOGETHER):
                scores = np.empty(span.stop - span.start)
                draws: np.ndarray = np.empty((len(scores), samples), kind)
                for step in kernels.walk_between_calls(
                    state, stream, labelling, home, draws, scores
                ):
                    scores[step] = score_of(draws[step])

        return Walker(fill, walk, compiled=False)

    def state_probability(self) -> float:
        return order_probability(self.design) if self.shuffles else 1 / self.design.relabellings

    def _observed_statistic(self) -> Floats:
        return np.array([self.observed])

    def _extreme_statistics(self) -> Iterator[Floats]:
        for labellings in extreme_labellings(self.values, self.design):
            yield np.array([self.score(first) for first in labellings])
