"""These watchers show a run's progress, and let a newer request or a limit end it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import streamlit as st

from pvaldash.allocators.tally import Round, Tally
from pvaldash.compat.streamlit_quirks import give_way
from pvaldash.errors import InputError
from pvaldash.text import amount
from pvaldash.workspace.background import check_size

LIVE_SECONDS = 60  # for a method on a simulation or a replay, since sessions share the server
_QUIET_SECONDS = 1.0  # quicker work shows no bar, which would only flicker
_REDRAW_SECONDS = 0.2  # each redrawing of the bar is a message to the browser
_urgent: set[object] = set()
_requests = 0


def count_request() -> None:
    global _requests
    _requests += 1


def requests_so_far() -> int:
    """Return how many times a page has been run, in all sessions."""
    return _requests


def run_later(seconds: float, work: Callable[[], None]) -> None:
    """Do the work on a thread of its own after so long, if a browser is there to gain by it."""
    if st.context.url:
        timer = threading.Timer(seconds, work)
        timer.daemon = True
        timer.start()


def wait_for_others(*_: object) -> None:
    """Hold work back while any session answers a control, since a class shares the server."""
    give_way()
    while _urgent:
        time.sleep(0.03)
        give_way()


def cancel_button() -> None:
    """Draw a button whose click reruns the page, which ends this run at its next round."""

    def say_so() -> None:
        st.toast("Cancelled. Nothing has changed.")

    st.button("Cancel", on_click=say_so, icon=":material/stop:")


@contextmanager
def progress(what: str, *, live: bool = False) -> Iterator[Callable[[Round, Tally | None], None]]:
    """Yield a watcher that shows a bar. A `live` run has a time limit, and a bar only if slow."""
    began = drawn = time.monotonic()
    place = None if live else st.progress(0.0, f"{what}…")

    def watch(round: Round, tally: Tally | None) -> None:
        nonlocal drawn, place
        give_way()
        now = time.monotonic()
        if not live:
            check_size(round.spent)
        elif now - began > LIVE_SECONDS:
            raise InputError(
                f"{what} takes more than {LIVE_SECONDS} seconds with these settings. Choose fewer "
                "tests or a smaller budget, or use `pvaldash simulate`."
            )
        if now - drawn > _REDRAW_SECONDS and (not live or now - began > _QUIET_SECONDS):
            drawn = now
            spent = f", {amount(round.spent)} permutations" if round.spent else ""
            place = place or st.empty()
            place.progress(max(round.progress, 0.0), f"{what}. {round.stage}{spent}")

    if live:
        _urgent.add(watch)
    try:
        yield watch
    except InputError:
        if place:
            place.empty()
        raise
    finally:
        _urgent.discard(watch)
    if place:
        place.empty()
