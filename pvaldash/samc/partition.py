"""The bins are cut evenly, as in the paper, or from a pilot's estimate of the null."""

import math
from dataclasses import dataclass

import numpy as np

from pvaldash.arrays import Floats, Ints

_SHALLOWEST_BIN = 0.02  # in log probability; finer bins would only take visits from the tail
_KNOT_SPACING = 0.5  # in log probability; the pilot's finer detail is noise
_TIE = 1e-7  # scores this close, relative to their size, are one value and stay in one bin


@dataclass(frozen=True, eq=False)
class Partition:
    edges: Floats  # rising; the last is the threshold
    theta: Floats  # the log weights to start from, one more than the edges
    # The steps that went into `theta`. The gain counts them: at full gain it would undo them.
    head_start: int = 0


def even_partition(null: Floats, threshold: float, bins: int) -> Partition:
    """Cut bins of one width up to the threshold. `null` holds a few plain draws, for the range."""
    finite = null[np.isfinite(null)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    if low < 0 < min(high, threshold):
        low = 0.0  # a signed statistic starts at 0, as the paper's t does
    end = threshold if threshold < math.inf else low + 4 * (high - low)
    cuts = np.linspace(low, end, bins)[1:-1] if low < end else np.empty(0)
    edges = np.append(np.unique(cuts[cuts < threshold]), threshold)
    return Partition(edges, np.zeros(len(edges) + 1))


class Survey:
    """A pilot's scores give the places to cut, and the depth −log P(score ≥ cut) of each."""

    def __init__(self, scores: Floats, edges: Floats, log_masses: Floats) -> None:
        self.threshold, self.steps = float(edges[-1]), len(scores)
        scores = np.sort(np.where(np.isnan(scores), -np.inf, scores))
        visits = np.diff(np.searchsorted(scores, edges), prepend=0, append=len(scores))
        masses = np.exp(np.maximum(log_masses, -690))
        survival = np.cumsum(np.repeat(masses / np.maximum(visits, 1), visits)[::-1])[::-1]
        depths = np.log(survival[0] / survival)
        below = len(scores) - visits[-1]
        self.reached_tail = bool(visits[-1])
        self.depth = float(depths[min(below, len(scores) - 1)])

        lowest = np.searchsorted(scores[:below], -np.inf, side="right")
        scores, depths = scores[lowest:below], depths[lowest:below]
        self.low, self.high = map(float, scores[[0, -1]] if len(scores) else (0, 0))
        typical = abs(scores[len(scores) // 2]) if len(scores) else 0.0
        gaps = np.flatnonzero(np.diff(scores) > _TIE * (np.abs(scores[1:]) + typical))
        self.cuts, self.depths = (scores[gaps] + scores[gaps + 1]) / 2, depths[gaps + 1]

    def lower_threshold(self, depth: float) -> None:
        """Let the tail begin at the last cut within this depth. It then holds the true tail."""
        last = max(int(np.searchsorted(self.depths, depth, "right")) - 1, 0)
        self.threshold, self.depth = float(self.cuts[last]), float(self.depths[last])
        self.cuts, self.depths, self.reached_tail = self.cuts[:last], self.depths[:last], True

    def partition(self, bins: int) -> Partition:
        """Cut at most `bins` bins, each of which lowers the tail probability by the same factor."""
        ahead = 0 if self.reached_tail else (bins - 2) // 3
        spacing = max(self.depth / (bins - 1 - ahead), _SHALLOWEST_BIN)
        chosen = self._cuts_near(spacing * np.arange(1, bins - 1 - ahead, dtype=np.float64))
        # A discrete score can leave a bin nearly empty; it joins the one below.
        chosen = chosen[np.diff(self.depths[chosen], append=self.depth) >= spacing / 2]

        # Bins of one width lead on from the highest score that the pilot saw.
        end = min(self.threshold, self.high + 2 * (self.high - self.low))
        onward = np.linspace(self.high, end, ahead + 2)[1:-1] if ahead else np.empty(0)
        onward = np.unique(onward[(self.high < onward) & (onward < self.threshold)])

        depths = np.concatenate([[0], self.depths[chosen]])
        drops = np.maximum(np.diff(depths, append=self.depth), _SHALLOWEST_BIN / 2)
        theta = np.log(-np.expm1(-drops)) - depths
        return Partition(
            np.concatenate([self.cuts[chosen], onward, [self.threshold]]),
            np.concatenate([theta, np.full(len(onward) + 1, -self.depth)]),
            head_start=self.steps if self.reached_tail else 0,
        )

    def _cuts_near(self, targets: Floats) -> Ints:
        """Return the indices of the cuts at these depths, interpolated in rank between knots.

        A score on which the pilot lingered looks heavy, and would else get a sliver of a bin.
        """
        if not len(self.cuts):
            return np.empty(0, np.int64)
        last = len(self.cuts) - 1
        knots = np.searchsorted(self.depths, np.arange(0, self.depths[last], _KNOT_SPACING))
        knots = np.unique(np.append(knots, last))
        ranks = np.interp(targets[targets <= self.depth], self.depths[knots], knots)
        return np.unique(ranks.round().astype(np.int64))
