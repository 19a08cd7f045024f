"""Backward induction over a few rounds finds how many permutations a test should get in each.

With F = P(p ≤ p0 | x, n), r rounds left and a price λ for each permutation, counted in wrong calls,

    V(r, x, n) = min(min(F, 1 − F), min over Δ of λ·Δ + E[V(r − 1, x + hits in Δ more, n + Δ)]).

Only a band around x = n·p0 is worth continuing in, and n + Δ lies on a coarse geometric grid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvaldash.allocators.policy import prior_atoms
from pvaldash.arrays import Floats, Ints
from pvaldash.sources.simulated import Cdf

# These grids come within a few percent of `optimal`'s wrong calls. Finer ones take longer to solve.
_GROWTH = 2**0.5  # of n, from one stage to the next
_PRICES = 24
_MOST_EXPECTED = 3000  # exceedances of a test with p = p0; beyond this the band is slow to solve
_BAND_ERRORS = 4  # standard errors from x = n·p0, beyond which a call is as good as certain
_NEGLIGIBLE = 1e-3  # wrong calls, which are not worth all the permutations that are left

Singles = NDArray[np.float32]  # precise enough to choose a step, and quicker to multiply


class CountStates(NamedTuple):
    """These are pairs of counts in order of n, and what the prior makes of each."""

    x: Ints
    n: Ints
    evidence: Floats  # the log chance of one path to it
    risk: Floats  # the chance of a wrong call, if the test stops there


class Offers(NamedTuple):
    """Each row is a state, and each column a price, from the highest down."""

    now: Ints  # the permutations of this round
    in_all: Floats  # those expected in this round and the later ones


def offers(
    cdf: Cdf, p0: float, x: Ints, n: Ints, tests: Floats, rounds: int, left: float
) -> Offers:
    """Return what tests should get at each price. The states (x, n) are in order of n, and
    `tests` says how many are in each."""
    points, log_mass = prior_atoms(cdf, p0)
    present = _states(x, n, points, log_mass, p0)
    # At the highest price, all that is left would cost as much as every wrong call.
    at_stake = max(float(tests @ present.risk), _NEGLIGIBLE)
    prices = (np.geomspace(at_stake, _NEGLIGIBLE, _PRICES) / left).astype(np.float32)
    grid = _grid(int(n[0]), int(min(n[-1] + left, _MOST_EXPECTED / p0)))
    ahead = _states(*_bands(grid, p0), points, log_mass, p0)
    stages = [slice(*np.searchsorted(ahead.n, [size, size + 1])) for size in grid]
    outlook = _stopping(ahead, prices)
    moves = [_moves(ahead, ahead, stage) for stage in stages] if rounds > 1 else []
    for _ in range(rounds - 1):
        outlook, _now = _one_round_earlier(ahead, moves, grid, stages, outlook, prices)
    moves = [_moves(present, ahead, stage) for stage in stages]
    outlook, now = _one_round_earlier(present, moves, grid, stages, outlook, prices)
    return Offers(now, np.maximum(outlook[:, _PRICES:], now))


def _grid(above: int, last: int) -> Ints:
    sizes = np.round(_GROWTH ** np.arange(np.log(max(last, 1)) / np.log(_GROWTH)))
    grid = np.unique(np.append(sizes.astype(np.int64), last))
    return grid[grid > above]


def _bands(grid: Ints, p0: float) -> tuple[Ints, Ints]:
    """Return x and n of the states that are in doubt, at each n of the grid."""
    centre = grid * p0
    reach = _BAND_ERRORS * np.sqrt(centre * (1 - p0)) + 5
    low = np.maximum(centre - reach, 0).astype(np.int64)
    widths = np.minimum(centre + reach, grid).astype(np.int64) - low + 1
    x = np.arange(widths.sum()) + np.repeat(low - (np.cumsum(widths) - widths), widths)
    return x, np.repeat(grid, widths)


def _states(x: Ints, n: Ints, points: Floats, log_mass: Floats, p0: float) -> CountStates:
    logs = np.outer(x, np.log(points)) + np.outer(n - x, np.log1p(-points)) + log_mass
    top = logs.max(axis=1)
    chances = np.exp(np.maximum(logs - top[:, None], -200))
    total, below = chances.sum(axis=1), chances @ (points <= p0)
    risk = np.minimum(below, total - below) / total
    return CountStates(x, n, top + np.log(total), risk)


def _moves(origins: CountStates, ahead: CountStates, stage: slice) -> Singles:
    """Return the chance of each state of a stage, from each origin that has a smaller n."""
    size = ahead.n[stage.start]
    earlier = slice(np.searchsorted(origins.n, size))
    hits = ahead.x[stage] - origins.x[earlier, None]
    # The origins with one n share a row of binomial coefficients, which is worked out once.
    steps, step_of = np.unique(size - origins.n[earlier], return_inverse=True)
    ways = _log_ways(steps[:, None], int(ahead.x[stage.stop - 1]))
    logs = ways[step_of[:, None], np.maximum(hits, -1)]
    logs += ahead.evidence[stage] - origins.evidence[earlier, None]
    # Products of tinier chances are subnormal in single precision, and slow.
    return np.where(logs > -30, np.exp(np.clip(logs, -30, 0).astype(np.float32)), 0)


def _log_ways(draws: Ints, most: int) -> Floats:
    """Return log C(draws, hits) for hits from 0 to `most`, and then −∞ for fewer than none."""
    # A sum of logarithms stays exact where a difference of log-gammas of 10¹² would not.
    hits, ways = np.arange(1, most + 1), np.zeros((len(draws), most + 2))
    with np.errstate(divide="ignore"):
        ways[:, 1:-1] = np.log(np.maximum(draws - hits + 1, 0) / hits).cumsum(axis=1)
    ways[:, -1] = -np.inf
    return ways


def _stopping(states: CountStates, prices: Singles) -> Singles:
    """Return the outlook of a test that stops: its loss at each price, then its permutations."""
    outlook = np.zeros((len(states.n), 2 * len(prices)), np.float32)
    outlook[:, : len(prices)] = np.where(states.risk > 1e-12, states.risk, 0)[:, None]
    return outlook


def _one_round_earlier(
    origins: CountStates, moves: list[Singles], grid: Ints, stages: list[slice], later: Singles,
    prices: Singles,
) -> tuple[Singles, Ints]:  # fmt: skip
    """Return the origins' outlook and their best step, given the outlook a round later."""
    outlook = _stopping(origins, prices)
    loss, cost = outlook[:, : len(prices)], outlook[:, len(prices) :]
    now = np.zeros(loss.shape, np.int64)
    for chances, size, stage in zip(moves, grid, stages, strict=True):
        rows = slice(len(chances))
        step, expected = size - origins.n[rows, None], chances @ later[stage]
        paid = step.astype(np.float32)
        going = expected[:, : len(prices)] + paid * prices
        is_better = going < loss[rows]
        np.copyto(loss[rows], going, where=is_better)
        np.copyto(cost[rows], expected[:, len(prices) :] + paid, where=is_better)
        np.copyto(now[rows], step, where=is_better)
    return outlook, now
