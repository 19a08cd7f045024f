"""The simulated study that most lessons share."""

from collections.abc import Sequence
from typing import Any

from pvaldash.allocators.entry import Method
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.threshold import Threshold
from pvaldash.ui.learn.base import Link
from pvaldash.ui.workload import Workload

SEED, P0, CAP = 1, 1e-3, 10_000
GENES = Workload(Mixture(), 30_000, SEED, Threshold(P0))


def describe(workload: Workload) -> str:
    kind = "crowd near the threshold" if workload.scenario.follows_threshold else "truly differ"
    share = workload.scenario.model_dump()["share"]
    return (
        f"Simulated: {workload.tests:,} genes, of which {100 * share:g}% {kind}. "
        f"The threshold is {workload.threshold}."
    )


def settings_of(workload: Workload, methods: Sequence[Method]) -> dict[str, Any]:
    """The address that sets a full page to this study and these methods."""
    settings = {
        "scenario": workload.scenario.name,
        "tests": workload.tests,
        "seed": workload.seed,
        "p0": workload.threshold.value,
        "methods": [method.name for method in methods],
    }
    owners: list[Scenario | Method] = [workload.scenario, *methods]
    for owner in owners:
        changed = owner.model_dump(exclude_defaults=True)
        if isinstance(owner, Method) and owner.dial:  # or Compare would tune it
            changed[owner.dial] = getattr(owner, owner.dial)
        settings |= {f"{owner.name}.{name}": value for name, value in changed.items()}
    return settings


def compare_link(workload: Workload, methods: Sequence[Method]) -> Link:
    return Link("compare", "Open this in Compare", settings_of(workload, methods) | {"view": "run"})
