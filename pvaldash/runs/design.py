"""What a run records of its design, and the name of the test that this makes of its statistic."""

from pydantic import BaseModel, ConfigDict

from pvaldash.data.dataset import Dataset
from pvaldash.statistics.registry import PAIRED_TITLES, STRATIFIED_TITLES, TITLES


class DesignSummary(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    groups: tuple[str, str]
    sizes: tuple[int, int]
    strata: int = 0  # how many; 0 for pairs, and where labels move freely
    pairs: int = 0
    calls_left_out: str = ""  # on X and Y, as a sentence

    @classmethod
    def of(cls, dataset: Dataset) -> "DesignSummary":
        design, blocks = dataset.design, len(dataset.design.members)
        return cls(
            groups=design.groups, sizes=design.sizes, strata=blocks * design.stratified,
            pairs=blocks * design.paired, calls_left_out=dataset.calls_left_out,
        )  # fmt: skip

    def __str__(self) -> str:
        groups = zip(self.groups, self.sizes, strict=True)
        blocks = f", in {self.pairs:,} pairs" if self.pairs else f", in {self.strata:,} strata"
        return " against ".join(f"{name} ({size:,})" for name, size in groups) + (
            blocks if self.pairs or self.strata else ""
        )


def statistic_title(name: str, *, paired: bool, stratified: bool) -> str:
    """A Python function goes by its name."""
    titles = TITLES | (PAIRED_TITLES if paired else STRATIFIED_TITLES if stratified else {})
    return titles.get(name, f"the function {name}")
