"""A plan takes these options, besides a run's description and its data."""

from dataclasses import dataclass

from pvaldash.options import Options, option
from pvaldash.runs.spec import METHOD_HELP

CALL_SECONDS = (1e-9, 1e6)  # from a kernel's to over a week; beyond these is a slip


@dataclass(frozen=True)
class PlanOptions(Options):
    tests: float | None = option(
        None, "K", "Tests in the full study.  [default: as in the pilot]", parse=float
    )
    bonferroni: float | None = option(None, "ALPHA", "Call p ≤ ALPHA/K significant.", parse=float)
    permutations: float | None = option(
        None, "N", "The goal: so many in all.  [default: 1,000 a test]", parse=float
    )
    hours: float | None = option(None, "H", "The goal: finish in this time.", parse=float)
    wrong_calls: float | None = option(None, "N", "The goal: expect no more.", parse=float)
    cores: int | None = option(None, "N", "Cores of the real run.  [default: as here]", parse=int)
    seconds_per_permutation: float | None = option(
        None, "S", "Plan for your own code, which takes this long for one draw of one test.",
        parse=float,
    )  # fmt: skip
    scenario: str | None = option(
        None, "NAME", "The p-values to assume without a pilot.  [default: mixture]"
    )
    samples: int | None = option(
        None, "N", "Samples to time without data, of --kind.  [default: 1000]", parse=int
    )
    method: str | None = option(None, "NAME", f"Plan this one alone: {METHOD_HELP}")
    replicates: int = option(3, "R", "Repeats at each point of a sweep.", parse=int)
