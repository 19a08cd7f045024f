"""Pages watch the runs that the server carries out, and draw themselves again when one ends."""

import streamlit as st

from pvaldash.text import amount, for_markdown
from pvaldash.ui import actions, display
from pvaldash.ui.cookie import current_workspace
from pvaldash.workspace import background, runs
from pvaldash.workspace.items import KeptRun

_POLL_SECONDS = 1.0
_QUICK_SECONDS = 1.5  # a run that ends within these shows no bar, which would only flicker


def after_a_moment(kept: KeptRun) -> KeptRun:
    """Return the run after a short wait. Without a browser to look again, wait for its end."""
    workspace = current_workspace()
    background.wait_for(workspace, kept, _QUICK_SECONDS if st.context.url else None)
    return workspace.runs.get(kept.id) or kept


def show_unfinished(kept: KeptRun, place: str) -> None:
    """Show its progress with a button to cancel, or why it stopped with one to resume."""
    workspace = current_workspace()
    if kept.state == "going":
        _bar(kept, place)
        return
    display.finding(f"{kept.title} on {kept.data} has stopped. {kept.remark} Its work is kept.")
    look = {"icon": ":material/play_arrow:", "key": f"resume {place} {kept.id}"}
    actions.button("Resume", runs.resume, workspace, kept, **look)


def show_going() -> None:
    """Show a bar for each run that is going, and announce any that has ended since the last."""
    workspace = current_workspace()
    going = {kept.id: kept for kept in background.going_runs(workspace)}
    before, st.session_state["going runs"] = st.session_state.get("going runs", set()), set(going)
    for ended in filter(None, map(workspace.runs.get, before - set(going))):
        st.toast(for_markdown(f"{ended.title} on {ended.data} has {ended.state}."))
    for kept in going.values():
        _bar(kept, "sidebar")


@st.fragment(run_every=_POLL_SECONDS)
def _bar(kept: KeptRun, place: str) -> None:
    workspace = current_workspace()
    if kept.id not in [one.id for one in background.going_runs(workspace)]:
        st.rerun()
    round = background.last_round(workspace, kept)
    spent = f", {amount(round.spent)} permutations" if round and round.spent else ""
    said = f"{kept.title} on {kept.data}. {round.stage if round else 'Starting'}{spent}"
    st.progress(min(max(round.progress, 0.0), 1.0) if round else 0.0, for_markdown(said))
    if place != "sidebar":
        look = {"icon": ":material/stop:", "key": f"cancel {place} {kept.id}"}
        actions.button("Cancel", runs.cancel, workspace, kept, **look)
