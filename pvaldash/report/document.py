"""A report sorts its pins and plans into sections, and shows them in one HTML file."""

import base64
import datetime
import json
import re
from collections.abc import Hashable, Sequence
from typing import Any

from plotly.offline import get_plotlyjs

from pvaldash.charts.animation import PLAYER_SCRIPT, PLAYER_STYLE
from pvaldash.charts.theme import Chart
from pvaldash.notes import warnings_among
from pvaldash.report.details import details
from pvaldash.report.methods import methods_paragraph, references
from pvaldash.report.pins import Pin, contents, named, shown
from pvaldash.report.planned import METHODS_SENTENCE, ReportedPlan, plan_section
from pvaldash.report.real import real_section
from pvaldash.report.section import Section
from pvaldash.report.simulated import simulated_section
from pvaldash.report.templating import TEMPLATES
from pvaldash.runs.record import Run, current_versions, is_exact
from pvaldash.runs.tables import to_csv
from pvaldash.text import joined

DEFAULT_TITLE = "Permutation test report"
Item = Pin | ReportedPlan


def _pins(items: Sequence[Item]) -> list[Pin]:
    return [item for item in items if isinstance(item, Pin)]


def sections(items: Sequence[Item]) -> list[Section]:
    """Return a section for each plan, and for the pins of each set of tests and threshold. They are
    in the order of their first items."""
    groups: dict[Hashable, list[Item]] = {}
    exact: dict[Hashable, Run] = {}
    for item in items:
        key = (item.data_key, item.threshold, item.by_max_t) if isinstance(item, Pin) else item
        groups.setdefault(key, []).append(item)
    for pin in _pins(items):
        if isinstance(pin.content, Run) and is_exact(pin.content):
            exact.setdefault(pin.data_key, pin.content)

    def section(group: list[Item]) -> Section:
        if isinstance(group[0], ReportedPlan):
            return plan_section(group[0])
        pins = named(_pins(group))
        return real_section(pins, exact) if contents(pins, Run) else simulated_section(pins)

    return list(map(section, groups.values()))


def separation(parts: Sequence[Section]) -> str:
    """Return the warning that goes above several sections of runs, or "" for one."""
    if (count := sum(bool(part.pins) for part in parts)) < 2:
        return ""
    return (
        f"These runs fall into {count} groups, which differ in their data, statistic or "
        "threshold. Compare runs within a group, not between groups."
    )


def findings(pins: Sequence[Pin]) -> list[str]:
    """Return the warnings of the runs on data. One that not all pins share names its runs."""
    warned: dict[str, list[str]] = {}
    for name, run in contents(named(pins), Run).items():
        for warning in warnings_among(run.notes):
            warned.setdefault(warning, []).append(name)
    return [
        f"{warning} This concerns {joined(names)}." if len(names) < len(pins) else warning
        for warning, names in warned.items()
    ]


def render(items: Sequence[Item], title: str = "", note: str = "") -> bytes:
    parts, pins = sections(items), _pins(items)
    paragraph = methods_paragraph(pins) if pins else ""
    if len(pins) < len(items):
        paragraph = f"{paragraph} {METHODS_SENTENCE}".strip()
    helpers = {"details": details, "drawn": _drawn, "data_link": _data_link, "shown": shown}
    page = TEMPLATES.get_template("report.html", globals=helpers).render(
        title=title.strip() or DEFAULT_TITLE,
        note=note.strip(),
        date=datetime.date.today().isoformat(),
        version=current_versions()["pvaldash"],
        findings=findings(pins),
        sections=parts,
        separation=separation(parts),
        paragraph=paragraph,
        references=references(paragraph),
        # Inside a script, these two alone can end it early or keep it from ending.
        plotly=re.sub(r"<(?=/script|!--)", r"\\x3C", get_plotlyjs(), flags=re.IGNORECASE),
        player_script=PLAYER_SCRIPT,
        player_style=PLAYER_STYLE,
    )
    return page.encode(errors="replace")  # a command line can hold bytes that are not text


def _data_link(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _drawn(chart: Chart) -> dict[str, Any]:
    return {
        "figure": json.loads(chart.figure().to_json()),  # with null for NaN, which JSON lacks
        "name": chart.file_name,
        "csv": _data_link(to_csv(chart.table(), for_spreadsheet=True), "text/csv"),
    }
