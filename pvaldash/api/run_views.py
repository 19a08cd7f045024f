"""`Run.plot` and `Run.null` are carried out here, since a run's record knows no charts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from pvaldash.analysis.results.against_textbook import AgainstTextbook
from pvaldash.analysis.results.one_set import set_members
from pvaldash.analysis.results.one_test import Null
from pvaldash.analysis.results.sentences import score_name, why_no_textbook
from pvaldash.analysis.results.view import RunView
from pvaldash.api.keywords import whole_number
from pvaldash.api.null_values import StatisticNulls
from pvaldash.arrays import Floats
from pvaldash.charts import results
from pvaldash.charts.one_set import members_chart
from pvaldash.charts.one_test import null_chart, values_chart
from pvaldash.charts.theme import Chart, chosen_kind
from pvaldash.errors import InputError
from pvaldash.runs.judging import Calls
from pvaldash.runs.nulls import Nulls
from pvaldash.runs.record import Run, combination
from pvaldash.statistics.base import Alternative
from pvaldash.statistics.called import tie_thresholds
from pvaldash.text import quoted

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from pvaldash.statistics.sets import SetStatistic

_MOST_NULL_VALUES = 10**8  # which take 800 MB, so more is a slip


def null(run: Run, test: Any, n: Any) -> Floats:
    count = whole_number("n", n, 1, _MOST_NULL_VALUES)
    nulls = _nulls(run)
    _observed(run, test)
    return nulls.values(_row(nulls.tests, test), count)


def plot(run: Run, kind: str | None, test: Any) -> "go.Figure":
    of_all: dict[str, Callable[[RunView, Calls, int | None], Chart]] = {
        "volcano": results.signals_chart, "manhattan": results.signals_chart,
        "qq": _qq, "budget": _budget, "textbook": _textbook,
    }  # fmt: skip
    of_one = {"null": _null_histogram, "values": _values}
    if kind is not None:
        chosen_kind(kind, of_all | of_one)
    if kind in of_one:
        if test is None:
            raise InputError(
                f"plot: '{kind}' shows one test. Name it, as plot('{kind}', test=...)."
            )
        chart = of_one[kind](run, test)
        (name,) = RunView(run).labels(np.array([_row(run.table["test"], test)]))
        chart.title = f"{name}: {chart.title}"
        return chart.titled_figure()
    view = RunView(run, layout=kind)
    if not len(view.order):
        raise InputError("plot: no test could be run, so there is nothing to draw. See run.notes.")
    chosen = None if test is None else _row(run.table["test"], test)
    return of_all[kind or "volcano"](view, view.calls(run.threshold), chosen).titled_figure()


def _qq(view: RunView, calls: Calls, chosen: int | None) -> Chart:
    return results.run_qq_chart(view, calls)


def _budget(view: RunView, calls: Calls, chosen: int | None) -> Chart:
    return results.spending_chart(view, calls)


def _textbook(view: RunView, calls: Calls, chosen: int | None) -> Chart:
    if not (textbook := AgainstTextbook.of(view)):
        raise InputError(f"plot: {why_no_textbook(view.run)}")
    return results.textbook_chart(textbook, calls, textbook.changes(calls), chosen)


def _null_histogram(run: Run, test: Any) -> Chart:
    nulls, value = _nulls(run), _observed(run, test)
    if not (count := nulls.worth_showing(row := _row(nulls.tests, test))):
        raise InputError(
            f"plot: the run kept no draws of {quoted(str(test))}, and a plot makes no call of "
            "your code. Draw some first, with run.null(test, n)."
        )
    score = Alternative.named(run.alternative).score
    scores, observed = score(nulls.values(row, count)), score(np.array([value], float))
    drawn = Null(scores[~np.isnan(scores)], observed[0], tie_thresholds(observed)[0])
    return null_chart(drawn, score_name(run, value, drawn.observed))


def _values(run: Run, test: Any) -> Chart:
    nulls, chart = _nulls(run), None
    row = _row(nulls.tests, test)
    if combination(run) and isinstance(nulls, StatisticNulls):
        members = set_members(cast("SetStatistic", nulls.statistic(row)), 0)
        chart = members_chart(members) if len(members.table) else None
    elif nulls.dataset:
        chart = values_chart(nulls.dataset, row)
    if not chart:
        raise InputError(f"plot: the run holds no values of {quoted(str(test))} to draw.")
    return chart


def _nulls(run: Run) -> Nulls:
    if not run._nulls:
        raise InputError(
            "A saved or unfinished run holds neither data nor code. Run the test again with "
            "pvaldash.run(study, only=[test], ...), and ask that run."
        )
    return run._nulls


def _row(names: Any, test: Any) -> int:
    names = pd.Index(names)
    if len(rows := np.flatnonzero(names.isin([str(test)]))) != 1:
        count = f"{len(rows)} tests" if len(rows) else "no test"
        raise InputError(
            f"test: the run has {count} called {quoted(str(test))}. Give one name from the column "
            f"run.table.test, such as {quoted(str(names[0]))}."
        )
    return int(rows[0])


def _observed(run: Run, test: Any) -> float:
    """Return the test's statistic, or refuse a test that is untestable."""
    entry = run.table.iloc[_row(run.table["test"], test)]
    if entry["status"] == "untestable":
        raise InputError(f"test: {quoted(str(test))} is untestable, so it has no null values.")
    return entry["statistic"]
