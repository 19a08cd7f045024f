"""The default: exact where that is cheap, else optimal allocation, with SAMC for the far tail."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds, stop_at_hits
from pvaldash.allocators.exact import enumerate_exactly, enumerate_tables, exact_work
from pvaldash.allocators.optimal import spend_optimally
from pvaldash.allocators.result import Estimates, Settled
from pvaldash.allocators.samc import stages, walk_tails
from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Ints
from pvaldash.posterior import Posterior, clopper_pearson
from pvaldash.samc.settings import ChainSettings
from pvaldash.settings import ladder, setting
from pvaldash.threshold import Threshold

_QUICK = 10  # rounds of work: a few seconds, which nobody would trade for Monte Carlo error
_REACH = 1_000_000  # permutations of one test; past this a chain is cheaper
_RESOLVED = 30  # exceedances at p0 within reach, for the policy to have something to decide
_TABLE_ROUNDS = 5  # of work on a row's tables, which is a few times that of a full-length chain
_FEW = 30  # so many tests get full-length chains at once


class Auto(Allocator):
    name = "auto"
    title = "Auto"
    summary = "Exact where that is cheaper; otherwise optimal allocation, then SAMC for the tail."
    procedure = (
        "The automatic method enumerated exactly where that was cheap, and otherwise used the "
        "optimal stopping policy, with stochastic approximation Monte Carlo (Yu et al. 2011) for "
        "the far tail"
    )
    colour, marker = "#17A2B8", "hourglass"
    needs_data = uses_generator = True
    dial = "budget"
    in_plans = False

    budget: int = setting(
        0, "Budget per test", "The average number of plain permutations; 0 chooses it from the "
        "size of the study. SAMC's steps come on top.",
        symbol="B", slider=(0, *ladder(30, 10_000)), zero="automatic", ge=0, le=10**9,
    )  # fmt: skip

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        source, all_tests, tests = tally.source, tally.all_tests, tally.population
        quick = min(_QUICK * source.round_work, 1e10)
        planned = self.budget * tests or max(300 * tests, min(quick / 4, 5e6))
        if exact_work(source, all_tests) <= max(planned, quick):
            settled = [(yield from enumerate_exactly(tally, all_tests))]
            return _estimates(
                tally, None, settled, "Enumeration was cheap, so every p-value is exact."
            )

        reach = int(min(_REACH, max(quick / (4 + source.drawing_work / 2), 10_000)))
        yield from spend_optimally(
            tally, threshold, planned * 2 / 3, reach, source.real_p_values, _RESOLVED / reach
        )
        settled, rest = [], all_tests
        if source.table_work(all_tests) is not None:
            low, _ = clopper_pearson(tally.x, tally.n)
            close = (tally.plus_one() < 0.01) | (low <= threshold.level(tally.plus_one()))
            close &= tally.n > 30
            if close.any():
                settled.append((yield from enumerate_exactly(tally, all_tests[close])))
                rest = all_tests[~close]

        # The policy stops a test once its call is clear, which may leave its p-value rough.
        hits = int(np.clip((planned - tally.spent) / tests / 10, 1, 400))
        limit = planned if self.budget else math.inf
        hits = hits if self.budget else max(hits, 25)
        beyond = yield from stop_at_hits(tally, rest, hits, reach, limit)
        if len(beyond) > _FEW:
            beyond = beyond[tally.x[beyond] < 25]
        posterior = Posterior.of(tally.x, tally.n)
        if len(beyond) and exact_work(source, beyond) <= max(10 * _REACH * len(beyond), quick):
            settled.append((yield from enumerate_exactly(tally, beyond)))
        elif len(beyond):
            settled += yield from _chains(tally, beyond, slow=reach < _REACH)
        return _estimates(tally, posterior, settled)


def _chains(tally: Tally, tests: Ints, slow: bool) -> Generator[Round, None, list[Settled]]:
    """Many tests, or a slow statistic, start with short chains; only failures get longer ones."""
    full = ChainSettings().steps
    steps = (
        full // 25 if slow or len(tests) > 10 * _FEW else full // 5 if len(tests) > _FEW else full
    )
    settled: list[Settled] = []
    plain, tables = tally.n.copy(), tally.source.table_work(tests, instead_of_chains=True)
    if tables is not None:
        cheap = tables <= _TABLE_ROUNDS * tally.source.round_work * steps / full
        if cheap.any():
            settled.append((yield from enumerate_tables(tally, tests[cheap], tables[cheap])))
        tests = tests[~cheap]
    while len(tests):
        chains = yield from walk_tails(tally, tests, ChainSettings(steps=steps), plain[tests])
        if steps >= full or chains.converged.all():
            return [*settled, chains]
        good = chains.converged
        parts = {
            name: getattr(chains, name)[good] for name in ("tests", "p", "low", "high", "converged")
        }
        settled.append(replace(chains, **parts))
        tests, steps = tests[~good], 5 * steps
    return settled


def _estimates(
    tally: Tally, posterior: Posterior | None, settled: list[Settled], *notes: str
) -> Estimates:
    columns = {"stage": stages(len(tally.x), tuple(settled))}
    return Estimates(tally.plus_one(), posterior, tuple(settled), columns=columns, notes=notes)
