"""The page sets SAMC beside tilted importance sampling on one test, and says which to choose."""

from typing import NamedTuple

import numpy as np
import streamlit as st

from pvaldash import cache
from pvaldash.arrays import Floats, Ints
from pvaldash.charts.samc import beside_tilting_chart
from pvaldash.samc.results import ChainFrame, TailEstimate
from pvaldash.text import counted, probability
from pvaldash.tilting.weights import Weights
from pvaldash.ui import display
from pvaldash.ui.samc.chains import Target, after_pilot

_DRAWS = 100 * 2 ** np.arange(9)  # doublings, for a logarithmic axis
_CHOICE = (
    "Tilting aims independent draws at the tail, and weighs them back. Choose it where the "
    "statistic rises with a sum or a few, as t, F and the χ² tests do. Choose SAMC for any other."
)


class TiltedRun(NamedTuple):
    draws: Ints
    estimates: Floats  # p, low and high after each number of draws
    last: TailEstimate


def tilted_run(target: Target, seed: int) -> TiltedRun | None:
    def run() -> TiltedRun:
        assert target.tilts
        weights, estimates = Weights.none(1), []
        for start, end in zip([0, *_DRAWS], _DRAWS, strict=False):
            weights = weights.plus(target.tilts(seed, int(start), int(end - start)))
            estimates.append(weights.interval(np.array([end]))[:, 0])
        p, low, high = estimates[-1]
        last = TailEstimate(p, low, high, bool(weights.trusted[0]), int(_DRAWS[-1]))
        return TiltedRun(_DRAWS, np.array(estimates).T, last)

    return cache.remember(("tilted", target.key, seed), run) if target.tilts else None


def comparison(frame: ChainFrame, tilted: TiltedRun) -> str:
    """Return a table and the advice, as Markdown."""

    def row(name: str, estimate: TailEstimate, unit: str) -> str:
        margin = f"±{np.sqrt(estimate.high / max(estimate.low, 1e-300)) - 1:.1%}"
        cells = probability(estimate.p), margin if estimate.converged else "not converged"
        return f"| {name} | {' | '.join(cells)} | {counted(estimate.steps, unit)} |"

    waiting = "| SAMC | not yet in the tail | | |"
    chain = row("SAMC", frame.estimate, "step") if frame.reached_tail else waiting
    head = ["| Method | Estimate | 95% margin | After |", "|---|---|---|---|"]
    return "\n".join([*head, chain, row("Tilting", tilted.last, "draw"), "", _CHOICE])


def show(target: Target, frames: list[ChainFrame], seed: int) -> None:
    st.subheader("SAMC or tilting?")
    with st.spinner("Drawing tilted labellings. The first run compiles them…"):
        tilted = tilted_run(target, seed)
    if tilted is None:
        st.markdown(f"This test cannot be tilted, so it needs the chain. {_CHOICE}")
        return
    left, right = st.columns(2, gap="medium")
    with left:
        display.chart(beside_tilting_chart(after_pilot(frames), *tilted[:2], target.truth))
    with right:
        st.markdown(comparison(frames[-1], tilted))
        st.caption(
            "A draw labels every sample anew, and so costs as much as a few steps. The method "
            "auto chooses between the two for each test."
        )
