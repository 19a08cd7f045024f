"""A `Stage` runs chains on one partition: it is a round of the pilot, or the run itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.parallel import serial_blas, thread_map
from pvaldash.samc.chains import Walker
from pvaldash.samc.kernels import STATUS, ChainState
from pvaldash.samc.masses import Masses, fit_masses
from pvaldash.samc.partition import Partition, Survey
from pvaldash.samc.results import (
    DISTRUST,
    FEWEST_ROUND_TRIPS,
    FLAT_WITHIN,
    HIGHEST_GAIN,
    WIDEST_FACTOR,
    ChainFrame,
    TailEstimate,
)

_BATCHES = 20  # over all chains, for the interval; more would be shorter, and so more correlated
# In short runs with so many round trips, flat or not, the plain interval covered 91 to 96% of the
# true p-values. The widening makes up for that.
_FEWEST_SHORT_TRIPS, _SHORT_WIDENING = 5, 1.15
_BOUND_GAP = math.log(10)  # between a bounding bin and the top one, whose mass is only rough
WIDEST_SHORT = 3.0  # the factor between a short run's estimate and either end of its interval


@dataclass(frozen=True, eq=False)
class Baseline:
    """This much is known before the chains start on a partition."""

    null: Floats  # the scores of a few plain draws
    smallest_p: float
    steps: int
    largest: float


class Stage:
    def __init__(
        self,
        walkers: Sequence[Walker],
        partition: Partition,
        baseline: Baseline,
        *,
        steps: int,
        t0: float,
        pilot: bool,
    ) -> None:
        self.walkers, self.baseline, self.edges = walkers, baseline, partition.edges
        self.steps, self.t0, self.pilot = steps, t0, pilot
        self.head_start = 0 if pilot else partition.head_start
        self.done = 0  # steps of each chain

        chains, bins = len(walkers), len(partition.theta)
        batches = 1 if pilot else math.ceil(_BATCHES / chains)
        self.theta = np.tile(partition.theta, (chains, 1))
        self.proposals = np.zeros((chains, batches, bins, bins), np.int32)
        self.states = []
        for walker, theta, proposals in zip(walkers, self.theta, self.proposals, strict=True):
            status = self._first_status(walker.draw(1)[0], math.ceil(steps / batches))
            trace = np.empty(steps if pilot else 0)
            self.states.append(ChainState(status, self.edges, theta, proposals, trace))

    def _first_status(self, score: float, batch_steps: int) -> np.ndarray:
        status = np.zeros(2, STATUS)[:1]  # the spare keeps threads off each other's cache line
        status["t0"], status["batch_steps"] = self.t0, batch_steps
        status["head_start"] = self.head_start
        status["middle"] = np.sort(self.baseline.null)[len(self.baseline.null) // 2]
        status["score"], status["bin"] = score, (score >= self.edges).sum()
        status["largest"] = np.fmax(score, self.baseline.largest)
        return status

    def advance(self, steps: int, threads: int) -> None:
        def walk(chain: int) -> None:
            self.walkers[chain].walk(self.states[chain], steps)

        thread_map(walk, range(len(self.walkers)), threads)
        self.done += steps

    @property
    def spent(self) -> int:
        return self.baseline.steps + self.done * len(self.walkers)

    @property
    def gain(self) -> float:
        return self.t0 / max(self.t0, self.head_start + self.done)

    @property
    def largest(self) -> float:
        return float(self._each("largest").max())

    @property
    def round_trips(self) -> int:
        return int(self._each("round_trips").sum())

    @property
    def reached_tail(self) -> bool:
        return self.largest >= self.edges[-1]

    def _each(self, field: str) -> np.ndarray:
        return np.array([state.status[field][0] for state in self.states])

    def _masses(self) -> Masses:
        batches = self.proposals.reshape(-1, *self.proposals.shape[2:])
        with serial_blas():
            return fit_masses(batches, self.theta.mean(axis=0))

    def survey(self) -> Survey:
        return Survey(self.states[0].trace, self.edges, self._masses().log_masses)

    def estimate(self) -> TailEstimate:
        return self._estimate(self._masses())

    def short_estimate(self) -> TailEstimate:
        """Return the estimate of a run that a cap keeps short, which is judged by its interval."""
        masses = self._masses()
        margin = _SHORT_WIDENING * masses.margin
        is_sound = self.round_trips >= _FEWEST_SHORT_TRIPS and margin <= math.log(WIDEST_SHORT)
        if not (is_sound and masses.visits[-1] and self.gain <= HIGHEST_GAIN):
            return replace(self._estimate(masses), converged=False)
        return self._with_margin(masses, margin, converged=True)

    def upper_bound(self) -> TailEstimate | None:
        """Return the mass of the deepest bin that is well known, and is far larger than the tail's.
        The bins up to it are fitted alone, so what went wrong beyond does not matter."""
        batches = self.proposals.reshape(-1, *self.proposals.shape[2:])
        whole, theta = self._masses(), self.theta.mean(axis=0)
        for top in np.flatnonzero(whole.log_masses > whole.log_top + _BOUND_GAP)[:0:-1]:
            lower = batches[:, : top + 1, : top + 1]
            if np.count_nonzero(lower[:, top, :top].any(axis=1)) < _BATCHES / 2:
                continue
            with serial_blas():
                masses = fit_masses(np.ascontiguousarray(lower), theta[: top + 1])
            if masses.margin <= math.log(2):
                bound = self._with_margin(masses, _SHORT_WIDENING * masses.margin, converged=True)
                return replace(bound, low=0.0)
        return None

    def _estimate(self, masses: Masses) -> TailEstimate:
        visits, margin = masses.visits, masses.margin
        travelled = self.round_trips >= FEWEST_ROUND_TRIPS
        converged = bool(
            not self.pilot
            and visits[-1]
            and _flatness(visits) < FLAT_WITHIN
            and travelled
            and self.gain <= HIGHEST_GAIN
            and margin <= math.log(WIDEST_FACTOR)
        )
        if not converged:  # the error estimate itself cannot be trusted
            margin = max(DISTRUST * margin, math.log(2 if travelled else 10))
        return self._with_margin(masses, margin, converged)

    def _with_margin(self, masses: Masses, margin: float, converged: bool) -> TailEstimate:
        visits = masses.visits
        low = masses.log_top - margin if visits[-1] else -math.inf
        if not visits[:-1].any():  # nothing but exceedances: the rule of three, on the plain draws
            low = min(low, -3 / len(self.baseline.null))
        p, low, high = map(self._probability, (masses.log_top, low, masses.log_top + margin))
        return TailEstimate(p, low, high, converged, self.spent)

    def _probability(self, log_p: float) -> float:
        return max(math.exp(min(log_p, 0)), self.baseline.smallest_p)

    def frame(self) -> ChainFrame:
        masses = self._masses()
        estimate = self._estimate(masses)
        visits = self.proposals.sum(axis=(0, 1, 3))
        theta = self.theta.mean(axis=0)
        each = [estimate.p]
        if len(self.states) > 1:
            fits = (fit_masses(state.proposals, state.theta) for state in self.states)
            each = [self._probability(fit.log_top) for fit in fits]
        return ChainFrame(
            steps=self.spent,
            progress=0.0 if self.pilot else self.done / self.steps,
            pilot=self.pilot,
            edges=self.edges,
            visits=visits,
            log_weights=np.where(visits, theta - np.logaddexp.reduce(theta[visits > 0]), np.nan),
            log_masses=masses.log_masses,
            flatness=_flatness(visits),
            estimate=estimate,
            chain_estimates=tuple(each),
            gain=self.gain,
            acceptance=float(self._each("accepted").mean()) / self.done,
            largest=self.largest,
            round_trips=self.round_trips,
            chain_converged=estimate.converged,
        )


def _flatness(visits: Ints) -> float:
    """Return max |ε| of (3.3): how far, relatively, a visited bin is from an even share."""
    seen = visits[visits > 0]
    return float(np.abs(seen / seen.mean() - 1).max())
