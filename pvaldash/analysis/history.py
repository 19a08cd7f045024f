"""A run's rounds are summed up here for playback."""

from dataclasses import dataclass

import numpy as np

from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Floats, Ints
from pvaldash.text import amount, counted, probability

SHARES = np.arange(1, 26) / 25  # of a run's cost: the frames in which methods are played together

_FRAMES = 60  # at most: more would play more smoothly, but each is sent to the browser


def log_bins(p: Floats, p0: float, per_decade: int = 4) -> Floats:
    """Return bins' edges from well below p0 up to 1. Smaller p-values join the first bin."""
    lowest = np.floor(np.log10(np.clip(p.min(), p0 / 1000, p0 / 10)))
    step = max(1 / per_decade, -lowest / 60)
    return 10 ** np.linspace(lowest, 0, round(-lowest / step) + 1)


def bin_of(p: Floats, edges: Floats) -> np.ndarray:
    return np.clip(np.searchsorted(edges, p) - 1, 0, len(edges) - 2)


@dataclass(frozen=True, eq=False)
class RoundFrame:
    number: int  # of the round, from 1
    round: Round
    spent: Floats  # permutations so far, in each bin of true p-values


class History:
    """A history watches a run. Of a long one it keeps evenly spaced frames, and the last."""

    def __init__(self, p: Floats, p0: float) -> None:
        self.edges = log_bins(p, p0)
        self._bins = bin_of(p, self.edges)
        self.tests = np.bincount(self._bins, minlength=len(self.edges) - 1)
        self.overflows = bool(p.min() < self.edges[0])  # the first bin holds smaller p-values too
        self.rounds: list[Round] = []
        self._training = 0.0
        self._frames: list[RoundFrame] = []
        self._stride = 1

    def __call__(self, snapshot: Round, tally: Tally) -> None:
        if snapshot.is_training:
            return
        self.rounds.append(snapshot)
        self._training = tally.training
        if (len(self.rounds) - 1) % self._stride == 0:
            self._frames.append(self._frame(tally.n))
        if len(self._frames) > _FRAMES:
            self._frames, self._stride = self._frames[::2], 2 * self._stride

    def _frame(self, n: np.ndarray) -> RoundFrame:
        spent = np.bincount(self._bins, n, minlength=len(self.tests)).astype(float)
        return RoundFrame(len(self.rounds), self.rounds[-1], spent)

    def reading(self, frame: RoundFrame, label: str, level: float, steps: bool = False) -> str:
        """Describe the frame, and the share that tests near or below the threshold have had.
        `steps` says that chains' steps count as permutations."""
        spent = frame.spent.sum()
        cost = counted(spent, "permutation") + (" and steps" if steps else "")
        if self._training:
            cost += f" besides {amount(self._training)} in training"
        # Ten times the threshold, but not so far that most tests would be near it.
        reach = max(min(10 * level, 0.1), level)
        near = int(np.clip(np.searchsorted(self.edges, 0.999 * reach), 1, len(self.tests)))
        tests, edge = int(self.tests[:near].sum()), probability(self.edges[near])
        share = f"No test has p ≤ {edge}."
        if tests:
            share = (
                f"Tests with p ≤ {edge} ({amount(tests)} of {amount(self.tests.sum())}) have had "
                f"{frame.spent[:near].sum() / max(spent, 1):.0%} of the spending."
            )
        return (
            f"After round {frame.number:,} of {len(self.rounds):,}, {label} has spent {cost}, "
            f"with {counted(frame.round.active, 'test')} in play. {share}"
        )

    def course(self, n: Ints) -> Floats:
        """Return a test's mean permutations as the run went, as `SHARES` × occupied bins."""
        spent = np.array([np.zeros(len(self.tests)), *(frame.spent for frame in self.finish(n))])
        totals, occupied = spent.sum(axis=1), np.flatnonzero(self.tests)
        bins = [np.interp(SHARES * totals[-1], totals, spent[:, one]) for one in occupied]
        return np.transpose(bins) / self.tests[occupied]

    def finish(self, n: np.ndarray) -> list[RoundFrame]:
        """Return all frames, given the final permutations of each test."""
        if not self.rounds:
            self.rounds.append(Round(0, 0, 1))
        last = self._frame(n)
        return [*(frame for frame in self._frames if frame.number < last.number), last]
