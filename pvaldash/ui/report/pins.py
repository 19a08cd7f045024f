"""A session's pinned runs, and the buttons that pin them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import streamlit as st

from pvaldash.analysis.simulation import Simulation
from pvaldash.report.pins import Pin
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.runs.record import Run
from pvaldash.text import counted
from pvaldash.ui import display
from pvaldash.ui.compare.contest import Contest

MOST_PINS = 30  # each holds its results in the server's memory


@dataclass
class Board:
    """Changed in place, so that a download that was set up earlier still has the latest text."""

    title: str = ""
    note: str = ""
    pins: dict[int, Pin] = field(default_factory=dict)  # by a number that is never used again
    pinned: int = 0

    def lacks(self, pin: Pin) -> bool:
        return not any(map(pin.repeats, self.pins.values()))


def board() -> Board:
    return st.session_state.setdefault("board", Board())


def add(pins: Sequence[Pin]) -> None:
    kept, before = board(), board().pinned
    for pin in filter(kept.lacks, pins):
        if len(kept.pins) == MOST_PINS:
            st.toast(f"A report holds up to {MOST_PINS} runs. Remove some on the Report page.")
            return
        kept.pinned += 1
        kept.pins[kept.pinned] = pin
    added = kept.pinned - before
    st.toast(f"Pinned {counted(added, 'run')} to the Report page." if added else "Already pinned.")


def comparison_pins(contest: Contest) -> list[Pin]:
    """Real runs, which a command can repeat. A method that could not run gets no pin."""
    workload = contest.workload.drawable()
    contest = replace(contest, workload=workload, one_run=True)
    standings, refusals = contest.standings()
    display.warnings(refusals)
    listed = workload.loaded.listed if workload.loaded else None
    pins = []
    for standing in standings:
        simulation = Simulation(
            workload.scenario, workload.tests, standing.tuned.method, workload.threshold,
            seed=workload.seed, listed=listed,
        )  # fmt: skip
        figures = standing.outcome, contest.limit(), contest.off_budget(standing)
        pins.append(Pin(SimulatedRun.of(simulation, workload.truth, *figures)))
    return pins


def comparison_button(contest: Contest) -> None:
    help = (
        "Keeps one real run of each method at this budget, with its settings, for the Report page."
    )
    if st.button("Pin this comparison", icon=":material/keep:", help=help):
        add(comparison_pins(contest))


def run_button(run: Run, label: str) -> None:
    help = "Keeps it, with its settings, for the Report page."
    st.button(label, on_click=add, args=([Pin(run)],), icon=":material/keep:", help=help)
