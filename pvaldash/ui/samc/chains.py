"""The page chooses a test for SAMC, draws the run as it goes, and plays it back."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import streamlit as st

from pvaldash import cache
from pvaldash.allocators.tally import Tally
from pvaldash.analysis.workload import Workload
from pvaldash.charts import samc as charts
from pvaldash.charts.animation import Still
from pvaldash.compat.streamlit_quirks import give_way, let_browser_draw
from pvaldash.estimators.base import of_kind
from pvaldash.estimators.chains import Chains
from pvaldash.estimators.tilts import TiltedDraws
from pvaldash.parallel import all_cores
from pvaldash.samc.results import FLAT_WITHIN, ChainFrame
from pvaldash.samc.settings import ChainSettings
from pvaldash.sources.base import ranking
from pvaldash.text import amount, counted, probability
from pvaldash.tilting.weights import Weights, further_keys
from pvaldash.ui import display, widgets
from pvaldash.ui.picker import pick_test
from pvaldash.ui.playback import player

if TYPE_CHECKING:
    from pvaldash.samc.chains import Chain

PAGE_DEFAULTS = {"steps": 2_000_000}  # enough for the examples to converge while one watches
TAIL_STOPS = tuple(float(f"1e-{power}") for power in (20, 15, 12, 10, 9, 8, 7, 6, 5, 4, 3, 2))
_REDRAW_SECONDS = 0.35  # between charts; more often would slow the chain itself
_PLAIN_DRAWS = 50_000  # for the chart of how far plain resampling gets, in a moment


@dataclass(frozen=True)
class Target:
    key: Hashable
    description: str
    truth: float | None
    chain: Callable[[], "Chain"]  # imports the compiler, so it is called as late as can be
    tilts: Callable[[int, int, int], Weights] | None = None  # from a seed, a start and the draws


def example_target(example: str, tail: float) -> Target:
    def chain() -> "Chain":
        from pvaldash.samc.examples import bootstrap_example, two_sample_example

        return (two_sample_example if example == "t" else bootstrap_example)(tail)

    def tilts(seed: int, start: int, draws: int) -> Weights:
        from pvaldash.samc.examples import two_sample_example
        from pvaldash.tilting.sampler import sum_weights
        from pvaldash.tilting.sum_tests import fixed_bound, relabelled_sums

        t = two_sample_example(tail)
        correlation = t.threshold / np.sqrt(t.constants + t.threshold**2)
        sums = relabelled_sums(t.design, t.features.T, fixed_bound(correlation))
        keys = further_keys(further_keys(np.zeros(1, np.uint64), seed), start)
        return sum_weights(sums, np.array([False]), keys, draws)

    description = (
        "Simulated: the t statistic of two groups of 1,000 normal values. The truth is the t "
        "distribution's tail."
        if example == "t"
        else "Simulated: a parametric bootstrap of the likelihood ratio for two exponential "
        "samples of 100. The truth is known in closed form."
    )
    return Target((example, tail), description, tail, chain, tilts if example == "t" else None)


def target_controls(workload: Workload) -> Target:
    loaded = workload.loaded
    options = {"t": "Two-sample example", "bootstrap": "Bootstrap example"}
    if loaded and loaded.job:
        options = {"row": "A row of the data"} | options
    help = "To run it on a row of your own data, load a study on the Data page."
    if loaded and not loaded.job:
        help = "A list of p-values has no samples to permute. Load a study on the Data page."
    example = widgets.choice("Test", "example", next(iter(options)), options, help)
    if example != "row" or not (loaded and loaded.job and loaded.reference):
        help = "The true p-value: the chain has to find a region this rare."
        tail = widgets.slider("Tail probability (p)", "tail", 1e-6, TAIL_STOPS, help, probability)
        return example_target(example, tail)
    source = loaded.job.source
    extremes = cache.remember(
        ("extremes", loaded.cache_key),
        lambda: np.lexsort((np.argsort(ranking(source)), loaded.listed.p))[:30],
    )
    test = pick_test(workload, extremes, "Smallest p-values", "row")
    truth = float(loaded.listed.p[test]) if loaded.reference.exact else None
    description = f"{loaded.listed.name}: {workload.name_of(test)}, by real permutations. " + (
        "The truth is its exact p-value." if truth else "Its true p-value is not known."
    )

    estimators, tests = Tally(source).estimators(), np.array([test])
    chains, offered = of_kind(Chains, estimators), of_kind(TiltedDraws, estimators)
    assert chains  # every statistic that a page can name has them

    def tilts(seed: int, start: int, draws: int) -> Weights:
        from pvaldash.sources.permutation import PermutationSource

        seeded = of_kind(
            TiltedDraws, Tally(PermutationSource(source.statistic, seed, 1)).estimators()
        )
        assert seeded
        return seeded.weigh(tests, np.array([start]), draws)

    tiltable = offered and np.isfinite(offered.unit_work(tests)[0])
    key, chain = (loaded.cache_key, test), partial(chains.chain_of, test)
    return Target(key, description, truth, chain, tilts if tiltable else None)


def run_frames(
    target: Target, settings: ChainSettings, seed: int, draw: Callable[[list[ChainFrame]], None]
) -> list[ChainFrame]:
    """`draw` sees the frames so far, a few times a second, unless the run is already known."""

    def run() -> list[ChainFrame]:
        from pvaldash.samc.driver import run_chains

        frames, drawn = [], -np.inf
        for frame in run_chains(
            target.chain(), settings, (seed,), threads=all_cores(), frames=25, opening=True
        ):
            give_way()
            frames.append(frame)
            if frame.progress < 1 and time.monotonic() - drawn > _REDRAW_SECONDS:
                draw(frames)
                drawn = time.monotonic()
        return frames

    return cache.remember(("chain", target.key, settings, seed), run)


def reading(frame: ChainFrame, target: Target, settings: ChainSettings) -> str:
    """Describe this frame, by nothing that the run learns later."""
    from pvaldash.samc.diagnostics import equivalent_permutations, verdict

    if frame.progress < 1 and not frame.pilot:
        return _so_far(frame)
    sentence = verdict(frame, settings)
    if frame.progress == 1 and frame.estimate.converged:
        if target.truth:
            sentence += f" That is {abs(frame.estimate.p / target.truth - 1):.1%} from the truth."
        plain = equivalent_permutations(frame.estimate)
        sentence += f" Plain resampling would need {amount(plain)} draws to be as accurate."
    return sentence


def _so_far(frame: ChainFrame) -> str:
    seen, bins = np.count_nonzero(frame.visits), len(frame.visits)
    visits = (
        f"So far the chain has seen {seen} of {bins} bins, and the visits to those are up to "
        f"{frame.flatness:.{0 if frame.flatness >= 0.1 else 1}%} off a fair share."
    )
    estimate = probability(frame.estimate.p)
    if frame.other_tails is not None:
        return f"This tail's chain has ended at p = {estimate}, and those of other tails now run."
    if not frame.reached_tail:
        return (
            f"{visits} It has not reached the tail. Each visit penalises its bin, which pushes the "
            "chain towards those that it has seen less."
        )
    if frame.flatness >= FLAT_WITHIN:
        return (
            f"{visits} It has reached the tail, but until they are flat, p = {estimate} is rough."
        )
    return f"{visits} That is flat, and further steps sharpen the estimate, now p = {estimate}."


def show_run(target: Target, settings: ChainSettings, seed: int) -> list[ChainFrame]:
    top = st.container()
    control, sentence, pair = display.Slot(top), display.Slot(top), display.slot_pair()

    def draw_running(frames: list[ChainFrame]) -> None:
        control.anew(height=36, border=False, vertical_alignment="center").progress(
            frames[-1].progress
        )
        with sentence.anew():
            display.sentence(reading(frames[-1], target, settings))
        chain = after_pilot(frames)
        pair[0].chart(charts.visits_chart(frames[-1]))
        pair[1].chart(charts.estimate_chart(chain, len(chain), settings, target.truth))

    frames = run_frames(target, settings, seed, draw_running)
    stills = _stills(frames, target, settings, seed)
    with control.anew():
        player("Steps so far", stills)
    sentence.clear()
    for slot, chart in zip(pair, stills[-1].charts, strict=False):
        slot.chart(chart)
    let_browser_draw()
    display.side_by_side(*stills[-1].charts[len(pair) :])
    st.caption(
        "Plain resampling's visits are those that the whole chain estimates. Playback starts "
        "where the pilot has cut the bins, and speeds up as it goes."
    )
    return frames


def after_pilot(frames: list[ChainFrame]) -> list[ChainFrame]:
    return [frame for frame in frames if not frame.pilot] or frames


def _stills(
    frames: list[ChainFrame], target: Target, settings: ChainSettings, seed: int
) -> list[Still]:
    """Return frames evenly spaced in log steps, since the histogram flattens early in a run."""
    from pvaldash.samc.diagnostics import plain_records

    plain = cache.remember(
        ("plain", target.key, seed), lambda: plain_records(target.chain(), _PLAIN_DRAWS, (seed,))
    )
    chain = after_pilot(frames)
    steps, pilot = charts.steps_of(chain, settings), len(frames) - len(chain)
    doublings = np.round(np.log2(steps / steps[-1]))
    return [
        Still(
            counted(steps[index], "step"),
            reading(chain[index], target, settings),
            [
                charts.visits_chart(chain[index], chain[-1]),
                charts.estimate_chart(chain, index, settings, target.truth),
                charts.flatness_chart(chain, index, settings),
                charts.reach_chart(frames, pilot + index, plain),
                charts.gain_chart(settings, chain[index]),
                charts.weights_chart(chain[index]),
            ],
        )
        for index in np.flatnonzero(np.diff(doublings, append=1)).tolist()
    ]
