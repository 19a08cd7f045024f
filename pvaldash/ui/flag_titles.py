"""Messages are written for the command line. On a page they name the control, not the flag."""

import re
from collections.abc import Mapping
from typing import Any

from pvaldash.allocators.registry import METHODS
from pvaldash.options import flag
from pvaldash.readers.options import ReadOptions
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.registry import STATISTICS
from pvaldash.text import counted

_OPTIONS = ReadOptions.declared() | RunSpec.declared()
_TITLES = {flag(name): one.title for name, one in _OPTIONS.items() if one.title} | {
    "--labels": "Upload", "--set": "Settings", "--p0": "Fixed p₀", "--fdr": "FDR", "--fwer": "FWER",
}  # fmt: skip
_CHOICES = {flag(name): one.choices for name, one in _OPTIONS.items()}
_CHOICES |= {"--method": tuple(METHODS), "--statistic": tuple(STATISTICS)}
# A program's command runs to the end of its sentence, and is left as it can be typed.
_COMMAND = (
    r"\b(?:pvaldash (?:run|plan|ask|tell|simulate|report)|plink[\d.]*|biom|qiime) .*?(?:\. |$)"
)
_FLAG = r"(?<![\w'-])(?P<flag>--[a-z][a-z\d-]*)(?: (?P<value>[^\s;]*[^\s,;.]))?"


def with_controls(message: str) -> str:
    """Return the message with each flag that has a control as that control's title."""
    return re.sub(f"{_COMMAND}|{_FLAG}", _named, message)


def _named(found: re.Match[str]) -> str:
    name, value = found["flag"], found["value"] or ""
    if name not in _TITLES:
        return found[0]
    if value in _CHOICES.get(name, ()) or re.fullmatch(r"-?[\d.]+(e-?\d+)?|\S+[=,]\S+", value):
        return f"“{_TITLES[name]}: {value}”"
    return f"“{_TITLES[name]}”{with_controls(f' {value}') if value else ''}"


def in_words(options: Mapping[str, Any]) -> str:
    """Describe options in the words of their controls."""
    steps = []
    for name, value in options.items():
        title = _OPTIONS[name].title
        if isinstance(value, tuple):
            value = ", ".join(value) if len(value) <= 3 else counted(len(value), "name")
        shown = f"{value:g}" if isinstance(value, float) else value
        steps.append(title if value is True else f"{title}: {shown if value else 'off'}")
    return "; ".join(steps)
