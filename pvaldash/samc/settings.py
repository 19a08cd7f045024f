"""These settings steer a SAMC run. Importing this module compiles nothing."""

from typing import Literal

from pvaldash.settings import Settings, ladder, setting

LONGEST_PILOTED = 250_000  # steps; eight rounds of a tenth of this are the paper's 200,000


class ChainSettings(Settings):
    t0: int = setting(
        5000, "Steps at full gain",
        "The weights adapt at full speed for this many steps, and ever more gently afterwards.",
        symbol="t₀", slider=ladder(10, 100_000), ge=1, le=10**9,
    )  # fmt: skip
    bins: int = setting(
        101, "Bins",
        "The range of the statistic is cut into at most this many bins; the last is the tail.",
        symbol="m", slider=(3, 6, 11, 21, 31, 51, 101, 201, 301, 501), ge=2, le=501,
    )  # fmt: skip
    steps: int = setting(
        5_000_000, "Steps per chain",
        "The length of each chain: four times the steps halve the error.",
        symbol="T", slider=ladder(10_000, 50_000_000), ge=100, le=10**9,
    )  # fmt: skip
    swap_fraction: float = setting(
        0.05, "Share swapped per step",
        "A step exchanges this share of the smaller group, and at least one sample.",
        symbol="L/n", slider=ladder(0.001, 0.5), gt=0, le=1,
    )  # fmt: skip
    chains: int = setting(
        1, "Chains", "Independent chains, which run in parallel and are pooled into one estimate.",
        symbol="h", slider=(1, 2, 3, 4, 6, 8), ge=1, le=32,
    )  # fmt: skip
    partition: Literal["adaptive", "even"] = setting(
        "adaptive", "Partition",
        "Adaptive bins are cut by a pilot run so that none is nearly empty; even bins have "
        "one width.",
    )  # fmt: skip

    @property
    def is_capped(self) -> bool:
        return False


class CappedSettings(ChainSettings):
    """Here `steps` is the most that a test may take in all, with its pilots and every tail."""

    @property
    def is_capped(self) -> bool:
        return True
