"""SAMC (Yu et al. 2011) runs a chain for each test that plain permutation cannot resolve."""

import math
from typing import Any, ClassVar

import numpy as np

from pvaldash.allocators.base import Allocator, Rounds, most_extreme, stop_at_hits
from pvaldash.allocators.besag import besag_p
from pvaldash.allocators.common_settings import MOST_PERMUTATIONS
from pvaldash.allocators.entry import Citation, Effort
from pvaldash.allocators.result import Estimates, stage_names
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Ints
from pvaldash.errors import InputError
from pvaldash.estimators.base import of_kind
from pvaldash.estimators.chains import Chains, bound_notes, fewest_steps
from pvaldash.notes import warning
from pvaldash.posterior import Posterior
from pvaldash.samc.settings import CappedSettings, ChainSettings
from pvaldash.settings import ladder, setting
from pvaldash.text import counted
from pvaldash.threshold import Threshold

_TUNED_STEPS = 1000, 5_000_000  # the ends between which tuning moves a chain's length
_PLAIN_SHARE = 0.25  # of a cap, at most
_PERMUTATIONS_A_HIT = 10  # of an average null test, under a rule that stops at some exceedance
_WITH_PILOTS = 2.5  # times a chain's steps: about what two tails and their pilots take
_SHORTEST_CAPPED = 5000  # steps, which hold the shortest pilots of many tails
_UNCONVERGED = (
    "Some chains did not converge, so their tests are not called significant. Raise the setting "
    "'steps', or use auto, which counts or tilts a tail where it can."
)


class Samc(Allocator, ChainSettings):
    name = "samc"
    title = "SAMC"
    summary = "A Markov chain that learns to walk into the tail, for p-values far below 1/N."
    procedure = (
        "Stochastic approximation Monte Carlo (Yu et al. 2011) estimated the p-values that plain "
        "permutation left unresolved, by h chains of T steps over at most m bins, with a gain that"
        " falls after step t₀"
    )
    citation = Citation(
        "Yu et al. 2011",
        "Yu K, Liang F, Ciampa J, Chatterjee N (2011). Efficient p-value evaluation for "
        "resampling-based tests. Biostatistics 12, 582–593. doi:10.1093/biostatistics/kxq078.",
    )
    colour, marker = "#D55E00", "pentagon"
    dial = "steps"
    sweep_axes = ("t0", "bins")
    walks_chains = any_round_size = uses_generator = True
    heeds_threshold = False
    in_play = "that plain permutations have not resolved, until each has had its chain"
    region_note = "SAMC's dots count its plain permutations alone, and not its chains' steps."
    live_defaults: ClassVar = {"steps": 30_000, "bins": 21, "t0": 100, "screen": 10_000, "hits": 10}

    screen: int = setting(
        100_000, "Plain permutations first", "Up to this many come first, and only tests that "
        "they leave unresolved get a chain. 0 gives every test a chain.",
        slider=(0, *ladder(1000, 10**6)), rare=True, ge=0, le=MOST_PERMUTATIONS,
    )  # fmt: skip
    hits: int = setting(
        1000, "Exceedances that resolve a test", "A test with this many in the plain permutations "
        "keeps their estimate, whose relative error is about 1/√hits.",
        slider=ladder(3, 1000), rare=True, ge=1, le=10**9,
    )  # fmt: skip

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        """Tests near the threshold get a chain too, since a few exceedances cannot settle them.
        Effort that the longest chain cannot take goes to the plain permutations."""
        steps = min(max(effort.cap, _TUNED_STEPS[0]), _TUNED_STEPS[1])
        hits = max(10 * effort.cap // steps, 10)
        screen = min(steps, math.ceil(0.3 * hits / effort.level))
        return {"steps": steps, "screen": screen, "hits": hits}

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        if not (chains := of_kind(Chains, tally.estimators())):
            raise InputError("samc: this statistic offers no chain. Use --method auto.")
        own = {name: getattr(self, name) for name in ChainSettings.model_fields}
        # Under a cap, the plain permutations are cut so that most of it is left for chains.
        plain = _PLAIN_SHARE * tally.left
        hits = int(min(self.hits, max(plain / tally.population / _PERMUTATIONS_A_HIT, 1)))
        screen = int(min(self.screen, plain / 4))
        left = yield from stop_at_hits(tally, tally.all_tests, hits, screen, plain)
        p, posterior = besag_p(tally, hits), Posterior.of(tally.x, tally.n)
        plain_n = tally.n.copy()
        chain, notes = ChainSettings(**own), list[str]()
        if tally.cap < math.inf and len(left):
            left, notes = _affordable(tally, left, self.steps)
            steps = min(tally.left // max(len(left), 1), _WITH_PILOTS * self.steps * self.chains)
            chain = CappedSettings(**own).model_copy(update={"steps": max(int(steps), 1)})
        yield from chains.walk(left, chain)
        settled = (chains.finish(left),)
        columns = {"stage": stage_names(len(p), settled)}
        notes += [] if settled[0].converged.all() else [_UNCONVERGED]
        notes += bound_notes(settled) if chain.is_capped else []
        return Estimates(
            p, posterior, settled, columns=columns, notes=tuple(notes), plain_n=plain_n
        )


def _affordable(tally: Tally, tests: Ints, steps: int) -> tuple[Ints, list[str]]:
    """Return those of the tests whose chains fit in the cap, and a note if some do not."""
    count = int(tally.left // np.clip(steps, _SHORTEST_CAPPED, fewest_steps(1) / 2))
    count = max(count, int(tally.left >= _SHORTEST_CAPPED))
    if count >= len(tests):
        return tests, []
    note = warning(
        f"the cap left no chain for {counted(len(tests) - count, 'test')} that plain permutations "
        "did not resolve. They keep the p-values of those."
    )
    return np.sort(most_extreme(tally, tests)[:count]), [note]
