"""The statistics by name. Kernels are imported only when one is used."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pvaldash.arrays import Floats, Ints
from pvaldash.data.dataset import Dataset
from pvaldash.data.genotypes import Genotypes
from pvaldash.errors import InputError

if TYPE_CHECKING:
    from pvaldash.statistics.base import Statistic

# For each kind of data, its statistics and their titles; the first is the default.
STATISTICS = {
    "measurements": {"t": "Student's t", "welch": "Welch's t", "wilcoxon": "Wilcoxon rank sum"},
    "genotypes": {
        "genotypic": "Genotypic χ²",
        "trend": "Cochran–Armitage trend",
        "allelic": "Allelic χ²",
        "max": "MAX of three trends",
        "tukey": "Tukey score test",
    },
    "haplotypes": {"haplotype-pair": "Haplotype-pair χ²"},
}
TITLES = {name: title for known in STATISTICS.values() for name, title in known.items()}
# What a design makes of them, where that is another test.
PAIRED_TITLES = {"t": "the paired t", "welch": "the paired t", "wilcoxon": "Wilcoxon signed rank"}
STRATIFIED_TITLES = {
    "t": "Student's t on values centred in each stratum",
    "welch": "Welch's t on values centred in each stratum",
    "wilcoxon": "van Elteren's stratified rank sum",
    "genotypic": "Cochran–Mantel–Haenszel genotypic χ²",
    "trend": "Cochran–Mantel–Haenszel trend",
    "allelic": "Cochran–Mantel–Haenszel allelic χ²",
    "max": "MAX of three Cochran–Mantel–Haenszel trends",
}
ALTERNATIVES = ("two-sided", "greater", "less")

StatisticChoice = str | Callable[[Floats, Floats], float] | None
Recipe = Callable[[Dataset], "Statistic"]


def default_statistic(dataset: Dataset) -> str:
    return next(iter(STATISTICS[dataset.kind]))


def find_tests(dataset: Dataset, names: Sequence[str], option: str) -> Ints:
    """The rows with these identifiers, in the order of the file."""
    wanted = set(names)
    rows = np.flatnonzero([test in wanted for test in dataset.tests])
    if absent := wanted.difference(dataset.tests[rows]):
        raise InputError(
            f"{option}: {dataset.name} has no test called '{min(absent)}'. "
            f"Write identifiers as the file does, such as '{dataset.tests[0]}'."
        )
    return rows


def statistic_recipe(
    dataset: Dataset,
    name: StatisticChoice = None,
    alternative: str = "two-sided",
    condition: Sequence[str] = (),
) -> Recipe:
    """Check the choice, and return what binds it to the dataset or to any part of its tests."""
    name = name or default_statistic(dataset)
    _check(dataset, name, alternative, condition)
    if callable(name):
        from pvaldash.statistics.custom import Custom

        return partial(Custom, alternative=alternative, function=name)
    if name == "welch" and not dataset.design.paired:
        from pvaldash.statistics.welch import Welch

        return partial(Welch, alternative=alternative)
    if name == "wilcoxon" and dataset.design.stratified:
        from pvaldash.statistics.van_elteren import VanElteren

        return partial(VanElteren, alternative=alternative)
    if dataset.kind == "measurements":
        from pvaldash.statistics.linear import Linear

        return partial(Linear, alternative=alternative, ranked=name == "wilcoxon")
    if name == "tukey":
        from pvaldash.statistics.tukey import Tukey, dosages

        assert isinstance(dataset.data, Genotypes)
        conditioning = dosages(dataset.data, find_tests(dataset, condition, "--condition"))
        return partial(Tukey, alternative=alternative, conditioning=conditioning)
    if dataset.kind == "genotypes" and dataset.design.stratified:
        from pvaldash.statistics.mantel_haenszel import MantelHaenszel

        return partial(MantelHaenszel, alternative=alternative, model=name)
    if dataset.kind == "genotypes":
        from pvaldash.statistics.chisquare import ChiSquare

        return partial(ChiSquare, alternative=alternative, model=name)
    from pvaldash.statistics.haplotype_pair import HaplotypePair

    return partial(HaplotypePair, alternative=alternative)


def make_statistic(
    dataset: Dataset,
    name: StatisticChoice = None,
    alternative: str = "two-sided",
    condition: Sequence[str] = (),
) -> "Statistic":
    return statistic_recipe(dataset, name, alternative, condition)(dataset)


def _check(
    dataset: Dataset, name: StatisticChoice, alternative: str, condition: Sequence[str]
) -> None:
    known = STATISTICS[dataset.kind]
    if alternative not in ALTERNATIVES:
        raise InputError(
            f"--alternative: '{alternative}' is unknown. Choose {', '.join(ALTERNATIVES)}."
        )
    if (callable(name) and dataset.kind == "haplotypes") or not (callable(name) or name in known):
        raise InputError(
            f"--statistic: {dataset.name} holds {dataset.kind}, to which "
            f"'{getattr(name, '__name__', name)}' does not apply. Choose {', '.join(known)}."
        )
    if alternative != "two-sided" and dataset.kind != "measurements" and not callable(name):
        raise InputError(
            f"--alternative: '{name}' is a chi-square, which has no direction. Use two-sided."
        )
    if name == "tukey" and not condition:
        raise InputError(
            "--statistic tukey needs conditioning SNPs. Name them with --condition ID,ID."
        )
    if name != "tukey" and condition:
        raise InputError("--condition applies to --statistic tukey alone. Add that, or drop it.")
