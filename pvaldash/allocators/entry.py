"""A method declares here all that the commands, pages, plans and reports need to know of it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pvaldash.notes import Note, Topic
from pvaldash.settings import Settings
from pvaldash.text import probability
from pvaldash.threshold import Threshold

if TYPE_CHECKING:
    from pvaldash.sources.simulated import Truth

_COST_DIALS = ("budget", "permutations")  # settings whose unit is permutations per test


class Citation(NamedTuple):
    key: str  # as the text cites it
    reference: str


class Effort(NamedTuple):
    """An effort says how hard a method is to work, in each unit that a dial may have."""

    size: int  # the permutations of an average test, or the exceedances of one at the threshold
    cap: int  # the permutations that give a test at the threshold so many exceedances
    level: float  # p0, or where Benjamini–Hochberg is expected to cut
    significant: float = 0  # the tests that are expected below it
    live: bool = False  # it is run at every move of a slider


class Method(Settings):
    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    procedure: ClassVar[str] = ""  # what it did, for a report's methods paragraph
    citation: ClassVar[Citation | None] = None  # listed wherever a report holds its key
    valid_p_values: ClassVar[bool] = False  # P(p-value ≤ α) ≤ α for a null test that is exact

    colour: ClassVar[str] = "#868C96"
    marker: ClassVar[str] = "circle"  # one of Plotly's symbols
    gauge: ClassVar[tuple[str, ...] | None] = None  # its chart's title, axis and any goal's label
    # The tests that `Round.active` counts.
    in_play: ClassVar[str] = "that are not dropped, even if a cap or the budget ends their run"
    region_note: ClassVar[str] = ""  # a sentence for the chart of stopping regions
    live_defaults: ClassVar[dict[str, Any]] = {}  # where the engine's are too slow for a slider

    dial: ClassVar[str | None] = None  # the setting that is turned to meet a budget or a goal
    other_dials: ClassVar[tuple[str, ...]] = ()  # a user who sets one has chosen its cost, too
    is_planned: ClassVar[bool] = True  # plans consider it, if it has a dial
    plan_rank: ClassVar[int] = 100  # between equally good plans, the lower is recommended
    sweep_axes: ClassVar[tuple[str, ...]] = ()  # that the Plan page offers first; else the dial
    least_share_spent: ClassVar[float] = 1  # of a budget that binds, in a real run

    needs_data: ClassVar[bool] = False  # it is not offered on simulations and replays
    predicts: ClassVar[bool] = False  # it trains a forest
    walks_chains: ClassVar[bool] = False  # which needs the compiler, even in a simulation
    is_exact: ClassVar[bool] = False  # it enumerates, so its p-values have no Monte Carlo error
    permutes: ClassVar[bool] = True
    heeds_threshold: ClassVar[bool] = True
    heeds_costs: ClassVar[bool] = False  # it chooses by the source's; its budget is of work
    equal_shares: ClassVar[bool] = False  # all tests get the same draws, and only sums matter
    any_round_size: ClassVar[bool] = False  # its counts do not depend on the size of a round
    cap_only_ends: ClassVar[bool] = False  # so it can go on from a round run under another cap
    uses_generator: ClassVar[bool] = False  # NumPy's, whose numbers may change between versions

    @classmethod
    def tuned_settings(cls, effort: Effort) -> dict[str, Any]:
        """Return the dial's value at this effort, and the settings that move with the dial."""
        return {str(cls.dial): effort.cap if cls.dial == "cap" else effort.size}

    @classmethod
    def dials(cls) -> tuple[str, ...]:
        return (cls.dial, *cls.other_dials) if cls.dial else ()

    @classmethod
    def dial_is_cost(cls) -> bool:
        """Return whether the dial is itself the permutations of an average test."""
        return cls.dial in _COST_DIALS

    @classmethod
    def tuned_names(cls) -> set[str]:
        tuned = cls.tuned_settings(Effort(1, 1, 0.5, live=True)) if cls.dial else {}
        return {*cls.dials(), *tuned}

    @property
    def adjusts_family(self) -> bool:
        """Return whether the method gives max(T) p-values."""
        return False

    def changed(self, changes: Mapping[str, Any]) -> Self:
        return self.build(self.model_dump() | dict(changes), self.name)

    def in_sweep(self, cell: Mapping[str, Any]) -> Self:
        return self.changed(cell)

    def simplified(
        self, truth: "Truth", threshold: Threshold, cache: dict[Any, Any]
    ) -> tuple[Self, float]:
        """Return the method as a plan simulates it on these tests, and the seconds of a real run
        that this leaves out. The method may keep in `cache` what the next call could reuse."""
        return self, 0.0

    def aperm(self) -> tuple[float, ...]:
        """Return the arguments of PLINK's --aperm that give this rule, or none if it cannot."""
        return ()

    def training_size(self, tests: int) -> int:
        """Return how many of a study's tests the method trains on before it starts."""
        return 0

    def check_interval(self) -> float:
        """Return the permutations between two looks at a test, if one round holds many looks."""
        return math.inf

    def finest(self, tests: float) -> float:
        """Return the smallest p-value that the method can resolve in a study of this size."""
        return 0.0

    def least_cost(self) -> float:
        """Return the permutations per test that the settings commit it to, or 0 if they do not."""
        return next((getattr(self, dial) for dial in self.dials() if dial in _COST_DIALS), 0)

    def cautions(self, threshold: Threshold, tests: float, smallest_p: float = 0) -> list[str]:
        """Return warnings to give before the run, if the threshold is out of reach."""
        family = 1 if self.adjusts_family else tests
        warnings = design_cautions(threshold, family, smallest_p)
        # The estimate x/n has no floor: with no exceedance it is 0, and the test is called.
        has_floor = getattr(self, "estimate", None) != "frequency" or self.adjusts_family
        if has_floor and (finest := self.finest(tests)) > threshold.among(family).value:
            advice = "cap" if "cap" in type(self).model_fields else self.dial
            text = (
                f"{self.title} cannot reach {_aim(threshold, family)} with these settings: it "
                f"resolves no p-value below {probability(finest)}. Raise the threshold"
                + (f", or the setting '{advice}'." if advice else ".")
            )
            warnings.append(Note(text, Topic.OUT_OF_REACH))
        return warnings


def _aim(threshold: Threshold, tests: float) -> str:
    level = threshold.among(tests).value
    return str(threshold) if level == threshold.value else f"{threshold} (p ≤ {probability(level)})"


def design_cautions(threshold: Threshold, tests: float, smallest_p: float) -> list[str]:
    if smallest_p <= threshold.among(tests).value:
        return []
    text = (
        f"This design cannot reach {_aim(threshold, tests)}: it allows no p-value below "
        f"{probability(smallest_p)}. Raise the threshold, or add samples."
    )
    return [Note(text, Topic.OUT_OF_REACH)]
