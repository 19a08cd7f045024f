"""BUaP (Kustra et al. 2008) predicts every p-value, then permutes where a small one may hide."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pvaldash.allocators.base import Rounds
from pvaldash.allocators.buap_prior import FEWEST_TO_FIT, TrainedPrior, fit_prior
from pvaldash.allocators.common_settings import cap_setting
from pvaldash.allocators.entry import Effort
from pvaldash.allocators.prediction import Predict
from pvaldash.allocators.result import Estimates
from pvaldash.allocators.tally import Round, Tally
from pvaldash.arrays import Floats, Ints
from pvaldash.calls.meter import CapReachedError
from pvaldash.notes import warning
from pvaldash.settings import ladder, setting
from pvaldash.threshold import Threshold

FULL_BATCH = 500  # tests, in a study of the paper's size; the paper itself gives no value
_IN_PLAY = 0.001  # a test with less chance than this of a small p-value is shown as out of play
# These two are for weighted tests.
_NEGLIGIBLE_BATCH = 0.12  # of the cost: about what filling the last batches would add to it
_CLOSE_ENOUGH = 0.05  # of the goal: coming nearer takes many rounds, and adds little to the cost


class Buap(Predict):
    name = "buap"
    title = "BUaP"
    summary = "Predict every p-value, then permute only where a small one might be missed."
    procedure = (
        "BUaP (Kustra et al. 2008) took a predicted p-value as each test's prior, and permuted a "
        "test up to N times until the expected number of small p-values left unfinished was below "
        "α·p₀ times the number of tests"
    )
    colour, marker = "#009E73", "cross"
    gauge = (
        "How many small p-values might it still miss?",
        "K<sub>miss</sub>",
        "stop below α·p₀·K",
    )
    in_play = f"short of the cap with a chance above {_IN_PLAY:.1%} of a small p-value"
    dial = "cap"
    heeds_threshold = permutes = True

    cap: int = cap_setting(10_000)
    alpha: float = setting(
        0.01, "Share it may miss", "It stops when the expected number of small p-values not "
        "taken to the cap, K_miss, falls below α·p₀·K.",
        symbol="α", slider=ladder(0.001, 0.5), gt=0, le=1,
    )  # fmt: skip
    batch: int = setting(
        0, "Tests per round", "How many tests each round updates; 0 means 500, or fewer where few "
        "small p-values are expected.",
        symbol="b", slider=(0, *ladder(50, 5000)), rare=True, zero="automatic", ge=0, le=10**9,
    )  # fmt: skip
    step: int = setting(
        100, "Permutations per update", "What each test of a batch gets.",
        slider=ladder(20, 10_000), rare=True, ge=1, le=10**9,
    )  # fmt: skip
    prior: Literal["paper", "fitted"] = setting(
        "paper", "Prior", "The paper's constants, or the same form fitted to the training tests.",
    )  # fmt: skip

    def finest(self, tests: float) -> float:
        return float(np.log(2) / (self.cap + 40))  # the median after no exceedance, or nearly

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        """Choose a batch that wastes little, and takes a few thousand rounds on any study."""
        batch = min(max(round(effort.significant / 20), 1), 10**9)
        return {"cap": effort.cap, "step": min(max(effort.cap // 100, 100), 10**9), "batch": batch}

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        forecast = yield from self._forecast(tally)
        trained, notes = forecast.prediction, []
        if self.prior == "fitted" and len(trained.hits) >= FEWEST_TO_FIT:
            fitted = fit_prior(trained.held_out, trained.hits, forecast.training_permutations)
            forecast = replace(forecast, prior=fitted)
        elif self.prior == "fitted":
            notes.append(
                f"A prior cannot be fitted to fewer than {FEWEST_TO_FIT} training tests, so the "
                "paper's was used."
            )
        p0, real = threshold.level(trained.p, tally.source.weights), tally.source.weights is None
        while True:
            try:
                yield from (self._update if real else self._update_weighted)(tally, forecast, p0)
            except CapReachedError:
                p0 = 1.0  # no threshold can rise above it, so this pass is the last
                notes.append(warning("the cap was reached before K_miss fell to its goal."))
            posterior = forecast.after(tally.x, tally.n)
            median = posterior.quantile(0.5) if real else posterior.quantile(0.5, last_step=0.02)
            # Under an FDR the threshold follows the estimates, until it stops rising.
            previous, p0 = p0, threshold.level(median, tally.source.weights)
            if p0 <= previous * 1.05:
                return Estimates(median, posterior, forecast=forecast, notes=tuple(notes))

    def _batch_size(self, tally: Tally, forecast: TrainedPrior, p0: float) -> int:
        """Return a batch near the need: it is always filled, and takes dull tests to the cap."""
        predicted = tally.total(np.flatnonzero(forecast.prediction.p <= p0))
        need = max(12.5 * p0 * tally.population, 2 * predicted)
        return self.batch or int(np.clip(need, 20, FULL_BATCH))

    def _chance(self, tally: Tally, forecast: TrainedPrior, p0: float, tests: Ints) -> Floats:
        """Return each test's chance of a p-value below p0, or 0 once it is at the cap."""
        priors, n = forecast.before.mixtures[forecast.before.kinds[tests]], tally.n[tests]
        return priors.updated(tally.x[tests], n).below(p0) * (n < self.cap)

    def _update(self, tally: Tally, forecast: TrainedPrior, p0: float) -> Iterator[Round]:
        """Permute batches until K_miss is below its goal, as in Figure 2 of the paper."""
        before, x, n = forecast.before, tally.x, tally.n
        chance = (forecast.after(x, n) if tally.spent else before).below(p0) * (n < self.cap)
        missed, goal = float(chance.sum()), self.alpha * p0 * tally.population
        size = self._batch_size(tally, forecast, p0)
        at_first, in_play = max(missed, goal), np.count_nonzero(chance > _IN_PLAY)
        # Only the batch changes, so a round looks at the tests already tried and the queue's head.
        queue = np.argsort(-chance / np.maximum(self.cap - n, 1), kind="stable")
        queue, tried = queue[: np.count_nonzero(n < self.cap)], tally.all_tests[:0]
        while True:
            done = np.log(at_first / max(missed, goal)) / np.log(max(at_first / goal, 2))
            yield Round(tally.spent, float(in_play), max(done, 0), gauge=max(missed, 0), goal=goal)
            rivals = np.concatenate([tried, queue[:size]])
            if missed < goal or not len(rivals):
                return
            best = np.arange(len(rivals))
            if len(rivals) > size:
                priority = chance[rivals] / (self.cap - n[rivals])
                cut = np.partition(priority, -size)[-size]
                above, level = np.flatnonzero(priority > cut), np.flatnonzero(priority == cut)
                best = np.concatenate([above, level[: size - len(above)]])
            batch, fresh = rivals[best], np.count_nonzero(best >= len(tried))
            tried, queue = np.concatenate([tried, queue[:fresh]]), queue[fresh:]
            tally.draw(batch, np.minimum(self.step, self.cap - n[batch]))
            now = self._chance(tally, forecast, p0, batch)
            missed += now.sum() - chance[batch].sum()
            in_play += np.count_nonzero(now > _IN_PLAY) - np.count_nonzero(chance[batch] > _IN_PLAY)
            chance[batch] = now
            tried = tried[n[tried] < self.cap]

    def _update_weighted(self, tally: Tally, forecast: TrainedPrior, p0: float) -> Iterator[Round]:
        """Update weighted tests, in a number of rounds that no study's size changes.

        They go all together, since small batches take them as far in any order. Large ones waste
        permutations, so those are followed one by one: there are then few rounds."""
        x, n, spent = tally.x.copy(), tally.n.copy(), tally.spent
        yield from self._follow(tally, forecast, p0, batch=0)
        batch = self._batch_size(tally, forecast, p0)
        if (min(batch, tally.population) - 1) * self.cap > _NEGLIGIBLE_BATCH * tally.spent:
            tally.x[:], tally.n[:], tally.spent = x, n, spent
            yield from self._follow(tally, forecast, p0, batch)

    def _follow(
        self, tally: Tally, forecast: TrainedPrior, p0: float, batch: int
    ) -> Iterator[Round]:
        """Permute weighted tests until K_miss is near its goal: in batches of so many tests of the
        study, or for 0 all that would be needed even if each reached the cap."""
        chance = self._chance(tally, forecast, p0, tally.all_tests)
        weights, queue = tally.weights(tally.all_tests), np.flatnonzero(chance)
        goal = self.alpha * p0 * tally.population
        while (excess := float(weights @ chance) - goal) > _CLOSE_ENOUGH * goal:
            queue = queue[tally.n[queue] < self.cap]
            queue = queue[np.argsort(chance[queue] / (tally.n[queue] - self.cap), kind="stable")]
            shares = weights[queue] * (1 if batch else chance[queue])
            tests = queue[: np.searchsorted(np.cumsum(shares), batch or excess) + 1]
            n = tally.n[tests]
            # A test that is keeping below p0 will seldom be dropped, so it takes long strides.
            hopeful = (tally.x[tests] <= n * p0) & (n * p0 >= 1)
            stride = n * (0 if batch else np.where(hopeful, 2, 0.5))
            steps = np.maximum(stride // self.step, 1).astype(np.int64)
            tally.draw(tests, np.minimum(steps * self.step, self.cap - n))
            chance[tests] = self._chance(tally, forecast, p0, tests)
            yield tally.round(tests, goal / (goal + excess))
