"""What the pages do about Streamlit's and the browser's timing. Each was seen with version 1.68."""

import time
from collections.abc import Callable
from pathlib import Path

import streamlit as st

from pvaldash.compat.plotly_figures import unvalidated_figure

STYLE = Path(__file__).with_name("streamlit.css")

_LOADING_SECONDS = 0.6  # after a session's first chart, its browser may still be loading Plotly
_TYPING_SECONDS = 0.8
_SMALLEST_INITIAL_STOP = 1e-9


def preload_plotly() -> None:
    """A browser loads Plotly only when it meets a chart, and takes most of a second over it. An
    unseen one lets it do that while the first page is computed."""
    st.session_state["primer"] = place = st.sidebar.empty()
    place.plotly_chart(unvalidated_figure({"layout": {"template": {}}}), key="primer-chart")


def remove_unseen_chart() -> None:
    if primer := st.session_state.pop("primer", None):
        primer.empty()
        st.session_state["plotly ready"] = time.monotonic() + _LOADING_SECONDS


def let_browser_draw(seconds: float = 0.15) -> None:
    """A browser draws all charts that arrive together before it shows any. After a pause, those
    on the first screen show at once, and a slider that is still moving skips the others."""
    if st.context.url:
        time.sleep(max(seconds, st.session_state.get("plotly ready", 0) - time.monotonic()))


def wait_for_typed_text() -> None:
    """A click that also leaves a text box sends two requests, and a download's tends to win."""
    time.sleep(_TYPING_SECONDS)


def give_way() -> None:
    """Streamlit stops a superseded run when the run next touches the session."""
    st.session_state.get("settings")


def loses_initial_stop(value: float) -> bool:
    """A slider finds its initial value among its stops only to within 10⁻¹⁰."""
    return 0 < value < _SMALLEST_INITIAL_STOP


def route_first(navigate: Callable[[], object]) -> None:
    """A link straight to a page of a fresh server skips app.py, until navigation has run once."""
    if "routed" not in st.session_state:
        navigate()
        st.rerun()


def fresh_key(name: str, value: object) -> str:
    """For a widget that the server moves. A browser may echo the old value, which would pass for
    the user's choice, so each new value gets a new widget."""
    key = st.session_state.get(f"key of {name}", name)
    if st.session_state.get(key, value) != value:
        st.session_state["fresh keys"] = count = st.session_state.get("fresh keys", 0) + 1
        st.session_state[f"key of {name}"] = key = f"{name} {count}"
    return key
