"""This section follows the folders that were named when the server started."""

import time
from pathlib import Path

import streamlit as st

from pvaldash import cache
from pvaldash.charts.standing import standing_chart
from pvaldash.errors import InputError
from pvaldash.runs.standing import ProgressReport
from pvaldash.text import amount, counted, duration, for_markdown
from pvaldash.ui import display, shell
from pvaldash.ui.results.current import open_saved_runs
from pvaldash.workspace.watching import last_change, look_at, watched_folders

_POLL_SECONDS = 3
_SILENT_SECONDS = 120  # a checkpoint reports far more often, unless one call takes that long


def show_watched() -> None:
    for number, folder in enumerate(watched_folders()):
        st.subheader(f"Watching {for_markdown(folder.name)}", anchor=False)
        st.caption("It was named when the server started, and every visitor sees it.")
        _show_folder(folder, number)


@st.fragment(run_every=_POLL_SECONDS)
def _show_folder(folder: Path, number: int) -> None:
    try:
        written = last_change(folder)
        progress, saved = cache.remember(("watched", folder, written), lambda: look_at(folder))
        if not progress:
            st.info("No run has reported from this folder yet. Its progress will appear here.")
            return
        words, chart = st.columns([1, 1.6], gap="medium")
        with chart:
            display.chart(standing_chart(progress.standings), key=f"-{number}")
        with words:
            display.sentence(_reading(progress, time.time() - written))
            label = "Open its results" + ("" if progress.is_finished else " so far")
            if saved and st.button(label, key=f"open watched {number}"):
                open_saved_runs([(saved.name, saved.read_bytes())])
                shell.go_to("results")
    except (InputError, OSError) as error:
        display.error(str(error).replace(str(folder), folder.name))


def _reading(progress: ProgressReport, silence: float) -> str:
    now = progress.standings[-1]
    cap = f" of at most {amount(progress.cap)}" if progress.cap else ""
    said = (
        f"{for_markdown(progress.title)} at {progress.threshold} has spent "
        f"{counted(now.spent, 'draw')}{cap}. "
        f"**{counted(now.significant + now.not_significant, 'call')} settled**, "
        f"{amount(now.significant)} as significant; **{amount(now.in_doubt)} in doubt**."
    )
    if progress.is_finished:
        return f"{said} It has finished."
    stage = f"{for_markdown(progress.stage)}." if progress.stage else "It was interrupted."
    quiet = f" Nothing was written for {duration(silence)}." if silence > _SILENT_SECONDS else ""
    return f"{said} {stage}{quiet}"
