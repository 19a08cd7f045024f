"""Every figure shows its data, the paper's claim and our result, and some offer several sizes."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pvaldash import cache
from pvaldash.allocators.tally import Round
from pvaldash.analysis.papers.reporting import Report
from pvaldash.charts.theme import Chart
from pvaldash.compat.streamlit_quirks import let_browser_draw
from pvaldash.text import for_markdown
from pvaldash.ui import display, shell, widgets
from pvaldash.ui.controls import seed_control
from pvaldash.ui.progress import cancel_button, progress

Value = TypeVar("Value")
Scale = TypeVar("Scale", bound=Hashable)


@dataclass(frozen=True)
class Size(Generic[Scale]):
    label: str
    scale: Scale
    takes: str = ""  # roughly, on two cores; the size that starts by itself needs none


class FigureLayout:
    """This holds the places of one figure. All but the result is drawn before any computing."""

    def __init__(self, heading: DeltaGenerator) -> None:
        self._data = heading
        left, right = display.panels()
        self.controls, self._paper = left.container(key="paper-controls"), left.container()
        self.results, self._notes = right.container(), right.container()
        self._figure = display.Slot(self.results)
        self.meanwhile: tuple[str, Chart] | None = None  # shown while the result is computed

    def data(self, text: str) -> None:
        self._data.caption(for_markdown(text))

    def paper(self, claim: str) -> None:
        self._paper.container(border=True).markdown(f"**In the paper.** {claim}")

    def link(self, page: str, label: str, settings: Mapping[str, Any]) -> None:
        with self._paper:
            shell.link(page, label, settings)

    def show(self, reading: str, *charts: Chart, caption: str = "") -> None:
        with self._figure.anew():
            display.sentence(reading)
            display.side_by_side(*charts, key=self._figure.key)
            if caption:
                st.caption(caption)

    def note(self, kind: str, text: str) -> None:
        self._notes.markdown(f"**{kind}.** {text}")

    def computed(self, key: Hashable, work: Callable[[Report], Value]) -> Value:
        def run() -> Value:
            with progress("Computing") as watch:
                if self.meanwhile:
                    self.show(*self.meanwhile)
                    let_browser_draw(0.1)
                return work(lambda done, doing: watch(Round(0, 0, done, doing), None))

        with self.results.container(key="notices"):  # what follows keeps its place
            return cache.remember(("papers", key), run)

    def sized(
        self,
        name: str,
        sizes: Mapping[str, Size[Scale]],
        work: Callable[[Scale, int, Report], Value],
        describe: Callable[[Scale], str],
        key: Hashable = None,
    ) -> tuple[Scale, Value]:
        """Offer sizes and a seed. Return the chosen scale and its result, or the first's until a
        long one is started. `key` tells apart the results that share the control `name`.

        A link never starts a long run, and a cancelled one does not start again."""
        first, labels = next(iter(sizes)), {one: size.label for one, size in sizes.items()}
        help = "The first size runs at once. The others wait for you to start them."
        with self.controls:
            chosen = sizes[widgets.choice("Size", f"papers.{name}", first, labels, help)]
            seed = seed_control("papers.seed")
        scale, started = chosen.scale, False
        if chosen.takes and cache.peek(("papers", (name, key, seed, scale))) is None:
            offer = self.results.empty()
            with offer.container(horizontal=True, vertical_alignment="center"):
                started = st.button("Start", type="primary", icon=":material/play_arrow:")
                st.markdown(f"This size takes {chosen.takes}. Until then you see the small one.")
            if started:
                with offer:
                    cancel_button()
            else:
                scale = sizes[first].scale
        self.data(describe(scale))
        result = self.computed((name, key, seed, scale), lambda report: work(scale, seed, report))
        if started:
            st.rerun()  # without the Cancel button
        return scale, result


@dataclass(frozen=True)
class Paper:
    title: str
    method: str  # whose entry cites the paper
    figures: Mapping[str, tuple[str, Callable[[FigureLayout], None]]]  # label and code, by address
