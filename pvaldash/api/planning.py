"""`pvaldash.plan` makes the plan that the Plan page and `pvaldash plan` make."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvaldash.api import keywords
from pvaldash.charts.plan import cost_chart, errors_chart
from pvaldash.charts.theme import chosen_kind
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.errors import InputError
from pvaldash.notes import warnings_among
from pvaldash.planning import wording
from pvaldash.planning.forecast import Forecast
from pvaldash.planning.options import PlanOptions
from pvaldash.planning.own_calls import run_arguments
from pvaldash.planning.own_settings import chosen_settings
from pvaldash.planning.plan_file import MOST_CORES
from pvaldash.planning.recommendation import Recommendation
from pvaldash.planning.speed import SAMPLES
from pvaldash.planning.tuning import Goal
from pvaldash.progress import Progress, shown
from pvaldash.readers.options import ReadOptions
from pvaldash.report.notebook import card
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec

if TYPE_CHECKING:
    import plotly.graph_objects as go


class StudyPlan:
    """A plan says what each method would take, and which to run. `pvaldash.plan` makes it.

    Attributes
    ----------
    table : DataFrame, a row for each method, the recommended one first
        Its expected `wrong_calls`, `permutations` and `seconds`, each with a `_low` and a `_high`;
        `meets_goal`, of the goal that you gave; its `cap` and `settings`; and any `caveat`.
    arguments : dict
        Those with which `pvaldash.run(study, **plan.arguments)` carries it out.
    notes : tuple of str
        Warnings, and then what the figures take for granted.

    Examples
    --------
    >>> plan = pvaldash.plan(tests=100, p0=0.01, seconds_per_permutation=2, method="uniform")
    >>> plan.table[["method", "permutations"]]
        method  permutations
    0  uniform      100000.0
    """

    def __init__(
        self, made: Recommendation, asked: Goal | None, pilot: Dataset | PValueList | None
    ) -> None:
        warnings, self._files = (warnings_among(pilot.notes), pilot.files) if pilot else ([], ())
        self._made, self._asked, self._warnings = made, asked, (*warnings, *made.warnings)
        self.notes = (*self._warnings, *made.notes)
        goal = asked or made.advice.goal
        self.table = pd.DataFrame(_row(one, goal) for one in made.advice.forecasts)

    @property
    def arguments(self) -> dict[str, Any]:
        """Return the keywords of `pvaldash.run`, unless that run would pass the user's budget.

        Examples
        --------
        >>> pvaldash.plan(
        ...     tests=100, p0=0.01, permutations=5000, seconds_per_permutation=2, cores=4
        ... ).arguments
        {'method': 'auto', 'p0': 0.01, 'permutations': 5000, 'processes': 4}
        """
        made, asked = self._made, self._asked
        is_free = made.best.method.is_exact and asked and asked.kind == "permutations"
        if asked and asked.is_budget and not (asked.met_by(made.best) or is_free):
            raise InputError(
                f"This plan does not keep within {asked}: it makes {wording.outcome(made.best)}. "
                f"To run it, plan again with more {asked.kind}. To spend no more than you have, "
                "give pvaldash.run a cap with permutations=N."
            )
        return run_arguments(made.plan)

    def summary(self) -> str:
        """Return the recommendation, and what to expect of it.

        Examples
        --------
        >>> plan = pvaldash.plan(tests=100, p0=0.01, seconds_per_permutation=2, method="uniform")
        >>> plan.summary()  # doctest: +ELLIPSIS
        'Goal: at most 100,000 permutations. Planned: Uniform, ...'
        """
        return self._made.summary()

    def plot(self, kind: str = "errors") -> "go.Figure":
        """Return one of the Plan page's charts, as a Plotly figure.

        Parameters
        ----------
        kind : {"errors", "time"}
            Each method's wrong calls, or how long it would take.

        Examples
        --------
        >>> plan = pvaldash.plan(tests=100, p0=0.01, seconds_per_permutation=2, method="uniform")
        >>> plan.plot("time").layout.title.text
        'How long would it take?'
        """
        draw = chosen_kind(kind, {"errors": errors_chart, "time": cost_chart})
        return draw(self._made.advice.forecasts, self._made.advice.goal).titled_figure()

    def __repr__(self) -> str:
        return f"<Plan. {' '.join([self.summary(), *self._warnings])}>"

    def _repr_html_(self) -> str:
        made, forecasts = self._made, self._made.advice.forecasts
        rows = wording.comparison(forecasts, made.advice.goal).drop(columns="Settings")
        notes = [*wording.footnotes(forecasts[1:]), *made.notes]
        return card(wording.basis(made.forecaster), self.summary(), self._warnings, rows, notes)


def _row(forecast: Forecast, goal: Goal) -> dict[str, Any]:
    row: dict[str, Any] = {"method": forecast.method.name, "label": forecast.title}
    ranges = {"wrong_calls": forecast.wrong, "permutations": forecast.permutations}
    for name, span in (ranges | {"seconds": forecast.seconds}).items():
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), map(float, span), strict=True))
    settings = {} if forecast.follows_cap else chosen_settings(forecast.method)
    row |= {"meets_goal": goal.met_by(forecast), "cap": forecast.cap, "settings": settings}
    return row | {"caveat": forecast.obstacle}


def plan(
    *,
    tests: int | None = None,
    p0: float | None = None,
    fdr: float | None = None,
    fwer: float | None = None,
    hours: float | None = None,
    permutations: float | None = None,
    wrong_calls: float | None = None,
    seconds_per_permutation: float | None = None,
    cores: int | None = None,
    pilot: Dataset | Run | PValueList | Sequence[float] | None = None,
    scenario: str | None = None,
    method: str | None = None,
    settings: Mapping[str, Any] | None = None,
    statistic: str | None = None,
    alternative: str = "two-sided",
    samples: int | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> StudyPlan:
    """Recommend a method and its settings for a study, with the cost and the errors to expect.

    Parameters
    ----------
    tests : int
        The size of the full study, which by default is the pilot's.
    p0, fdr, fwer, statistic, alternative, seed, progress
        As for `run`.
    hours, permutations, wrong_calls : float, optional
        The goal: give at most one. The default is 1,000 permutations a test.
    seconds_per_permutation : float, optional
        What one draw of one test takes in your own code. Without it, a built-in statistic is timed.
    cores : int, optional
        Those of the real run; by default, this machine's.
    pilot : Dataset, Run or sequence of float, optional
        Some of the tests with all of the samples, or their p-values.
    scenario : str, optional
        Without a pilot, the p-values to assume: "mixture" by default.
    method : str, optional
        Plan this method alone.
    settings : mapping, optional
        The scenario's, such as {"share": 0.05, "strength": 3}, and any of `method`'s to keep.
    samples : int, optional
        Without a pilot study, the samples on which `statistic` is timed: 1,000 by default.

    Returns
    -------
    StudyPlan
        With `table`, `arguments`, `notes`, `summary()` and `plot(kind)`. `write_report` takes it.

    Examples
    --------
    >>> plan = pvaldash.plan(tests=500, fdr=0.05, hours=8, seconds_per_permutation=1, cores=8)
    >>> best = plan.table.iloc[0]
    >>> best.method, bool(best.seconds <= 8 * 3600)
    ('auto', True)
    """
    from pvaldash.planning.request import PlanRequest  # it imports the compiler

    with keywords.speaking_of_keywords(), shown(progress) as show:
        limits = {"hours": hours, "permutations": permutations, "wrong_calls": wrong_calls}
        numbers: dict[str, Any] = limits | {"seconds_per_permutation": seconds_per_permutation}
        keywords.check_numbers(tests=tests, p0=p0, fdr=fdr, fwer=fwer, **numbers)
        if cores is not None:
            numbers["cores"] = keywords.whole_number("cores", cores, 1, MOST_CORES)
        if samples is not None:
            numbers["samples"] = keywords.whole_number("samples", samples, *SAMPLES)
        options = PlanOptions(tests=tests, scenario=scenario, method=method, **numbers)
        given = keywords.study_or_p_values("pilot", pilot, statistic)
        spec = RunSpec(
            p0=p0, fdr=fdr, fwer=fwer, seed=seed, statistic=statistic, alternative=alternative,
            settings=keywords.named_values(settings),
        )  # fmt: skip
        spec.check_choices()
        request = PlanRequest(options, spec, ReadOptions(), has_pilot=given is not None)
        request.check()
        made = request.recommend(request.planner(given), show)
        return StudyPlan(made, request.goal, given)
