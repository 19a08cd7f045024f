"""The runs that are pinned for the report are kept in the workspace, and held by the session."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import streamlit as st

from pvaldash.analysis.equal_budget import Tuner
from pvaldash.analysis.experiment import Experiment
from pvaldash.analysis.limit import limit_for
from pvaldash.analysis.simulation import Simulation
from pvaldash.analysis.workload import Workload
from pvaldash.errors import InputError
from pvaldash.report.pins import Pin
from pvaldash.report.simulated_run import SimulatedRun, simulated_runs
from pvaldash.runs.record import Run, dump_run
from pvaldash.runs.storage import load_run
from pvaldash.sources.registry import SCENARIOS
from pvaldash.sources.scenarios import Scenario
from pvaldash.text import counted
from pvaldash.ui import display, studies
from pvaldash.ui.cookie import current_workspace
from pvaldash.ui.progress import progress
from pvaldash.workspace.items import RUN_FILE, KeptPin, KeptReport, KeptSimulation

MOST_PINS = 30  # each holds its results in the server's memory
_REPORT = KeptReport(id="00000001")  # a workspace has one


@dataclass
class Board:
    """The board is changed in place, so that a download set up earlier has the latest text."""

    title: str = ""
    note: str = ""
    pins: dict[str, Pin] = field(default_factory=dict)  # by id, the oldest first
    unopened: dict[str, str] = field(default_factory=dict)  # the reason for each, by id

    def lacks(self, pin: Pin) -> bool:
        return not any(map(pin.repeats, self.pins.values()))


def board() -> Board:
    return st.session_state.setdefault("board", Board())


def opened_board() -> Board:
    """Return the board as the workspace has it, opening any pins that the session lacks."""
    workspace, held, pins = current_workspace(), board(), {}
    held.unopened.clear()
    for kept in reversed(workspace.pins.all()):
        try:
            pin = held.pins.get(kept.id) or Pin(_content(kept), file=kept.file)
        except InputError as error:
            held.unopened[kept.id] = str(error)
            continue
        pin.name, pin.note = kept.name, kept.note
        pins[kept.id] = held.pins[kept.id] = pin  # held at once, should this be interrupted
    report = workspace.reports.get(_REPORT.id) or _REPORT
    held.title, held.note, held.pins = report.title, report.note, pins
    return held


def show_unopened() -> None:
    for id, problem in board().unopened.items():
        display.error(f"A pin could not be opened. {problem}")
        st.button("Remove that pin", key=f"unopened {id}", on_click=remove, args=([id],))


def add(pins: Sequence[Pin]) -> None:
    shelf, held, added = current_workspace().pins, opened_board(), 0
    for pin in filter(held.lacks, pins):
        if len(held.pins) >= MOST_PINS:
            st.toast(f"A report holds up to {MOST_PINS} runs. Remove some on the Report page.")
            return
        if isinstance(run := pin.content, Run):
            kept = shelf.add(KeptPin(file=pin.file), {RUN_FILE: dump_run(run)})
        else:
            kept = shelf.add(KeptPin(simulation=_recipe(run)))
        held.pins[kept.id], added = pin, added + 1
    st.toast(f"Pinned {counted(added, 'run')} to the Report page." if added else "Already pinned.")


def remove(ids: Sequence[str]) -> None:
    for id in ids:
        current_workspace().pins.remove(KeptPin(id=id))


def store_text(owner: Board | Pin, name: str) -> None:
    workspace, changed = current_workspace(), {name: getattr(owner, name)}
    if isinstance(owner, Board) and not workspace.reports.change(_REPORT, **changed):
        workspace.reports.add(_REPORT.model_copy(update=changed))
    for id in [id for id, pin in board().pins.items() if pin is owner]:
        workspace.pins.change(KeptPin(id=id), **changed)


def _figures(run: SimulatedRun) -> tuple[float, float]:
    return float(run.outcome.score.permutations), float(run.outcome.score.wrong)


def _recipe(run: SimulatedRun) -> KeptSimulation:
    """Return what repeats a run that has just been made, on the study in use if it is a replay."""
    simulation = run.simulation
    loaded = studies.current_loaded() if simulation.listed else None
    statistic = loaded.job.statistic_name if loaded and loaded.job else None
    return KeptSimulation(
        scenario=simulation.scenario.name, scenario_settings=simulation.scenario.model_dump(),
        tests=simulation.tests, study=loaded.origin if loaded else "",
        spec=replace(run.spec, statistic=statistic), off_budget=run.off_budget,
        figures=_figures(run),
    )  # fmt: skip


def _content(kept: KeptPin) -> Run | SimulatedRun:
    if not (recipe := kept.simulation):
        return load_run(current_workspace().pins.folder(kept) / RUN_FILE)
    spec, loaded = recipe.spec, studies.load(recipe.study, recipe.spec.statistic)
    if recipe.study and not loaded:
        raise InputError("The study that it replays is no longer in the workspace.")
    kind = Scenario if loaded else SCENARIOS.choose(recipe.scenario)
    scenario, method = kind.build(recipe.scenario_settings, kind.name), spec.allocator
    truth = Workload(scenario, recipe.tests, spec.seed, spec.threshold, loaded).truth
    with progress(f"Repeating the pinned run of {method.title}") as watch:
        outcome = Tuner(truth, spec.threshold, watch).outcome(method)
    listed = loaded.listed if loaded else None
    simulation = Simulation(scenario, recipe.tests, method, spec.threshold, 1, spec.seed, listed)
    limit = limit_for(truth, spec.threshold)
    run = SimulatedRun.of(simulation, truth, outcome, limit, recipe.off_budget)
    if _figures(run) == recipe.figures:
        return run
    spent, wrong = recipe.figures
    changed = (
        f"When {method.title} was pinned it made {counted(wrong, 'wrong call')} in "
        f"{counted(spent, 'permutation')}. These are the figures of today's pvaldash."
    )
    return replace(run, off_budget=f"{run.off_budget} {changed}".strip())


def comparison_pins(experiment: Experiment) -> list[Pin]:
    """Return a pin of one real run, which a command can repeat, for each method that can run."""
    experiment = replace(experiment.drawable(), one_run=True)
    scores, refusals = experiment.scores()
    display.warnings(refusals)
    return list(map(Pin, simulated_runs(experiment, scores)))
