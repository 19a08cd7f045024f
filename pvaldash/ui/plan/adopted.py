"""A loaded plan lends the page its files and statistic, until another study is planned."""

from collections.abc import Hashable

import streamlit as st

from pvaldash.planning.plan_file import Plan

_PLAN, _STUDY = "loaded plan", "loaded plan's study"


def keep(plan: Plan) -> None:
    forget()
    st.session_state[_PLAN] = plan


def plan() -> Plan | None:
    return st.session_state.get(_PLAN)


def forget() -> None:
    for key in (_PLAN, _STUDY):
        st.session_state.pop(key, None)


def follow(study: Hashable) -> None:
    """Tie the plan to the first study that it is shown with, and forget it at any other."""
    if plan() and st.session_state.setdefault(_STUDY, study) != study:
        forget()
