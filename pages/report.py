"""This page sets pinned runs side by side, and offers them as one HTML file."""

import streamlit as st

from pvaldash.report.document import findings, sections, separation
from pvaldash.text import counted
from pvaldash.ui import display, shell
from pvaldash.ui.report import pins
from pvaldash.ui.report import sections as report

heading = shell.begin("What goes in the report?")
left, right = display.panels()
with heading:
    pinned = list(pins.opened_board().pins.values())
    pins.show_unopened()
heading.caption(
    f"{counted(len(pinned), 'run')} pinned, and kept in your workspace."
    if pinned
    else "Nothing is pinned, so this is the comparison as it is now set. Pin runs here, on Compare "
    "or on Results, to keep them while you try other settings."
)
with right:
    comparison = [] if pinned else report.current_comparison()
with left:
    report.download(pinned or comparison)
    report.ways_to_pin(comparison)

with right:
    parts = sections(pinned or comparison)
    if not parts:
        st.info("There is nothing to report yet. Choose a method on Compare, or pin a saved run.")
    for finding in findings(pinned):
        display.finding(finding)
    if warning := separation(parts):
        st.warning(warning)
    for number, section in enumerate(parts, 1):
        report.show_section(section, number, len(parts) > 1)
