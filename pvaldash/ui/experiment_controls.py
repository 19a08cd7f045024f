"""These controls set the experiment. Each method is tuned, until its dial is set by hand."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pvaldash.allocators.registry import COMPARED_METHODS, METHODS
from pvaldash.analysis.equal_budget import BUDGETS, ComparedMethod
from pvaldash.analysis.experiment import Experiment, ScoredMethod, starting_budget
from pvaldash.analysis.frontier import off_its_dial
from pvaldash.analysis.workload import Workload
from pvaldash.ui import controls, state, widgets
from pvaldash.ui.progress import progress
from pvaldash.ui.workload_controls import current_workload, workload_fold

_BUDGET = "equal_budget"
_VIEWS = {"expected": "Expected", "run": "One real run"}


def current_experiment(methods: Sequence[str] | None = None) -> Experiment:
    """Return the experiment as it is set, without showing controls. `methods` replace its own."""
    with widgets.hidden():
        threshold, one_run = controls.threshold_controls(), view_control()
        names = methods or controls.method_choice(COMPARED_METHODS)
        workload = current_workload(threshold, expected=not one_run)
        budget = budget_control(workload)
    methods_compared = list(map(compared_method, names))
    return Experiment(workload, methods_compared, budget, one_run, partial(progress, live=True))


def view_control() -> bool:
    """Draw the choice of results, and return whether it is one real run."""
    return widgets.tabs("Results", "view", _VIEWS) == "run"


def budget_control(workload: Workload) -> int:
    help = (
        "The average number of permutations that a test may cost, training included. Every "
        "method's dial is turned to meet it. Until you move it, it follows the study and the "
        "threshold: enough for every family of methods to get going."
    )
    return widgets.slider(
        "Equal budget per test", _BUDGET, starting_budget(workload), BUDGETS, help,
        on_move=partial(state.put, _BUDGET),
    )  # fmt: skip


def is_budget_chosen() -> bool:
    return state.is_set(_BUDGET)


def compared_method(name: str) -> ComparedMethod:
    kind = METHODS[name]
    with widgets.hidden():
        values = controls.settings_values(kind, name, kind.live_defaults)
    chosen = {key: values[key] for key in values if state.is_set(f"{name}.{key}")}
    others = widgets.option(f"{name}.others", "default", ("default", "follow"))
    return ComparedMethod.of(kind, chosen, others == "follow")


class ExperimentPanel:
    """The panel draws an experiment's controls, but a method's only once its tuning is known."""

    def __init__(self, experiment: Experiment, choose_methods: bool = True) -> None:
        names = [one.kind.name for one in experiment.methods]
        self._places: dict[str, DeltaGenerator | None]
        with st.container(gap="xsmall"):
            controls.threshold_controls()
            budget_control(experiment.workload)
            if choose_methods:
                controls.method_choice(COMPARED_METHODS)
                self._places = controls.method_folds(names)
            else:
                self._places = {name: st.container() for name in names}
            workload_fold(experiment.workload)

    def show_dials(self, stage: Experiment, scores: Sequence[ScoredMethod]) -> None:
        """Draw the controls of this stage's methods, unless an earlier stage has."""
        tuned = {one.compared: one.dial_settings for one in scores}
        for method in stage.methods:
            if place := self._places.pop(method.kind.name, None):
                with place:
                    _dial_controls(method, tuned.get(method, {}))


def _dial_controls(method: ComparedMethod, tuned: Mapping[str, Any]) -> None:
    kind, name = method.kind, method.kind.name
    moves = {key: partial(state.put, f"{name}.{key}", default=tuned[key]) for key in tuned}
    moves |= {dial: partial(_set_by_hand, method, tuned, dial) for dial in kind.dials()}
    controls.settings_values(kind, name, kind.live_defaults | dict(tuned), on_move=moves)
    if method.by_hand:
        st.button(
            "Tune to the budget", key=f"tune {name}", icon=":material/balance:",
            on_click=_tune_again, args=(method,),
            help="A dial was set by hand, so this method has a cost of its own.",
        )  # fmt: skip


def _set_by_hand(method: ComparedMethod, tuned: Mapping[str, Any], dial: str, value: Any) -> None:
    """Store the dials. What tuning sets beside them is never stored, or it would go stale when the
    threshold moves, as PLINK's α would."""
    kind, name = method.kind, method.kind.name
    if method.is_tuned:
        state.update({f"{name}.{key}": tuned[key] for key in kind.dials() if key in tuned})
        if kind.tuned_names() - set(kind.dials()):
            state.put(f"{name}.others", "follow")
    state.put(f"{name}.{dial}", value)


def _tune_again(freed: ComparedMethod) -> None:
    dropped = dict(freed.chosen).keys() - dict(off_its_dial(freed).chosen)
    state.update(dict.fromkeys(f"{freed.kind.name}.{key}" for key in (*dropped, "others")))
