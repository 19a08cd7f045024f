"""Every lesson is made of these parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pvaldash.charts.theme import Chart

SYMBOLS = {
    "p": "the true p-value, which endless permuting would give",
    "p̂": "the estimate of p",
    "p₀": "the threshold for calling a gene significant",
    "n": "permutations so far",
    "x": "exceedances among them",
    "N": "permutations for each gene",
    "K": "the number of genes",
    "B": "the average permutations per gene",
}


@dataclass(frozen=True)
class Link:
    page: str
    label: str
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class LessonView:
    """This is what a lesson shows at the present settings of its controls. Text is Markdown."""

    data: str
    reading: str
    chart: Chart
    formulas: Sequence[str]  # in TeX
    symbols: Mapping[str, str]
    link: Link
    extra: str = ""  # goes under the formulas


@dataclass(frozen=True)
class Lesson:
    topic: str
    title: str
    text: str
    view: Callable[[], LessonView]  # draws the controls
    question: str
    answer: Callable[[], str]  # runs what was asked
    answered_at: Mapping[str, Any]  # the settings that show the answer


def symbols(*names: str) -> dict[str, str]:
    return {name: SYMBOLS[name] for name in names}


def tex(value: float) -> str:
    """Return a number as TeX: in full if it is whole or large, and else to two or three digits."""
    if value >= 100 or value == round(value):
        return f"{value:,.0f}".replace(",", "{,}")
    if value >= 0.001:
        return f"{value:.3g}"
    digits, power = f"{value:.1e}".split("e")
    tens = f"10^{{{int(power)}}}"
    return tens if digits == "1.0" else rf"{float(digits):g} \times {tens}"
