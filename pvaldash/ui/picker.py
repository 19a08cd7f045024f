"""One test is picked by name, from a short list, or by a click."""

from typing import Any

import streamlit as st

from pvaldash import cache
from pvaldash.allocators.result import Result
from pvaldash.analysis.overlap import thinned
from pvaldash.analysis.workload import Workload
from pvaldash.arrays import Ints
from pvaldash.charts.posteriors import picker_chart
from pvaldash.text import for_markdown, probability
from pvaldash.threshold import RULES
from pvaldash.ui import display, state


def pick_test(workload: Workload, offered: Ints, label: str, key: str) -> int:
    """Return the picked test. The address holds its position, as names may repeat or be private."""

    def parse(text: str) -> int:
        # A position past the end was picked in another study.
        return int(text) - 1 if 1 <= int(text) <= workload.tests else int(offered[0])

    def describe(test: int) -> str:
        return f"{workload.name_of(test)} (p = {probability(workload.truth.p[test])})"

    def search() -> None:
        name = st.session_state[f"{key} name"].strip()
        if (position := workload.find(name)) is not None:
            state.put(key, position + 1)
            st.session_state[f"{key} name"] = ""

    test = state.get(key, int(offered[0]), parse)
    listed = sorted({*offered.tolist(), test}, key=lambda one: (workload.truth.p[one], one))
    options = {describe(one): one for one in listed}
    st.session_state[f"{key} list"] = describe(test)
    st.selectbox(
        label, list(options), key=f"{key} list",
        on_change=lambda: state.put(key, options[st.session_state[f"{key} list"]] + 1),
    )  # fmt: skip
    example = f"such as {workload.name_of(0)}"
    if name := st.text_input(
        "Or any test, by name", key=f"{key} name", on_change=search, placeholder=example
    ).strip():
        st.warning(f"No testable row is called {for_markdown(name[:80])}. Write it as the data do.")
    return test


def keep_across_thresholds(key: str, test: int) -> None:
    """Store the test once the threshold moves, since the first that is offered depends on it."""
    state.put_along_with(("rule", *RULES), key, test + 1)


def clickable_tests(workload: Workload, results: list[Result], chosen: int, level: float) -> None:
    """Chart the tests by the result of the method that plans rank first. A click picks one."""
    result = min(results, key=lambda one: one.method.plan_rank)
    p = workload.truth.p
    tests = cache.remember(("thinned", workload.key), lambda: thinned(p))

    def choose(points: list[Any]) -> None:
        if (test := display.custom_data(points)) is not None:
            state.put("test", test + 1)

    names, label = [workload.name_of(test) for test in tests], workload.label(result.method.name)
    display.chart(picker_chart(tests, names, p, result, label, chosen, level), on_click=choose)
