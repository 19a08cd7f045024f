"""`pvaldash.compare` runs the Compare page's experiment."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvaldash import cache
from pvaldash.allocators.registry import COMPARED_METHODS
from pvaldash.analysis.comparison import comparison_table
from pvaldash.analysis.experiment import Experiment, ScoredMethod, experiment_on, method_watcher
from pvaldash.analysis.frontier import cost_range
from pvaldash.analysis.loaded import Loaded
from pvaldash.analysis.reference import make_reference
from pvaldash.analysis.simulation import settings_by_method
from pvaldash.analysis.workload import Workload
from pvaldash.api import keywords
from pvaldash.charts.compare import OUTCOME_CHARTS, frontier_chart
from pvaldash.charts.theme import Chart, chosen_kind
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.errors import InputError
from pvaldash.notes import warnings_among
from pvaldash.options import as_names
from pvaldash.planning.plan_file import MOST_TESTS
from pvaldash.progress import Progress, ProgressBar, shown
from pvaldash.report.notebook import card
from pvaldash.report.section import Table
from pvaldash.report.simulated import SIMULATED_COLUMNS
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.registry import SCENARIOS
from pvaldash.threshold import Threshold

if TYPE_CHECKING:
    import plotly.graph_objects as go

_USUAL_TESTS = 100_000  # as on the page
_MOST_BUDGET = 10**9  # the upper bound of the methods' own budgets
_COLUMN_NAMES = {"Method": "label", "Errors ÷ limit": "errors_over_limit"}


class Comparison:
    """A comparison holds what several methods do at one budget. `pvaldash.compare` makes it.

    Attributes
    ----------
    table : DataFrame, a row for each method
        Its cost, its `wrong_calls` (with their `standard_error`, if they are expected ones), its
        sensitivity, and the `settings` that it was tuned to.
    budget : int
        The permutations of an average test.
    notes : tuple of str
        What is out of reach, and why any method is missing or not at the budget.

    Examples
    --------
    >>> pvaldash.compare(["uniform"], budget=2000, tests=1000).table[["method", "per_test"]]
        method  per_test
    0  uniform    2000.0
    """

    def __init__(
        self, experiment: Experiment, scores: Sequence[ScoredMethod], notes: Sequence[str],
        files: tuple[Path, ...],
    ) -> None:  # fmt: skip
        self._files = files
        self._experiment, self._scores, limit = experiment, scores, experiment.limit()
        self._outcomes = [one.outcome.held_to(limit) for one in scores]
        self._figures = comparison_table(self._outcomes, limit)
        self.budget, self.notes = experiment.budget, (*notes, *experiment.cautions(scores))
        table = self._figures.rename(
            columns=lambda title: _COLUMN_NAMES.get(title, title.lower().replace(" ", "_"))
        )
        table.insert(0, "method", [one.method for one in self._outcomes])
        table.insert(5, "wrong_calls", [one.score.wrong for one in self._outcomes])
        table.insert(
            6, "standard_error", np.array([one.standard_error for one in self._outcomes], float)
        )
        self.table: pd.DataFrame = table.assign(
            settings=[one.tuned.method.model_dump() for one in scores]
        )

    def summary(self) -> str:
        """Return a sentence on which method wins.

        Examples
        --------
        >>> pvaldash.compare(["uniform", "jensen"], budget=100).summary()  # doctest: +ELLIPSIS
        'Truly significant at p₀ = 0.001: ... Jensen wins, ...'
        """
        return self._experiment.conclusion(self._outcomes)

    def plot(self, kind: str = "sensitivity") -> "go.Figure":
        """Return one of the Compare page's charts, as a Plotly figure.

        Parameters
        ----------
        kind : str
            "sensitivity" or "specificity" against the threshold; "errors", the wrong calls;
            "frontier", those against cost; "budget", each method's cost; "effort" or
            "relative_error" against the true p-value.

        Examples
        --------
        >>> comparison = pvaldash.compare(["uniform", "jensen"], budget=100)
        >>> [line.name for line in comparison.plot("sensitivity").data]
        ['Uniform', 'Jensen']
        """
        draw = chosen_kind(kind, OUTCOME_CHARTS | {"frontier": lambda *_: self._frontier()})
        return draw(self._outcomes, self._experiment.level()).titled_figure()

    def _frontier(self) -> Chart:
        experiment, curves = self._experiment, {}
        with ProgressBar() as bar:
            for done, (scored, one) in enumerate(zip(self._scores, self._outcomes, strict=True)):
                if scored.compared.kind.dial:
                    watch = method_watcher(bar, one.label, done / len(self._scores))
                    curves[one.method] = experiment.curve_through(scored, one, watch)
        return frontier_chart(experiment.limit(), self._outcomes, curves, cost_range(self.budget))

    def _description(self) -> str:
        results = "One real run of each." if self._experiment.one_run else "Expected results."
        return f"{self._experiment.workload.description()} {results}"

    def __repr__(self) -> str:
        return f"<Comparison. {self._description()} {' '.join([self.summary(), *self.notes])}>"

    def _repr_html_(self) -> str:
        rows = Table.of(self._figures.rename(columns={"Method": "Run"}), SIMULATED_COLUMNS).rows
        return card(self._description(), self.summary(), self.notes, rows)


def compare(
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    *,
    budget: float | None = None,
    p0: float | None = None,
    fdr: float | None = None,
    fwer: float | None = None,
    study: Dataset | Run | PValueList | Sequence[float] | None = None,
    statistic: str | None = None,
    scenario: str | None = None,
    tests: int | None = None,
    settings: Mapping[str, Any] | None = None,
    one_run: bool = False,
    seed: int = 1,
    progress: Progress | None = None,
) -> Comparison:
    """Compare methods on the same tests at the same cost, as the Compare page does.

    Parameters
    ----------
    methods : sequence of str, or a mapping from each to its settings, optional
        By default uniform, besag, plink, jensen, buap and samc.
    budget : int, optional
        The permutations of an average test, to which each method is tuned. By default it suits the
        study; 0 tunes none.
    p0, fdr, fwer, seed, progress
        As for `run`.
    study : Dataset, Run or sequence of float, optional
        Replay its p-values. A Dataset's are first found precisely, under `statistic`.
    statistic : str, optional
    scenario : str, optional
        Without a study, the distribution of the true p-values: "mixture" by default.
    tests : int, optional
        How many the scenario has: 100,000 by default.
    settings : mapping, optional
        The scenario's and the methods', such as {"share": 0.05, "jensen.burn_in": 5}. A bare name
        goes to every method that has it. A method whose dial is set keeps it, and its own cost.
    one_run : bool
        Run every test once, in place of working out the expected results.

    Returns
    -------
    Comparison
        With `table`, `notes`, `summary()` and `plot(kind)`. `write_report` takes it.

    Examples
    --------
    >>> comparison = pvaldash.compare(["uniform", "besag", "jensen"], budget=100, p0=1e-3)
    >>> comparison.table.sort_values("wrong_calls").method.tolist()
    ['jensen', 'besag', 'uniform']
    """
    with keywords.speaking_of_keywords(), shown(progress) as show:
        keywords.check_numbers(p0=p0, fdr=fdr, fwer=fwer)
        given = keywords.study_or_p_values("study", study, statistic)
        if given and (scenario or tests is not None):
            raise InputError("study: it supplies the tests. Leave out scenario and tests.")
        if statistic and not isinstance(given, Dataset):
            raise InputError("statistic: only a Dataset has values to test. Leave it out.")
        kind = SCENARIOS.choose(scenario or ("uniform" if given else "mixture"))
        names = COMPARED_METHODS if methods is None else list(dict.fromkeys(as_names(methods)))
        values = keywords.named_values(settings)
        for name, own in methods.items() if isinstance(methods, Mapping) else ():
            values |= {f"{name}.{key}": one for key, one in keywords.named_values(own).items()}
        of_scenario, chosen = settings_by_method(values, names, kind)
        if budget is not None:
            keywords.check_numbers(budget=budget)
            rounded = round(budget) if 1 <= budget <= _MOST_BUDGET else budget
            budget = keywords.whole_number("budget", rounded, 0, _MOST_BUDGET)
        size = keywords.whole_number(
            "tests", _USUAL_TESTS if tests is None else tests, 1, MOST_TESTS
        )
        scene, threshold = kind.build(of_scenario, kind.name), Threshold.choose(p0, fdr, fwer)
        loaded, notes = _replayed(given, statistic, show) if given else (None, [])
        workload = Workload(
            scene, len(loaded.listed.p) if loaded else size, seed, threshold, loaded
        )
        experiment = experiment_on(workload, chosen, budget, one_run, show)
        scores, refusals = experiment.scores()
        if refusals and (methods is not None or not scores):
            raise InputError(" ".join(refusals))
        return Comparison(experiment, scores, [*notes, *refusals], given.files if given else ())


def _replayed(
    study: Dataset | PValueList, statistic: str | None, show: Progress
) -> tuple[Loaded, list[str]]:
    """Return the study as it is replayed, and what to know of its p-values."""
    if isinstance(study, PValueList):
        return Loaded.from_list(study), list(study.notes)
    from pvaldash.runs.job import Job  # it imports the compiler

    job = Job(study, RunSpec(statistic=statistic))
    if not job.source.size:
        raise InputError(f"study: {study.name} has no testable row. Give another.")
    reference = cache.remember(
        ("reference", study.digest, job.statistic_name, job.is_turned),
        lambda: make_reference(job.source, lambda round, _: show(round.stage, round.progress)),
    )
    return Loaded.from_job(job, reference), warnings_among(job.study_notes)
