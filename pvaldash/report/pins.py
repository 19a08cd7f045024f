"""Runs kept for a report: which of them can be compared, and what each is called."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pvaldash.allocators.registry import METHODS
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.runs.judging import judged_at
from pvaldash.runs.record import Run, calls_unconverged, is_called_by_max_t
from pvaldash.statistics.registry import STATISTICS
from pvaldash.text import qualified

LONGEST_NAME = 60
_DIFFERENCES_NAMED = 3


@dataclass(eq=False)
class Pin:
    content: SimulatedRun | Run
    name: str = ""  # the user's; without one it is named for its method and settings
    note: str = ""
    file: str = ""  # of a saved run

    def __post_init__(self) -> None:
        if isinstance(self.content, Run) and calls_unconverged(self.content):
            self.content = judged_at(self.content, self.content.threshold)
        spec = self.content.spec
        self.method, self.settings, self.seed = spec.method, spec.settings, spec.seed
        self.threshold = self.content.threshold if isinstance(self.content, Run) else spec.threshold

    @property
    def label(self) -> str:
        run = self.content
        return run.title if isinstance(run, Run) else run.outcome.label

    @property
    def by_max_t(self) -> bool:
        return isinstance(self.content, Run) and is_called_by_max_t(self.content)

    @property
    def data_key(self) -> Hashable:
        """Equal for runs that estimate the same p-values."""
        run = self.content
        if isinstance(run, SimulatedRun):
            return run.data_key
        statistic = run.statistic
        if statistic not in STATISTICS:  # a Python function is known only by what it returns
            statistic += hashlib.sha256(run.table["statistic"].to_numpy().tobytes()).hexdigest()
        chosen = frozenset(run.condition), frozenset(run.only), len(run.table)
        centred = bool(run.design and run.design.strata)  # pvaldash 0.1 tested strata otherwise
        return run.digest, statistic, run.alternative, centred, *chosen

    def repeats(self, other: "Pin") -> bool:
        return self._identity() == other._identity()

    def _identity(self) -> tuple[Any, ...]:
        run = self.content
        origin: Any = None
        if isinstance(run, Run):
            origin = run.versions, run.aimed_at, run.settled_at
        elif run.outcome.training:  # only a method that predicts heeds the predictor's settings
            origin = run.simulation.scenario.model_dump()
        return self.data_key, self.threshold, self.label, self.settings, self.seed, origin


def comparable_groups(pins: Iterable[Pin]) -> list[list[Pin]]:
    """Pins on the same tests and at the same threshold, in the order of pinning."""
    groups: dict[Hashable, list[Pin]] = defaultdict(list)
    for pin in pins:
        groups[pin.data_key, pin.threshold, pin.by_max_t].append(pin)
    return list(groups.values())


def named(pins: Sequence[Pin]) -> dict[str, Pin]:
    """Each pin of a group under a name that no other has."""
    by_name: dict[str, Pin] = {}
    for pin in pins:
        name = wanted = " ".join(pin.name.split())[:LONGEST_NAME] or default_name(pin, pins)
        number = 1
        while name in by_name:
            number += 1
            name = f"{wanted} ({number})"
        by_name[name] = pin
    return by_name


def default_name(pin: Pin, group: Sequence[Pin]) -> str:
    """The method, and what sets this pin apart from others of that method."""
    namesakes = [other for other in group if other.label == pin.label]
    differences = [
        equation(pin.method, name, value)
        for name, value in pin.settings.items()
        if any(other.settings.get(name) != value for other in namesakes)
    ]
    if any(other.seed != pin.seed for other in namesakes):
        differences.append(f"seed {pin.seed}")
    if not differences:
        return pin.label
    return qualified(pin.label, ", ".join(differences[:_DIFFERENCES_NAMED]))


def shown(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:,.12g}"


def equation(method: str, name: str, value: Any) -> str:
    """'B₀ = 10', with the paper's symbol where there is one."""
    setting = METHODS[method].declared().get(name)
    return f"{(setting and setting.symbol) or name} = {shown(value)}"
