"""Flags, plans, jobs, checkpoints and reports share one description of what to run."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pvaldash.allocators.registry import PAPERS_METHODS, make_method
from pvaldash.options import Options, flag_words, option, shell_line
from pvaldash.statistics.registry import ALTERNATIVES, STATISTICS, statistic_titles

if TYPE_CHECKING:
    from pvaldash.allocators.base import Allocator
    from pvaldash.allocators.entry import Method
    from pvaldash.threshold import Threshold

_KINDS = dict.fromkeys(entry.kind for entry in STATISTICS.values())
_STATISTICS = "; ".join(f"for {kind}, {', '.join(statistic_titles(kind))}" for kind in _KINDS)
METHOD_HELP = f"auto, or one of the papers': {', '.join(PAPERS_METHODS)}. More are listed below."


@dataclass(frozen=True)
class RunSpec(Options):
    """With the data, this decides the result. Plans store these fields by name."""

    method: str = option("auto", "NAME", METHOD_HELP, "Method")
    p0: float | None = option(None, "X", "Call p ≤ X significant.  [default: 0.001]", parse=float)
    fdr: float | None = option(None, "Q", "Call by Benjamini–Hochberg at this FDR.", parse=float)
    fwer: float | None = option(
        None, "A", "Call at this family-wise error rate: p ≤ A/K for K tests, or by max(T) with "
        "--set adjust=maxt.", parse=float,
    )  # fmt: skip
    seed: int = option(1, "N", "The same seed gives the same result.", parse=int)
    statistic: str | None = option(
        None, "NAME", f"The first that suits the design is the default: {_STATISTICS}.",
        "Statistic",
    )  # fmt: skip
    alternative: str = option(
        "two-sided", "NAME", "'greater' means that the first group has the larger values, or "
        "that they rise with the trait.", "Alternative",
        choices=ALTERNATIVES,
    )  # fmt: skip
    condition: tuple[str, ...] = option(
        (), "ID,ID", "The SNPs that tukey conditions on.", "Conditioning SNPs"
    )
    only: tuple[str, ...] = option((), "ID,ID", "Run these tests alone.")
    settings: dict[str, Any] = option(
        {}, "NAME=VALUE", "Change a setting; may be repeated.", parse=dict
    )
    permutations: int | None = option(
        None, "N", "A hard cap on the permutations and steps of all tests together.",
        "Most permutations in all", parse=float,
    )  # fmt: skip

    @property
    def cap(self) -> float:
        return math.inf if self.permutations is None else int(self.permutations)

    @property
    def allocator(self) -> "Allocator":
        return make_method(self.method, self.settings)

    @property
    def threshold(self) -> "Threshold":
        from pvaldash.threshold import Threshold

        return Threshold.choose(self.p0, self.fdr, self.fwer)

    def cap_on_calls(self, tests: int) -> float:
        """Return the cap where draws are dear. A method's budget of work is then one of calls."""
        method = self.allocator
        return min(self.cap, (method.heeds_costs and method.least_cost() * tests) or math.inf)

    def fitted(self, tests: int) -> tuple["Allocator", list[str]]:
        """Return the method as the cap leaves it for so many tests, with notes on the cap."""
        from pvaldash.allocators.cap import cap_note, fitted_to_cap

        if self.permutations is None or not tests:
            return self.allocator, []
        method, notes = fitted_to_cap(self.allocator, self.settings, self.cap, tests)
        return method, [cap_note(self.cap, tests), *notes]

    def identity(self) -> dict[str, Any]:
        """Return all but the statistic and the cap, by the names that checkpoints store."""
        identity = {
            "alternative": self.alternative, "--condition": self.condition,
            "--only": sorted(self.only), "method": self.method,
            f"--{self.threshold.keyword}": self.threshold.value, "seed": self.seed,
        }  # fmt: skip
        return identity | {f"--set {name}": value for name, value in self.allocator}

    def check(self) -> None:
        """Raise InputError for anything that is wrong whatever the data."""
        from pvaldash.allocators.cap import check_cap
        from pvaldash.settings import check_seed

        _ = self.allocator, self.threshold
        check_seed(self.seed)
        if self.permutations is not None:
            check_cap(self.permutations)

    def overruled(self, **changes: Any) -> "RunSpec":
        """Return a changed copy. A threshold replaces any kind; a new method drops the settings."""
        from pvaldash.threshold import RULES

        fields = {name: getattr(self, name) for name in RunSpec.declared()}
        if changes.keys() & RULES:
            fields |= dict.fromkeys(RULES)
        kept = self.settings if changes.get("method", self.method) == self.method else {}
        return RunSpec(**fields | changes | {"settings": kept | changes.get("settings", {})})

    def using(self, method: "Method", threshold: "Threshold") -> "RunSpec":
        """Return a copy for this method, with every setting spelt out in case a default changes."""
        aim = {threshold.keyword: threshold.value}
        return replace(self.overruled(method=method.name, **aim), settings=method.model_dump())

    def keywords(self) -> dict[str, Any]:
        """Return the keywords of `pvaldash.run`, but for the method and any at their defaults."""
        rest = replace(self, p0=None, fdr=None, fwer=None, method=RunSpec.method).changed()
        return {self.threshold.keyword: self.threshold.value} | rest

    def python_call(self, **more: Any) -> str:
        """Return the call that runs this on a `study`. `more` are further keywords."""
        # JSON's numbers, texts, lists and objects are Python's too.
        words = [f"{name}={json.dumps(value)}" for name, value in (self.keywords() | more).items()]
        return f'pvaldash.run(study, "{self.method}", {", ".join(words)})'

    def ask_command(self) -> str:
        """Return the command that starts this work for an outside program."""
        threshold, seed = self.threshold, None if self.seed == RunSpec.seed else self.seed
        options = {threshold.keyword: threshold.value, "permutations": self.permutations}
        words = flag_words(options | {"seed": seed})
        return shell_line(["pvaldash", "ask", "FOLDER", "--tests", "FILE", *words])

    def shell_command(self, start: Sequence[str]) -> str:
        """Return the command line. `start` holds the command's name and what it works on."""
        threshold = self.threshold
        words = flag_words(
            {"statistic": self.statistic}
            | {"alternative": None if self.alternative == "two-sided" else self.alternative}
            | {"condition": self.condition, "only": self.only, "method": self.method}
            | {threshold.keyword: repr(float(threshold.value))}
            | {"permutations": self.permutations and int(self.permutations)}
            | {"settings": self.settings, "seed": self.seed}
        )
        return shell_line(["pvaldash", *start, *words])
