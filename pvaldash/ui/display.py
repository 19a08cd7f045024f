"""These functions put charts, tables and sentences on a page."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pvaldash.charts.theme import Chart
from pvaldash.compat.streamlit_quirks import remove_unseen_chart
from pvaldash.notes import is_warning, warnings_among
from pvaldash.runs.tables import as_cells, to_csv
from pvaldash.text import for_markdown
from pvaldash.ui.flag_titles import with_controls

Formats = dict[str, Callable[[Any], str]]


def panels() -> tuple[DeltaGenerator, DeltaGenerator]:
    """Return a column for controls and one for results. On a phone the controls are a sheet."""
    controls, results = st.container(key="panels").columns([1, 3.1], gap="medium")
    return controls, results


def chart(
    drawn: Chart, *, on_click: Callable[[list[Any]], None] | None = None, key: str = ""
) -> None:
    """Show a chart under its question. Its toolbar saves SVG, and the button by the title CSV.

    `on_click` gets the clicked points. `key` tells apart charts that share a title in one run."""
    remove_unseen_chart()
    name, key = drawn.file_name, f"chart-{drawn.file_name}{key}"
    with st.container(gap=None):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="xsmall"):
            st.markdown(f"**{for_markdown(drawn.title)}**", width="stretch")
            download(
                "CSV", lambda: to_csv(drawn.table(), for_spreadsheet=True), f"{name}.csv",
                "text/csv", key=f"csv-{key}", type="tertiary",
            )  # fmt: skip
        config = {
            "displaylogo": False,
            "modeBarButtons": [["toImage", "zoom2d", "resetScale2d"]],
            "toImageButtonOptions": {"format": "svg", "filename": name},
        }
        clicks: dict[str, Any] = {}
        if on_click:
            clicks["selection_mode"] = "points"
            clicks["on_select"] = lambda: on_click(st.session_state[key]["selection"]["points"])
        st.plotly_chart(drawn.figure(), key=key, config=config, alt=drawn.title, **clicks)


def custom_data(points: list[Any]) -> int | None:
    """Return the number that a clicked point carries, if any does."""
    for point in points:
        if (number := point.get("customdata")) is not None:
            return int(number[0] if isinstance(number, list) else number)
    return None


def side_by_side(*charts: Chart | None, **more: Any) -> None:
    """Show the charts two to a row. An odd one out takes the whole row."""
    shown = [one for one in charts if one]
    for first in range(0, len(shown), 2):
        row = shown[first : first + 2]
        for column, one in zip(st.columns(len(row), gap="medium"), row, strict=True):
            with column:
                chart(one, **more)


def download(label: str, content: Any, name: str, mime: str | None = None, **more: Any) -> None:
    more = {"icon": ":material/download:"} | more
    st.download_button(label, content, name, mime, on_click="ignore", **more)


def error(problem: Exception | str) -> None:
    st.error(for_markdown(with_controls(str(problem))))


def warnings(cautions: Iterable[str]) -> None:
    if lines := list(map(for_markdown, map(with_controls, dict.fromkeys(cautions)))):
        st.warning("  \n".join(lines))


def finding(warning: str) -> None:
    """Show a warning, with any flag that has no control set as code."""
    escaped = for_markdown(with_controls(warning))
    unbroken = re.sub(r"(?<= )--[a-z][a-z\d-]*", lambda flag: f"`{flag[0]}`", escaped)
    st.warning(unbroken, icon=":material/warning:")


def notes(sentences: Iterable[str]) -> None:
    """Show each warning in a box of its own, and the other notes in one caption."""
    sentences = list(sentences)
    for note in warnings_among(sentences):
        finding(note)
    if plain := [note for note in sentences if not is_warning(note)]:
        caption(with_controls(" ".join(plain)))


def caption(text: str) -> None:
    st.caption(for_markdown(text))


def sentence(markdown: str) -> None:
    """Show the sentence that says what the charts show, in the current numbers."""
    st.markdown(f"> {markdown}")


def table(rows: pd.DataFrame, formats: Mapping[str, Callable[[Any], str]] | None = None) -> None:
    """Show a small table as text."""
    html = as_cells(rows, formats or {}).to_html(index=False, border=0, classes="figures")
    st.html(f'<div class="scrolls">{html}</div>')


class Slot:
    """A slot's contents stay until they are drawn anew, in this run or the next.

    Within a run a drawing must have as many elements as the last, or Streamlit keeps the rest."""

    def __init__(self, parent: DeltaGenerator | None = None) -> None:
        self._parent, self._drawings = parent or st.container(), 0
        self._place: DeltaGenerator | None = None

    def anew(self, **more: Any) -> DeltaGenerator:
        self._place, self._drawings = self._place or self._parent.empty(), self._drawings + 1
        return self._place.container(**more)

    def clear(self) -> None:
        if self._place:
            self._place.empty()

    @property
    def key(self) -> str:
        """Return a suffix for a chart's key, since Streamlit lets no key be used twice in a run."""
        return f"-{self._drawings}" if self._drawings > 1 else ""

    def chart(self, drawn: Chart, **more: Any) -> None:
        with self.anew():
            chart(drawn, key=self.key, **more)


def slot_pair() -> list[Slot]:
    return [Slot(column) for column in st.columns(2, gap="medium")]
