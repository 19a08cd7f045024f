"""Lesson 7 shows SAMC step by step, with t0 too small and too large, and tilting beside it."""

import math

import streamlit as st

from pvaldash import cache
from pvaldash.charts.samc import visits_chart
from pvaldash.samc.results import ChainFrame
from pvaldash.samc.settings import ChainSettings
from pvaldash.text import amount, counted, probability
from pvaldash.ui import widgets
from pvaldash.ui.learn.base import Lesson, LessonView, Link, tex
from pvaldash.ui.learn.genes import SEED
from pvaldash.ui.samc import beside_tilting, chains

TAIL = 1e-10  # one of the tails of Yu et al.'s Table 1
_T0_KEY, _STEPS_KEY = "lesson7.t0", "lesson7.steps"
_ALL_STEPS = 300_000  # steps: enough to converge at the sound t₀, and few enough for a slider
_STEP_STOPS = (1000, 2000, 3000, 5000, 10_000, 30_000, 100_000, _ALL_STEPS)  # each divides it
_SOUND_T0 = 1000  # Yu et al.'s


def _settings(t0: int) -> ChainSettings:
    return ChainSettings(t0=t0, bins=101, steps=_ALL_STEPS, partition="even")


def frame_at(t0: int, steps: int = _ALL_STEPS) -> ChainFrame:
    """Return the SAMC page's run after these steps, which may lie between that page's frames."""

    def run() -> ChainFrame:
        from pvaldash.samc.driver import run_chains

        chain = chains.example_target("t", TAIL).chain()
        frames = run_chains(chain, _settings(t0), (SEED,), frames=_ALL_STEPS // steps)
        return next(frame for frame in frames if round(frame.progress * _ALL_STEPS) >= steps)

    return cache.remember(("lesson chain", t0, steps), run)


def _reading(frame: ChainFrame, steps: int) -> str:
    from pvaldash.samc.diagnostics import verdict

    seen = f"After {counted(steps, 'step')} the walk has seen **{(frame.visits > 0).sum()}** bins"
    if steps == _ALL_STEPS:
        said = verdict(frame, None)  # its remedies would name settings that the lesson lacks
    elif frame.reached_tail:
        said = f"{seen}, and has spent {counted(frame.visits[-1], 'step')} in the tail."
    else:
        said = f"{seen}, but not yet the tail. Let it go on."
    if frame.reached_tail:
        alone, fitted = probability(by_penalties(frame)), probability(frame.estimate.p)
        said += f" The penalties alone give {alone}, and the fit {fitted}."
    return said


def by_penalties(frame: ChainFrame) -> float:
    """Return Yu et al.'s estimate (3.2). The frame's own is fitted to all the proposed moves."""
    return math.exp(frame.log_weights[-1])


def _view() -> LessonView:
    help = "Watch the walk climb from the common bins on the left to the tail on the right."
    wanted = widgets.slider("Steps so far (t)", _STEPS_KEY, 2000, _STEP_STOPS, help)
    steps = max(stop for stop in _STEP_STOPS if stop <= wanted)
    setting, stops = ChainSettings.declared()["t0"], (10, 100, 1000, 10_000, 100_000)
    t0 = widgets.slider(setting.label, _T0_KEY, _SOUND_T0, stops, setting.help)
    with st.spinner("Starting the chain. The first run compiles it…"):
        frame = frame_at(t0, steps)
        tilted = beside_tilting.tilted_run(chains.example_target("t", TAIL), SEED)
    assert tilted
    full_page: dict[str, object] = {"example": "t", "tail": TAIL, "seed": SEED}
    full_page |= {f"chain.{name}": value for name, value in _settings(t0)}
    formulas = [
        rf"\gamma = \frac{{t_0}}{{\max(t_0, t)}} = \frac{{{tex(t0)}}}{{{tex(max(t0, steps))}}}"
        f" = {tex(frame.gain)}"
    ]
    share = r"\text{penalties alone: } \frac{e^{\theta_m}}{\sum_i e^{\theta_i}}"
    formulas.append(f"{share} = {tex(by_penalties(frame))}" if frame.reached_tail else share)
    return LessonView(
        f"Simulated: one gene in two groups of 1,000. Its true p-value is {probability(TAIL)}.",
        _reading(frame, steps),
        visits_chart(frame, frame_at(_SOUND_T0)),
        formulas,
        {
            "t": "steps so far",
            "t₀": "steps at full gain",
            "γ": "the gain, which each visit adds to its bin's penalty",
            "θ": "the penalties",
            "m": "the last bin, the tail: as extreme as the data",
            "The fit": "the estimate that is reported, from every proposed move",
        },
        Link("samc", "Open this run in SAMC", full_page),
        beside_tilting.comparison(frame, tilted),
    )


def _answer() -> str:
    small, good, large = map(frame_at, (10, 1000, 100_000))
    return (
        f"At t₀ = 10 the gain dies too soon, and the walk stalls after "
        f"{(small.visits > 0).sum()} of {len(small.visits)} bins. At 100,000 the gain is still "
        f"{large.gain:.2f} at the end, so the penalties never settle: they give "
        f"{probability(by_penalties(large))}. At 1,000 they give "
        f"{probability(by_penalties(good))}, where plain permutation expects one exceedance in "
        f"{amount(1 / TAIL)}."
    )


LESSON = Lesson(
    "Tail",
    "How do we reach a p-value of 10⁻¹⁰?",
    "Random shuffles would never get there. **SAMC** (stochastic approximation Monte Carlo) walks "
    "instead, swapping a few labels at each step.\n\n"
    "It cuts the statistic's range into bins, and each visit adds to that bin's **penalty**, which "
    "pushes the walk on to rarer ones. Once all bins are visited equally, the penalties tell how "
    "rare each is.",
    _view,
    "Run all 300,000 steps with t₀ = 10, and then with t₀ = 100,000. What goes wrong each time?",
    _answer,
    {_T0_KEY: 10, _STEPS_KEY: _ALL_STEPS},
)
