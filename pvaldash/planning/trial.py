"""A trial is one simulated run on weighted tests, with its work and errors scaled to the study."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvaldash.allocators.base import Allocator
from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.tally import Round, Tally
from pvaldash.analysis.scoring import call_counts
from pvaldash.errors import InputError
from pvaldash.estimators.estimates import EXACT
from pvaldash.planning.metered import MeteredSource
from pvaldash.planning.prices import Work
from pvaldash.text import amount
from pvaldash.threshold import Threshold

_BY_RANK = sorted(METHODS.values(), key=lambda method: method.plan_rank)
PLANNED = tuple(method.name for method in _BY_RANK if method.dial and method.is_planned)

_MOST_ROUNDS = 5000  # beyond so many, a trial would keep a page waiting
_ROUNDS_A_PAUSE = 100  # between chances to cancel
_MOST_CHECKS = 3_000_000  # of one test by the interval rule


class TooManyRoundsError(InputError):
    """The settings would keep a real run, too, busy with bookkeeping."""


@dataclass(frozen=True)
class Trial:
    work: Work
    variance: float  # of the permutations, between studies drawn from one population
    significant: float  # truly
    wrong: float  # calls, of either kind


def run_trial(
    method: Allocator, source: MeteredSource, threshold: Threshold, pause: Callable[[], None]
) -> Trial:
    truth, weights, step = source.truth, source.weights, method.check_interval()

    def count_round(_: Round, tally: Tally) -> None:
        source.used["rounds"] += 1
        if source.used["rounds"] % _ROUNDS_A_PAUSE == 0:
            pause()
        if source.used["rounds"] > _MOST_ROUNDS or tally.n.max() > _MOST_CHECKS * step:
            raise TooManyRoundsError(
                f"{method.title} takes steps too small for this study: a test would be looked at "
                f"over {amount(_MOST_ROUNDS if np.isinf(step) else _MOST_CHECKS)} times. Choose "
                "another method, or larger rounds."
            )

    started = time.thread_time()
    result = method.run(source, threshold, count_round)
    thinking = time.thread_time() - started - source.seconds
    for settled in result.estimates.settled:
        if settled.stage == EXACT:  # counts of labellings would round a simulated p-value
            result.p_value[settled.tests] = truth.p[settled.tests]
    mean = result.permutations / weights.sum()
    work = Work(
        **source.used, request_sizes=tuple(source.request_sizes.items()), thinking=max(thinking, 0),
        permutations=result.permutations + result.training,
        trained=method.training_size(truth.tests),
    )  # fmt: skip
    significant, *errors = call_counts(result, truth)
    return Trial(work, float(weights @ (result.n - mean) ** 2), significant, sum(errors))
