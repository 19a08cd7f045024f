"""A pin is a run that is kept for a report. This module compares pins and names them."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pvaldash.allocators.registry import METHODS
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.runs.judging import judged_at
from pvaldash.runs.record import Run, calls_unconverged, is_called_by_max_t, statistic_entry
from pvaldash.text import numbered, qualified

LONGEST_NAME = 60  # characters; a name must fit legends and tables' headers
_DIFFERENCES_NAMED = 3  # more settings would tell more runs apart, but crowd the legends
Content = TypeVar("Content", Run, SimulatedRun)


@dataclass(eq=False)
class Pin:
    content: SimulatedRun | Run
    name: str = ""  # the user's; without one it is named for its method and settings
    note: str = ""
    file: str = ""  # of a saved run

    def __post_init__(self) -> None:
        run, spec = self.content, self.content.spec
        if isinstance(run, Run) and calls_unconverged(run):
            self.content = judged_at(run, run.threshold)
        self.data_key = _data_key(run)
        self.by_max_t = isinstance(run, Run) and is_called_by_max_t(run)
        self.method, self.settings, self.seed = spec.method, spec.settings, spec.seed
        self.title, self.threshold = run.title, run.threshold
        self.cap = spec.permutations

    def repeats(self, other: "Pin") -> bool:
        return self._identity() == other._identity()

    def _identity(self) -> tuple[Any, ...]:
        run, history = self.content, list[Any]()
        if isinstance(run, Run):
            history = [run.versions, run.aimed_at, run.settled_at, run.cap]
        elif run.outcome.training:  # only a method that predicts heeds the predictor's settings
            history = [run.simulation.scenario.model_dump()]
        return self.data_key, history, self.threshold, self.title, self.settings, self.seed


def _data_key(run: SimulatedRun | Run) -> Hashable:
    """Return a key that is equal for runs that estimate the same p-values."""
    if isinstance(run, SimulatedRun):
        return run.simulation.scenario.name, run.digest, run.uncertain
    statistic = run.statistic
    if not statistic_entry(run):  # a Python function is known only by what it returns
        statistic += hashlib.sha256(run.table["statistic"].to_numpy().tobytes()).hexdigest()
    chosen = frozenset(run.condition), frozenset(run.only), len(run.table)
    centred = bool(run.design and run.design.strata)  # pvaldash 0.1 tested strata otherwise
    return run.digest, statistic, run.alternative, centred, chosen


def contents(pins: Mapping[str, Pin], kind: type[Content]) -> dict[str, Content]:
    """Return the pinned runs of one kind, by name."""
    return {name: pin.content for name, pin in pins.items() if isinstance(pin.content, kind)}


def named(pins: Sequence[Pin]) -> dict[str, Pin]:
    """Return the pins by name, numbering any names that repeat."""
    names = [" ".join(pin.name.split())[:LONGEST_NAME] or default_name(pin, pins) for pin in pins]
    return dict(zip(numbered(names), pins, strict=True))


def default_name(pin: Pin, group: Sequence[Pin]) -> str:
    """Return the method's title, with what sets this pin apart from others of that method."""
    namesakes = [other for other in group if other.title == pin.title]
    differences = [
        equation(pin.method, name, value)
        for name, value in pin.settings.items()
        if any(other.settings.get(name) != value for other in namesakes)
    ]
    if pin.cap and any(other.cap != pin.cap for other in namesakes):
        differences.append(f"cap {pin.cap:,}")
    if any(other.seed != pin.seed for other in namesakes):
        differences.append(f"seed {pin.seed}")
    remark = ", ".join(differences[:_DIFFERENCES_NAMED])
    return qualified(pin.title, remark) if remark else pin.title


def shown(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:,.12g}"


def equation(method: str, name: str, value: Any) -> str:
    """Return a setting as 'B₀ = 10', with the paper's symbol where there is one."""
    setting = METHODS[method].declared().get(name)
    return f"{(setting and setting.symbol) or name} = {shown(value)}"
