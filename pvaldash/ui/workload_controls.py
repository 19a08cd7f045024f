"""These controls set the workload that the pages share."""

from streamlit.delta_generator import DeltaGenerator

from pvaldash.analysis.loaded import Loaded
from pvaldash.analysis.workload import Workload
from pvaldash.sources.registry import SCENARIOS
from pvaldash.sources.scenarios import Scenario
from pvaldash.threshold import Threshold
from pvaldash.ui import controls, display, widgets
from pvaldash.ui.studies import current_loaded

TEST_STOPS = (
    100,
    1000,
    3000,
    10_000,
    30_000,
    100_000,
    200_000,
    300_000,
    410_000,
    *(10**k for k in range(6, 10)),
)


def current_workload(threshold: Threshold | None = None, *, expected: bool = False) -> Workload:
    """Return the workload as it is set, without showing controls. Only one for `expected` curves
    can be of any size."""
    loaded = current_loaded()
    with widgets.hidden():
        scenario, tests, seed = simulation_controls(loaded)
    workload = Workload(scenario, tests, seed, threshold or Threshold(), loaded)
    return workload if expected else workload.drawable()


def scenario_control() -> type[Scenario]:
    titles = {name: kind.title for name, kind in SCENARIOS.items()}
    help = "Where the true p-values come from."
    return SCENARIOS[widgets.choice("Scenario", "scenario", "mixture", titles, help)]


def simulation_controls(loaded: Loaded | None) -> tuple[Scenario, int, int]:
    """Show the controls, and return the scenario, the number of tests and the seed. On a replay,
    few of the controls apply."""
    if loaded:
        kind, tests = Scenario, len(loaded.listed.p)
    else:
        kind, help = scenario_control(), "How many tests run at once."
        tests = widgets.slider("Tests (K)", "tests", 100_000, TEST_STOPS, help)
    with widgets.hidden(bool(loaded and loaded.reference)):
        declared = reversed(kind.declared().values())
        values = {one.name: controls.setting_control(kind.name, one) for one in declared}
    return kind.build(values, kind.name), tests, controls.seed_control()


def workload_fold(workload: Workload) -> None:
    with widgets.fold("Replay" if workload.loaded else "Simulation", "fold study"):
        simulation_controls(workload.loaded)


def describe_workload(heading: DeltaGenerator) -> Workload:
    """Return the current workload, and name it under the page's title."""
    with heading:
        workload = current_workload()
        display.caption(workload.description())
    return workload
