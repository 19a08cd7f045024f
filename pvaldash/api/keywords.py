"""The API checks its keywords here, and speaks of them in place of the command line's flags."""

import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pvaldash.analysis.loaded import p_values_of
from pvaldash.checks.registry import checked
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.data.own_studies import OwnStudy
from pvaldash.errors import InputError
from pvaldash.runs.record import Run
from pvaldash.text import quoted

_FLAG = re.compile(r"(?<![\w'-])--([a-z][a-z\d-]*)(?: [A-Z]\b)?")  # with any letter for its value


@contextmanager
def speaking_of_keywords() -> Iterator[None]:
    """Reword an InputError, whose message was written for the command line."""

    def keyword(found: re.Match[str]) -> str:
        return "settings" if found[1] == "set" else found[1].replace("-", "_")

    try:
        yield
    except InputError as error:
        error.args = (_FLAG.sub(keyword, str(error)),)
        raise


def check_numbers(**given: Any) -> None:
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Real | None):
            raise InputError(f"{name}: {quoted(str(value))} is not a number. Give one, unquoted.")


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Return the value as an int, so that 1e6 serves."""
    check_numbers(**{name: value})
    if value is None or not (least <= value <= most and value == int(value)):
        raise InputError(f"{name}: {value} is not a whole number from {least} to {most:,}.")
    return int(value)


def named_values(settings: Any) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise InputError('settings: give a dictionary of names and values, such as {"share": 0.1}.')
    return {str(name): value for name, value in (settings or {}).items()}


def listed_p_values(name: str, given: Any) -> PValueList:
    if isinstance(given, PValueList):
        return given
    try:
        p = np.array(given, float)
    except (TypeError, ValueError):
        p = np.empty(0)
    if p.ndim != 1 or not len(p) or not ((p > 0) & (p <= 1)).all():
        raise InputError(f"{name}: give a list of p-values, each above 0 and at most 1.")
    return PValueList(name, np.arange(len(p)).astype(object), p)


def study_or_p_values(name: str, given: Any, statistic: Any) -> Dataset | PValueList | None:
    """Return what the keyword `name` was given. A run stands for its p-values."""
    if isinstance(given, OwnStudy) or callable(statistic):
        raise InputError(
            f"{name}: finding the p-values of your own code would spend calls without a cap. Run "
            "it with pvaldash.run(..., permutations=N), and give that run here."
        )
    if isinstance(given, Dataset):
        return checked(given)
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        raise InputError(f"{name}: give a study, not its file. Read it with pvaldash.load.")
    if isinstance(given, Run):
        return p_values_of(given)
    return None if given is None else listed_p_values(name, given)
