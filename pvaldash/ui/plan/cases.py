"""The Plan page starts from a worked case, which gives its controls their defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import streamlit as st

from pvaldash.analysis.workload import Workload
from pvaldash.parallel import all_cores
from pvaldash.ui import state, widgets

UNKNOWN_KIND = "unknown"
_KEY = "plan.case"


@dataclass(frozen=True)
class PlanCase:
    """The defaults are the genome-wide case. Released addresses leave them out, so they stay."""

    title: str = "Genome-wide"
    tests: int = 500_000
    rule: str = "p0"
    goal: str = "permutations"
    wrong_calls: float = 30
    seconds: float = 0  # of a permutation; with 0 a built-in statistic is timed
    cores: int = field(default_factory=all_cores)
    kind: str = "genotypes"
    mixture: Mapping[str, float] = field(default_factory=dict)  # that scenario's settings


# In the first, equal shares take days, and allocation takes an hour for the same wrong calls.
_CASES = {
    "slow": PlanCase(
        "Slow statistic", tests=2000, rule="fdr", goal="wrong_calls", wrong_calls=4, seconds=0.1,
        cores=8, kind=UNKNOWN_KIND, mixture={"share": 0.05, "strength": 3.0},
    ),
    "genome": PlanCase(),
}  # fmt: skip


def case_control(workload: Workload) -> PlanCase:
    """Offer the cases, unless a study is in use, and return the one to start from."""
    if loaded := workload.loaded:
        tests = len(loaded.job.dataset.tests) if loaded.job else workload.tests
        return PlanCase(tests=tests, kind=UNKNOWN_KIND)
    if not state.is_set(_KEY):  # an address that was made before there were cases is genome-wide
        state.put(_KEY, "genome" if _own_keys() else "slow")
        state.publish()
    titles = {name: case.title for name, case in _CASES.items()}
    case = _CASES[widgets.tabs("Start from", _KEY, titles, width="stretch", on_change=_start_anew)]
    return replace(case, rule="p0") if state.is_set("p0") else case


def _own_keys() -> list[str]:
    return [key for key in state.current() if key.startswith(("plan.", "sweep"))]


def _start_anew() -> None:
    state.update(dict.fromkeys(_own_keys()) | {_KEY: st.session_state[_KEY]})
