"""A button's or an uploader's callback may be refused, and the page then says why."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from pvaldash.errors import InputError
from pvaldash.ui import display

_REFUSALS = "refusals"


def attempt(action: Callable[..., Any], *arguments: Any) -> None:
    """Give this to a widget as its callback, with the action and its arguments as `args`."""
    try:
        action(*arguments)
    except InputError as error:
        st.session_state.setdefault(_REFUSALS, []).append(str(error))


def button(label: str, action: Callable[..., Any], *arguments: Any, **more: Any) -> bool:
    return st.button(label, on_click=attempt, args=(action, *arguments), **more)


def confirmed_button(
    label: str, question: str, action: Callable[..., Any], *arguments: Any, key: str, **more: Any
) -> None:
    """Draw a button that asks first, for what cannot be undone. The question is Markdown."""
    with st.popover(label, icon=":material/delete:", key=f"ask {key}", **more):
        st.markdown(question)
        button(f"Yes, {label.lower()}", action, *arguments, key=key, type="primary")


def uploader(
    label: str, key: str, use: Callable[[list[tuple[str, bytes]]], None], **more: Any
) -> None:
    """Draw an uploader that hands over its files, each with its name, and is then empty again."""
    uploads = st.session_state.get(f"{key} uploads", 0)

    def take() -> None:
        files = st.session_state[f"{key} {uploads}"] or []
        st.session_state[f"{key} uploads"] = uploads + 1
        if files := files if isinstance(files, list) else [files]:
            attempt(use, [(file.name, file.getvalue()) for file in files])

    st.file_uploader(label, key=f"{key} {uploads}", on_change=take, **more)


def show_refusals() -> None:
    for refusal in st.session_state.pop(_REFUSALS, ()):
        display.error(refusal)
