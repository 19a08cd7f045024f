"""Most lessons share this simulated study."""

from collections.abc import Sequence
from typing import Any

from pvaldash.allocators.entry import Method
from pvaldash.analysis.workload import Workload
from pvaldash.sources.scenarios import Mixture, Scenario
from pvaldash.threshold import Threshold
from pvaldash.ui.learn.base import Link

SEED = 1  # the dashboard's default, so that its pages show the same genes
P0 = 1e-3  # high enough for a few dozen genes to lie near it
CAP = 10_000  # permutations: ten exceedances for a gene at the threshold
GENES = Workload(Mixture(), 30_000, SEED, Threshold(P0))  # about a genome's worth


def describe(workload: Workload) -> str:
    kind = "crowd near the threshold" if workload.scenario.follows_threshold else "truly differ"
    share = workload.scenario.model_dump()["share"]
    return (
        f"Simulated: {workload.tests:,} genes, of which {100 * share:g}% {kind}. "
        f"The threshold is {workload.threshold}."
    )


def settings_of(workload: Workload, methods: Sequence[Method]) -> dict[str, Any]:
    """Return the address's settings that open a full page on this study and these methods."""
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
        settings |= {f"{owner.name}.{name}": value for name, value in changed.items()}
    # A dial is named even at its default, or Compare would tune it.
    dials = {f"{one.name}.{one.dial}": getattr(one, one.dial) for one in methods if one.dial}
    return settings | dials


def compare_link(workload: Workload, methods: Sequence[Method]) -> Link:
    return Link("compare", "Open this in Compare", settings_of(workload, methods) | {"view": "run"})
