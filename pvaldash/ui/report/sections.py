"""The Report page consists of the download, the ways to pin, the pins and the sections."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from pvaldash.compat.streamlit_quirks import wait_for_typed_text
from pvaldash.report.details import details
from pvaldash.report.document import DEFAULT_TITLE, render
from pvaldash.report.pins import LONGEST_NAME, Pin, default_name
from pvaldash.report.section import Section, Table
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.runs.judging import judged_at
from pvaldash.runs.storage import parse_run
from pvaldash.text import for_markdown, joined
from pvaldash.ui import actions, display, shell, state
from pvaldash.ui.experiment_controls import current_experiment
from pvaldash.ui.report import pins
from pvaldash.ui.results.current import chosen_run, shown_run


def current_comparison() -> list[Pin]:
    """Return pins of one real run of what the Compare page is set to."""
    experiment = replace(current_experiment().drawable(), one_run=True)
    with st.container(key="notices"):
        display.warnings(experiment.workload.cautions())
        if not state.is_set("methods") and len(stages := experiment.stages()) > 1:
            slow = joined([one.kind.title for one in experiment.methods if one.kind.walks_chains])
            st.info(f"{slow}'s chains take a while, so it joins only when you pin from Compare.")
            experiment = stages[0]
        return pins.comparison_pins(experiment)


def _edit(
    widget: Callable[..., Any], label: str, owner: Any, field: str, key: str, **more: Any
) -> None:
    """Draw a text box for an attribute of the board or of a pin, and store what is typed."""

    def store() -> None:
        setattr(owner, field, st.session_state[key])
        pins.store_text(owner, field)

    st.session_state.setdefault(key, getattr(owner, field))
    widget(label, key=key, on_change=actions.attempt, args=(store,), **more)


def download(shown: Sequence[Pin]) -> None:
    board = pins.board()

    def content() -> bytes:
        wait_for_typed_text()
        return render(shown, board.title, board.note)

    display.download(
        "Download the report", content, "report.html", "text/html",
        type="primary", width="stretch", disabled=not shown,
        help="One HTML file that works offline, with every setting, a methods paragraph and the "
        "commands that repeat the runs.",
    )  # fmt: skip
    _edit(st.text_input, "Title", board, "title", "report title", placeholder=DEFAULT_TITLE)
    _edit(st.text_area, "Note to the reader", board, "note", "report note", height=80)


def ways_to_pin(comparison: Sequence[Pin]) -> None:
    if comparison:
        _pin_button("Pin this comparison", comparison)
    if shown := shown_run(chosen_run()):
        last = Pin(judged_at(shown.run, shown.threshold or shown.run.threshold))
        if pins.board().lacks(last):
            help = "Keeps it, with its settings, for the Report page."
            _pin_button("Pin the last run on data", [last], help)
    help = "`pvaldash run --save` and the Results page write them."
    label = "Pin saved runs (.pvaldash)"
    actions.uploader(label, "pinned runs", _pin_files, accept_multiple_files=True, help=help)
    with st.container(gap="xsmall"):
        shell.link("compare", "Pin from Compare")
        shell.link("results", "Pin from Results")


def _pin_button(label: str, offered: Sequence[Pin], help: str | None = None) -> None:
    actions.button(label, pins.add, offered, icon=":material/keep:", help=help)


def _pin_files(files: Sequence[tuple[str, bytes]]) -> None:
    def pin(name: str, content: bytes) -> None:
        pins.add([Pin(parse_run(content, name), file=name)])

    for file in files:  # a refused one does not stop the others
        actions.attempt(pin, *file)


def show_section(section: Section, number: int, several: bool) -> None:
    if several:
        st.subheader(f"Group {number}", anchor=False, divider="gray")
    st.markdown(f"**{for_markdown(section.title)}**")
    display.sentence(for_markdown(section.conclusion))
    _table(section.summary)
    for name, pin in section.pins.items():
        if pin.note.strip():
            st.markdown(f"**{for_markdown(name)}:** {for_markdown(pin.note)}")
    display.warnings(section.cautions)
    if pins.board().pins:
        _editor(section, number)
    display.side_by_side(*section.charts, key=f"-{number}")
    if section.smallest:
        st.markdown("**Which tests have the smallest p-values?**")
        _table(section.smallest)


def _table(table: Table) -> None:
    with st.container(gap="xsmall"):
        display.table(table.rows)
        with st.expander("What the columns mean", type="compact"):
            escaped = (map(for_markdown, entry) for entry in table.meanings.items())
            st.caption("  \n".join(f"**{header}**: {meaning}" for header, meaning in escaped))


def _editor(section: Section, number: int) -> None:
    board = pins.board()
    numbers, group = {pin: key for key, pin in board.pins.items()}, list(section.pins.values())
    with st.expander("Name, note or remove these runs", expanded=number == 1):
        for pin in group:
            key = numbers[pin]
            with st.container(horizontal=True, vertical_alignment="center", key=f"pin-{key}"):
                _edit(
                    st.text_input, "Name", pin, "name", f"pin {key} name", max_chars=LONGEST_NAME,
                    placeholder=default_name(pin, group), label_visibility="collapsed", width=210,
                )  # fmt: skip
                _edit(
                    st.text_input, "Note", pin, "note", f"pin {key} note",
                    placeholder="A note on this run", label_visibility="collapsed",
                )  # fmt: skip
                with st.popover("Command", type="tertiary"):
                    _show_command(pin)
                st.button(
                    "Remove", key=f"remove {key}", on_click=pins.remove, args=([key],),
                    type="tertiary", icon=":material/close:",
                )  # fmt: skip
        if len(group) > 1:
            st.button(
                "Remove all of these", key=f"remove group {number}", type="tertiary",
                on_click=pins.remove, args=([numbers[pin] for pin in group],),
            )  # fmt: skip


def _show_command(pin: Pin) -> None:
    record = details(pin)
    if record.command:
        st.code(record.command, language=None, wrap_lines=True)
    if record.command and isinstance(pin.content, SimulatedRun) and pin.content.simulation.listed:
        st.caption("The downloaded report carries the file of p-values that this reads.")
    for note in record.notes:
        display.caption(note)
