"""A finished run can go on, with its undecided tests alone."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pvaldash.allocators.base import Watcher
from pvaldash.allocators.evidence import countable
from pvaldash.allocators.result import Result
from pvaldash.allocators.settling import AmongOthers, RefineUndecided
from pvaldash.allocators.tally import Tally
from pvaldash.arrays import Bools, Ints
from pvaldash.errors import InputError
from pvaldash.estimators.base import Role
from pvaldash.estimators.estimates import EXACT
from pvaldash.runs.checkpoint import Checkpoint
from pvaldash.runs.columns import is_counted
from pvaldash.runs.corrections import stale_counts
from pvaldash.runs.judging import Judge
from pvaldash.runs.record import Run, is_called_by_max_t
from pvaldash.sources.base import Source
from pvaldash.sources.permutation import PermutationSource
from pvaldash.statistics.base import Statistic
from pvaldash.text_columns import TEXT
from pvaldash.threshold import Threshold, q_values


def settle(
    run: Run, statistic: Statistic, threshold: Threshold, watch: Watcher | None = None,
    checkpoint: Path | None = None,
) -> Run:  # fmt: skip
    """Return the run with more effort on its undecided tests, and no other estimate changed.
    `statistic` is the run's, on its data."""
    started, judge = time.perf_counter(), Judge(run)
    run, rows = judge.run_at(threshold), np.flatnonzero(judge.calls(threshold).unsettled)
    if not len(rows):
        return run
    _check_counts_stand(run, statistic, rows)
    source: Source = PermutationSource(statistic, run.seed).among(rows)
    with ExitStack() as stack:
        if checkpoint:
            identity = {"digest": run.digest, "seed": run.seed, "settling": rows.tolist()}
            kept = Checkpoint(checkpoint, identity, source.costs.round_work, generator=True)
            source = stack.enter_context(kept.recording(source))
        more = _refined(run, judge, rows, source, watch)
    seconds = run.seconds and run.seconds + time.perf_counter() - started
    return Judge(replace(more, seconds=seconds)).run_at(threshold)


def _refined(run: Run, judge: Judge, rows: Ints, source: Source, watch: Watcher | None) -> Run:
    before, threshold = run.table.iloc[rows], run.threshold
    x, n = (before[name].to_numpy(np.int64) for name in ("exceedances", "permutations"))
    counted, tally = is_counted(before), Tally(source)
    tally.x[counted], tally.n[counted] = x[counted], n[counted]
    # A sampler's draws are counted in n too, so its plain permutations are found by their hits.
    hit = np.flatnonzero(~counted & (x > 0))
    tally.draw(hit, n[hit], stop=x[hit])
    tally.spent = 0

    work, steps = _earlier_effort(tally, before, n)
    others = countable(judge.p, judge.unconverged)[np.setdiff1d(np.flatnonzero(judge.tested), rows)]
    aim = AmongOthers(threshold.among(len(others) + len(rows)).value, threshold.fdr, others=others)
    result = RefineUndecided(work=work, steps=steps).run(source, aim, watch, tally)

    return replace(
        run, table=_merged(run.table, rows, result, n - tally.n, counted), remedy="",
        permutations=run.permutations + int(result.permutations),
        settled_at=(*run.settled_at, threshold),
    )  # fmt: skip


def _earlier_effort(tally: Tally, table: pd.DataFrame, n: Ints) -> tuple[float, int]:
    """Return the work that the tests have had, and the usual draws of one at its last resort."""
    each, draws = np.ones(len(n)), 0
    for estimator in tally.estimators() if "stage" in table else ():
        own = np.flatnonzero(table["stage"] == estimator.stage)
        if estimator.role is Role.SAMPLER:
            each[own] = np.nan_to_num(estimator.unit_work(own), posinf=1)
        elif estimator.role is Role.LAST_RESORT and len(own):
            draws = int(np.median(n[own]))
    return float(n @ each), draws


def _check_counts_stand(run: Run, statistic: Statistic, rows: Ints) -> None:
    if is_called_by_max_t(run):
        raise InputError(
            "max(T) needs more permutations of every test, and not of the undecided alone. Run it "
            "again with more, on the Data page."
        )
    if reasons := stale_counts(run, statistic, rows):
        raise InputError(
            "This run was saved by an earlier pvaldash, and its counts cannot be continued: "
            f"{'; '.join(reasons)}. Run it again on the Data page."
        )


def _merged(
    table: pd.DataFrame, rows: Ints, result: Result, sampled: Ints, counted: Bools
) -> pd.DataFrame:
    """`sampled` are the draws and steps that the rows had before."""
    table, (low, high), stages = table.copy(), result.interval(), result.estimates.columns["stage"]
    if "stage" not in table:
        place = list(table).index("effect") if "effect" in table else len(table.columns)
        permuted = pd.Series("permutation", table.index, TEXT).where(table["p_value"].notna())
        table.insert(place, "stage", permuted)
    status = result.status(low, high)
    # A sampler starts anew, and its estimate stands only where it is the better one.
    old_low, old_high = (table[name].to_numpy()[rows] for name in ("p_low", "p_high"))
    failed = table["status"].to_numpy()[rows] == "not_converged"
    better = counted | ((failed | (high * old_low <= old_high * low)) & (status != "not_converged"))
    columns = {"p_value": result.p_value, "p_low": low, "p_high": high, "status": status}
    columns |= {"stage": stages, "exceedances": result.x}
    for name, values in columns.items():
        table.loc[table.index[rows[better]], name] = values[better]
    is_sampled = ~table["stage"].iloc[rows].isin(["permutation", EXACT]).to_numpy()
    table.loc[table.index[rows], "permutations"] = result.n + sampled * is_sampled
    tested = table["p_value"].notna()
    table.loc[tested, "q_value"] = q_values(table["p_value"][tested].to_numpy())
    return table
