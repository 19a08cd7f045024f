"""The chosen test is shown in a panel that stays in view."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import streamlit as st

from pvaldash import cache
from pvaldash.analysis.results.one_set import SetMembers, set_members
from pvaldash.analysis.results.one_test import sample_null
from pvaldash.analysis.results.sentences import about_test, score_name
from pvaldash.charts.one_set import members_chart
from pvaldash.charts.one_test import null_chart, values_chart
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.judging import Calls
from pvaldash.runs.record import Run, combination, statistic_entry
from pvaldash.text import counted, for_markdown, listed
from pvaldash.ui import display, shell, state
from pvaldash.ui.flag_titles import in_words
from pvaldash.ui.results.current import CHOSEN_TEST, ShownRun, is_of
from pvaldash.ui.studies import address_of

if TYPE_CHECKING:
    from pvaldash.statistics.sets import SetStatistic

# More would push the panel out of view. The table has every annotation in full.
_ANNOTATIONS_SHOWN = 8
_ANNOTATION_LETTERS = 120


def chosen_row(shown: ShownRun) -> int:
    """Return the chosen row, or the smallest p-value's. A row past the end was of another run."""
    best, rows = int(shown.view.order[0]), len(shown.view.p)
    number = state.get(CHOSEN_TEST, 0, int)
    return number - 1 if 0 < number <= rows else best


def _data_needed(run: Run) -> str:
    inputs = run.inputs or ReadOptions((run.data,))
    files = listed([path.name for path in inputs.paths], 4)
    options = in_words(replace(inputs, files=(), labels=None).changed())[:300]
    return (
        f"Its values and its permutation null need the run's data. Upload {files} on the Data "
        f"page{f', with these options: {options}' if options else ''}."
    )


def show(shown: ShownRun, calls: Calls, row: int) -> None:
    view, run = shown.view, shown.run
    statistic = shown.job.source.statistic if shown.job else None
    test = run.table.iloc[row]
    st.subheader(for_markdown(view.labels(np.array([row]))[0]), anchor=False)
    st.markdown(for_markdown(about_test(view, calls, row)))
    if not statistic_entry(run):
        st.caption("Its null values came from your own code, which a saved run does not hold.")
    elif statistic is None:
        st.info(for_markdown(f"{_data_needed(run)} {shown.mismatch}"))
    else:
        members = set_members(cast("SetStatistic", statistic), row) if combination(run) else None
        if members is None and (values := values_chart(statistic.dataset, row)):
            display.chart(values)
        elif members and len(members.table):
            display.chart(members_chart(members))
            _member_table(members)
        if view.tested[row]:
            key = "null", run.digest, run.statistic, run.alternative, run.condition, run.only
            first_is_case = bool(statistic.design.cases[0])  # which a digest does not say
            null = cache.remember(
                (*key, first_is_case, run.seed, row), lambda: sample_null(statistic, row, run.seed)
            )
            display.chart(null_chart(null, score_name(run, test["statistic"], null.observed)))
            _links(shown, row)
    known = [name for name in view.annotations if str(test[name]) not in ("", test["test"])]
    facts = [f"{name}: {str(test[name])[:_ANNOTATION_LETTERS]}" for name in known]
    is_adjusted = run.design and (run.design.covariates or run.design.strata)
    if statistic and is_adjusted and not combination(run):
        st.caption("The values are drawn without adjusting for strata or covariates.")
    if facts:
        display.caption(" · ".join(facts[:_ANNOTATIONS_SHOWN]))


def _member_table(members: SetMembers) -> None:
    table, title = members.table, counted(len(members.table), "member")
    if members.running:
        title += f", {table['leading_edge'].sum():,} in the leading edge"
    with st.expander(title, type="compact"):
        titles = {name: name.replace("_", " ").capitalize() for name in table}
        formats = titles | {"score": st.column_config.NumberColumn("Score", format="%.2f")}
        st.dataframe(table, hide_index=True, height=220, column_config=formats)


def _links(shown: ShownRun, row: int) -> None:
    """Link to the test on other pages, which count only the study's testable rows."""
    if shown.loaded and is_of(shown.run, shown.loaded) and not shown.run.only:
        position = int(shown.view.tested[: row + 1].sum())
        kept = state.current() | address_of(shown.loaded.origin)
        with st.container(horizontal=True, gap="xsmall"):
            shell.link("posteriors", "Open in Posteriors", kept | {"test": position})
            shell.link("samc", "Open in SAMC", kept | {"example": "row", "row": position})
