"""A report judges runs on data against an exact run, or else against each other."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pvaldash.analysis.comparison import Outcome, Profile
from pvaldash.analysis.history import bin_of, log_bins
from pvaldash.analysis.results.against_textbook import AgainstTextbook
from pvaldash.analysis.results.sentences import effect_name
from pvaldash.analysis.results.view import LONGEST_LABEL, RunView
from pvaldash.analysis.scoring import Score
from pvaldash.analysis.verdict import verdict
from pvaldash.arrays import Bools, Floats
from pvaldash.charts import compare
from pvaldash.charts.results import run_qq_chart, signals_chart, spending_chart, textbook_chart
from pvaldash.charts.theme import Chart
from pvaldash.notes import Topic, topic_of
from pvaldash.report.charts import agreement_chart, p_values_chart, with_distinct_runs
from pvaldash.report.pins import Pin, contents
from pvaldash.report.section import COST_COLUMNS, Column, Section, Table
from pvaldash.runs.record import Run, is_exact, max_t_survivors, positive_p
from pvaldash.text import counted, duration, joined, probability, signed
from pvaldash.text_columns import TEXT
from pvaldash.threshold import Threshold

_SMALLEST_SHOWN = 15  # rows: the top hits at a glance, since the results file has the rest
_COLUMNS = COST_COLUMNS | {
    "Time": Column("How long it took, on the machine where it ran.", duration),
    "Significant": Column("Tests that it calls significant."),
    "Undecided": Column(
        "Tests whose 95% interval leaves the call open: more permutations could change it."
    ),
    "Not converged": Column(
        "Tests whose estimate failed: it is only rough, and never significant."
    ),
    "False positives": Column("Tests that it calls significant and the exact p-values do not."),
    "False negatives": Column("Tests that the exact p-values call significant and it does not."),
    "Disputed": Column("Tests that it calls significant and at least one other run does not."),
}


def real_section(pins: Mapping[str, Pin], exact_runs: Mapping[Hashable, Run]) -> Section:
    """Return the section on comparable runs. `exact_runs` are by data key, and at any threshold."""
    runs, first = contents(pins, Run), next(iter(pins.values()))
    exact = None if first.by_max_t else exact_runs.get(first.data_key)
    # Without exact p-values, those of the run that is surest of its calls put the tests in order.
    surest = min(runs, key=lambda name: _count(runs[name], "undecided"))
    basis, threshold = exact or runs[surest], runs[surest].threshold
    tested = basis.table["p_value"].notna().to_numpy()
    p = positive_p(basis)[tested]
    calls = {name: run.table["significant"].to_numpy(bool)[tested] for name, run in runs.items()}
    right = threshold.calls(p) if exact else np.logical_and.reduce(list(calls.values()))
    view = RunView(basis)
    basis_calls = view.calls(threshold)
    level = basis_calls.level
    outcomes = [
        _outcome(name, run, calls[name], right, tested, p, level) for name, run in runs.items()
    ]
    rivals = [one for one in outcomes if runs[one.label] is not exact]

    if exact:
        conclusion = _against_exact(right, rivals, threshold)
    else:
        conclusion = _agreement(runs, calls, tested) if len(runs) > 1 else basis.summary()
    findings: list[Chart] = []
    charts: list[Chart] = []
    if len(p):
        findings.append(signals_chart(view, basis_calls))
        drawn = next((name for name, run in runs.items() if run is basis), "the exact run")
        if len(runs) > 1 or drawn not in runs:
            conclusion += f" The first charts show one run: {drawn}."
        if textbook := AgainstTextbook.of(view):
            changes = textbook.changes(basis_calls)
            findings.append(textbook_chart(textbook, basis_calls, changes))
            conclusion += f" {textbook.sentence(basis_calls, changes)}"
        estimates = {name: positive_p(run)[tested] for name, run in runs.items()}
        others = {name: values for name, values in estimates.items() if runs[name] is not basis}
        names = basis.table["test"].to_numpy(object)[tested]
        across = "Exact p-value" if exact else "p-value" + (f" by {surest}" if others else "")
        if len(runs) > 1:
            charts.append(p_values_chart(estimates, pins, names, level))
        else:
            findings.append(run_qq_chart(view, basis_calls))
        if others:
            charts.append(agreement_chart(p, across, others, pins, names, level))
        if spenders := [one for one in outcomes if one.score.permutations]:
            if others:
                charts.append(compare.effort_chart(spenders, level, across))
            else:
                findings.append(spending_chart(view, basis_calls))
            if len(runs) > 1:
                charts.append(compare.budget_chart(outcomes))
        if exact and rivals:
            charts.append(compare.errors_chart(rivals))
    return Section(
        f"{_description(basis)}, at {threshold}{' by max(T)' if first.by_max_t else ''}",
        dict(pins),
        conclusion,
        _summary(runs, outcomes, exact is not None),
        _cautions(runs, exact),
        [*findings, *(with_distinct_runs(chart, pins) for chart in charts)],
        _smallest(view, runs) if len(p) else None,
    )


def _description(run: Run) -> str:
    details = [run.statistic_title.removeprefix("the ")]
    details += [] if run.alternative == "two-sided" else [run.alternative]
    details += [f"given {', '.join(run.condition)}"] if run.condition else []
    if run.design and run.design.trait:
        details.append(f"against {run.design.trait}")
    if run.design and run.design.covariates:
        details.append(f"adjusted for {joined(run.design.covariates)}")
    tests = counted(len(run.table), "chosen test" if run.only else "test")
    return f"{run.data}: {tests} ({', '.join(details)}, digest {run.digest[:8]})"


def _count(run: Run, status: str) -> int:
    return int((run.table["status"] == status).sum())


def _outcome(
    name: str, run: Run, called: Bools, right: Bools, tested: Bools, p: Floats, level: float
) -> Outcome:
    """Return the run as Compare's charts take it. It has no posteriors, and so no sensitivity."""
    edges = log_bins(np.append(p, 1), level)
    bins = bin_of(p, edges)
    tests = np.bincount(bins)
    spent = np.bincount(bins, run.table["permutations"].to_numpy(float, na_value=0)[tested])
    occupied, none = np.flatnonzero(tests), np.empty(0)
    middle = np.sqrt(edges[occupied] * edges[occupied + 1])
    wrong = int((called & ~right).sum()), int((right & ~called).sum())
    return Outcome(
        run.method, name, max(len(p), 1), run.training_permutations,
        Score(float(run.permutations), int(right.sum()), *wrong, np.nan, np.nan),
        Profile(none, none, none, middle, spent[occupied] / tests[occupied], none, none),
    )  # fmt: skip


def _against_exact(right: Bools, rivals: list[Outcome], threshold: Threshold) -> str:
    sentence = (
        f"By the exact p-values, {right.sum():,} of {counted(len(right), 'testable row')} "
        f"{'is' if right.sum() == 1 else 'are'} significant at {threshold}."
    )
    return f"{sentence} {verdict(rivals)}" if rivals else sentence


def _agreement(runs: Mapping[str, Run], calls: Mapping[str, Bools], tested: Bools) -> str:
    votes = np.sum(list(calls.values()), axis=0)
    disputed = (votes > 0) & (votes < len(runs))
    everyone = "Both runs" if len(runs) == 2 else f"All {len(runs)} runs"
    unanimous = counted(int((votes == len(runs)).sum()), "test")
    sentence = f"{everyone} call the same {unanimous} significant"
    if disputed.any():
        doubts = [(run.table["status"] == "undecided").to_numpy()[tested] for run in runs.values()]
        sentence += (
            f", and they disagree on {disputed.sum():,} more, of which "
            f"{(disputed & np.any(doubts, axis=0)).sum():,} had been marked undecided."
        )
    else:
        sentence += ", and they agree on every other test."
    costs = {name: run.permutations + run.training_permutations for name, run in runs.items()}
    cheapest = min(costs, key=costs.__getitem__)
    return f"{sentence} The cheapest is {cheapest}, at {counted(costs[cheapest], 'permutation')}."


def _summary(runs: Mapping[str, Run], outcomes: list[Outcome], judged: bool) -> Table:
    rows = []
    for run, outcome in zip(runs.values(), outcomes, strict=True):
        row = {
            "Run": outcome.label,
            "Permutations": outcome.score.permutations,
            "Training": outcome.training,
            "Per test": outcome.full_cost,
            "Time": run.seconds or np.nan,
            "Significant": run.table["significant"].sum(),
            "Undecided": _count(run, "undecided"),
            "Not converged": _count(run, "not_converged") or np.nan,
        }
        if judged:
            row["False positives"] = outcome.score.false_positives
            row["False negatives"] = outcome.score.false_negatives
        elif len(runs) > 1:
            row["Disputed"] = outcome.score.false_positives  # against the unanimous calls
        rows.append(row)
    return Table.of(pd.DataFrame(rows), _COLUMNS)


def _cautions(runs: Mapping[str, Run], exact: Run | None) -> list[str]:
    topics = Topic.OUT_OF_REACH, Topic.ROUGH_P_VALUES
    notes = [(name, note) for name, run in runs.items() for note in run.notes]
    cautions = [f"{name}: {note}" for name, note in notes if topic_of(note) in topics]
    cautions += [
        f"{name} was aimed at {run.aimed_at}, and is judged here at {run.threshold}."
        for name, run in runs.items()
        if run.aimed_at and run.threshold not in run.settled_at and not is_exact(run)
    ]
    if len(runs) > 1 or exact:  # a lone run's summary says it
        survivors = {name: max_t_survivors(run, run.threshold) for name, run in runs.items()}
        cautions += [f"{name}: {sentence}" for name, sentence in survivors.items() if sentence]
    if exact is not None and exact not in runs.values():
        cautions.append(f"The exact p-values are those of the run at {exact.threshold}.")
    if exact is None and len(runs) > 1:
        cautions.append(
            "None of these runs is exact, so their agreement does not show who is right."
        )
        if len({run.seed for run in runs.values()}) < len(runs):
            cautions.append(
                "Runs with one seed share their permutations, and so tend to err alike."
            )
    return cautions


def _smallest(view: RunView, runs: Mapping[str, Run]) -> Table:
    basis, rows = view.run, view.order[:_SMALLEST_SHOWN]
    figures = {"Test": basis.table["test"][rows]}
    columns = {"Test": Column("The identifier, as in the file.", str)}
    if view.name_column:
        figures["Name"] = basis.table[view.name_column][rows].astype(TEXT).str[:LONGEST_LABEL]
        columns["Name"] = Column(f"The file's column {view.name_column}.", str)
    figures["Statistic"] = basis.table["statistic"][rows]
    columns["Statistic"] = Column("The observed value.", signed)
    if "effect" in basis.table and basis.table["effect"].notna().any():
        figures["Effect"] = basis.table["effect"][rows]
        columns["Effect"] = Column(f"{effect_name(basis, view.kind)}.", signed)
    for name, run in runs.items():
        table, header = run.table.loc[rows], f"p by {name}"
        marks = np.where(table["significant"], " *", "")
        figures[header] = table["p_value"].map(probability) + marks
        columns[header] = Column(
            "That run's p-value; * marks a test that it calls significant.", str
        )
        if "p_adjusted" in table:
            figures[f"Adjusted, by {name}"] = table["p_adjusted"]
            columns[f"Adjusted, by {name}"] = Column("That run's max(T) p-value.", probability)
    return Table.of(pd.DataFrame(figures), columns)
