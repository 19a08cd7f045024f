"""All tests are shown in charts and in a table. A click on either chooses a test."""

import zlib
from typing import Any

import numpy as np
import streamlit as st

from pvaldash.analysis.results.against_textbook import Changes
from pvaldash.analysis.results.sentences import why_no_textbook
from pvaldash.analysis.results.view import MOST_KEPT
from pvaldash.arrays import Bools, Ints
from pvaldash.charts.results import signals_chart, textbook_chart
from pvaldash.runs.judging import Calls
from pvaldash.runs.record import meaning_of_sign, statistic_entry
from pvaldash.text import counted, for_markdown
from pvaldash.ui import display, state
from pvaldash.ui.results.current import CHOSEN_TEST, ShownRun

_ROWS_SHOWN = 300  # more would slow every redrawing; a search or a sort reaches the others
_TITLES = {
    "p_value": "p-value", "q_value": "q-value", "effect": "Effect", "status": "Call",
    "size": "Size", "p_adjusted": "max(T) p-value", "p_textbook": "Textbook p-value",
    "statistic": "Statistic",
    "p_low": "95% low", "p_high": "95% high", "exceedances": "Exceedances",
    "permutations": "Permutations", "stage": "Settled by",
}  # fmt: skip
_WIDTHS_PIXELS = {"status": 105}  # room for the longest call
_SORT = "results sort"
_DESCENDING = "results descending"


def choose_point(points: list[Any]) -> None:
    if (row := display.custom_data(points)) is not None:
        state.put(CHOSEN_TEST, row + 1)


def signals(shown: ShownRun, calls: Calls, chosen: int) -> None:
    chart = signals_chart(shown.view, calls, chosen).listing_all()
    display.chart(chart, on_click=choose_point)
    drawn = sum(len(trace.get("customdata", ())) for trace in chart.traces)
    thinning = ""
    if drawn < len(shown.view.order):
        many = calls.significant.sum() > MOST_KEPT
        kept = f"The {MOST_KEPT:,} smallest p-values are" if many else "Every significant test is"
        thinning = f" {kept} drawn, and the crowd is thinned."
    entry, ranks = statistic_entry(shown.run), ""
    if entry and entry.by_ranks and shown.view.effects is not None:
        ranks = " The test uses ranks and the effect does not, so an outlier can turn its sign."
    st.caption(f"Click a point to see its test.{thinning}{ranks}")


def what_changed(shown: ShownRun, calls: Calls, changes: Changes | None, chosen: int) -> None:
    if shown.textbook and changes:
        chart = textbook_chart(shown.textbook, calls, changes, chosen)
        display.chart(chart.listing_all(), on_click=choose_point)
        display.sentence(for_markdown(shown.textbook.sentence(calls, changes)))
        return
    st.markdown("**What did permuting change?**")
    st.caption(why_no_textbook(shown.run))


def _filter(shown: ShownRun, calls: Calls, changes: Changes | None) -> Bools:
    view = shown.view
    filters = {
        "All tests": np.ones(len(view.p), bool),
        "Significant": calls.significant,
        "Not significant": view.tested & ~calls.significant,
        "Undecided": calls.undecided,
    }
    filters |= {"Call differs": changes.differs} if changes else {}
    rare = {"Not converged": view.unconverged, "Untestable": ~view.tested}
    filters |= {name: rows for name, rows in rare.items() if rows.any()}
    return filters[st.selectbox("Show", filters, key="results filter", width=160)]


def _titles(shown: ShownRun) -> dict[str, str]:
    """Return the title of each of the table's columns, in their order."""
    view, present = shown.view, shown.query.table.columns
    first = {"test": "Test"} | ({view.name_column: view.name_column} if view.name_column else {})
    own = {name: title for name, title in _TITLES.items() if name in present}
    return first | own | {name: name for name in view.annotations}


def table(shown: ShownRun, calls: Calls, changes: Changes | None) -> None:
    titles = _titles(shown)
    sortable = [name for name in titles if name != "status"]
    if st.session_state.get(_SORT) not in sortable:
        st.session_state[_SORT] = "p_value"
    st.markdown("**Which test are you looking for?**")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        help = "In identifiers and annotations. Commas part several names."
        search = st.text_input("Search", key="results search", help=help, max_chars=5000)
        allowed = _filter(shown, calls, changes)
        by = st.selectbox("Sort by", sortable, format_func=titles.__getitem__, key=_SORT, width=140)
        descending = st.toggle("Largest first", key=_DESCENDING)
    rows = shown.query.rows(search, allowed, by, descending)
    if not len(rows):
        st.info("No test matches. Change the search, or show all tests.")
        return
    arrow = "↓" if descending else "↑"
    _grid(shown, calls, rows[:_ROWS_SHOWN], titles | {by: f"{titles[by]} {arrow}"})
    count = counted(len(rows), "test")
    if len(rows) > _ROWS_SHOWN:
        count = f"The first {_ROWS_SHOWN} of {count}"
    sign = for_markdown(meaning_of_sign(shown.run))
    st.caption(f"{count}. Click a row to see it, or a heading to sort all. {sign}")


def _grid(shown: ShownRun, calls: Calls, rows: Ints, titles: dict[str, str]) -> None:
    # Streamlit gives some column names a meaning, so it sees none of the user's.
    names = {f"column {name}": name for name in titles}
    page = shown.query.page(rows, calls)[list(titles)].set_axis(list(names), axis=1)

    # Other rows make another table, so that a click is never looked up in the wrong rows.
    table = f"tests-table-{zlib.crc32(rows.tobytes())}"

    def clicked() -> None:
        selection = st.session_state[table]["selection"]
        for row, _ in selection["cells"]:
            state.put(CHOSEN_TEST, int(rows[row]) + 1)
        for name in map(names.__getitem__, selection["columns"]):
            again = st.session_state[_SORT] == name and not st.session_state[_DESCENDING]
            st.session_state[_SORT], st.session_state[_DESCENDING] = name, again
        # Or a second click on the same cell, after one on a chart, would go unheard.
        st.session_state[table] = {"selection": {"columns": [], "cells": []}}

    def column(key: str, name: str) -> Any:
        if page[key].dtype == float:
            digits = "%.2e" if name.startswith(("p_", "q_")) else "%.3g"
            return st.column_config.NumberColumn(titles[name], format=digits)
        width = _WIDTHS_PIXELS.get(name)
        return st.column_config.Column(titles[name], pinned=name == "test", width=width)

    config = {key: column(key, name) for key, name in names.items()}
    # With columns to select, the browser does not sort the few rows that it has by itself.
    st.dataframe(
        page, hide_index=True, height=min(390, 38 + 35 * len(rows)), column_config=config,
        key=table, on_select=clicked, selection_mode=["single-cell", "single-column"],
        placeholder="–", alt="The tests",
    )  # fmt: skip
