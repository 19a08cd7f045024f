"""`pvaldash.write_report` writes the file that the Report page offers."""

import os
from dataclasses import replace
from pathlib import Path

from pvaldash.api.comparing import Comparison
from pvaldash.api.planning import StudyPlan
from pvaldash.errors import InputError
from pvaldash.files import protect_inputs, write_atomically
from pvaldash.report.document import Item, render
from pvaldash.report.pins import Pin
from pvaldash.report.planned import ReportedPlan
from pvaldash.report.simulated_run import simulated_runs
from pvaldash.runs.record import SUFFIX, Run


def write_report(
    path: str | Path, *items: Run | Comparison | StudyPlan, title: str = "", note: str = ""
) -> Path:
    """Write one HTML file that works offline, with charts, settings and a methods paragraph.

    Parameters
    ----------
    path : str or Path
    items : Run, Comparison or StudyPlan
        From `run`, `load_run`, `compare` or `plan`. Runs on the same tests at the same threshold
        are compared with each other.
    title, note : str, optional
        They head the report, as plain text.

    Returns
    -------
    Path

    Examples
    --------
    >>> run = pvaldash.run(pvaldash.load("sample_data/expression.csv"), "besag")
    >>> pvaldash.write_report("report.html", run, title="Treated against control").name
    'report.html'
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError('write_report: give the file first, as write_report("report.html", run).')
    if not items:
        raise InputError(
            "write_report: there is nothing to report. Give runs, comparisons or plans."
        )
    path, reported = Path(path).expanduser(), [one for item in items for one in _reported(item)]
    if path.suffix.lower() == SUFFIX:
        raise InputError(f"write_report: {path} is a saved run's name. End a report's with .html.")
    protect_inputs(path, [file for item in items for file in _files(item)], "write_report")
    write_atomically(path, render(reported, str(title), str(note)))
    return path


def _reported(item: object) -> list[Item]:
    if isinstance(item, Run):
        return [Pin(item)]
    if isinstance(item, Comparison):
        runs = simulated_runs(item._experiment, item._scores)
        return [Pin(replace(run, cautions=item.notes)) for run in runs]
    if isinstance(item, StudyPlan):
        return [ReportedPlan(item._made, item._warnings)]
    hint = " Unpack a list with *." if isinstance(item, list | tuple) else ""
    raise InputError(
        f"write_report: a {type(item).__name__} cannot be reported. Give what pvaldash.run, "
        f"load_run, compare or plan returns.{hint}"
    )


def _files(item: Run | Comparison | StudyPlan) -> tuple[Path, ...]:
    """Return the user's files that the item was made from."""
    return item.files if isinstance(item, Run) else item._files
