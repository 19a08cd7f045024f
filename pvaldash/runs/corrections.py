"""What pvaldash 0.1 got wrong, and which of its stored runs that touches.

Its saved runs have no `design`, and its checkpoints no `streams`.
"""

import re
from typing import TYPE_CHECKING

from pvaldash.data.vocabulary import DECOYS, UNASSIGNED_READS
from pvaldash.statistics.registry import STATISTICS, statistic_titles

if TYPE_CHECKING:
    from pvaldash.data.dataset import Dataset
    from pvaldash.runs.record import Run
    from pvaldash.statistics.base import Statistic

_STRATA = "statistics are now centred within strata"
_UNDEFINED = "a relabelling that leaves the statistic undefined no longer counts"
_SEX = "males' calls on X, and females' on Y, are now left out"
_TAILS = "SAMC now estimates each tail of a two-sided statistic"
_NO_TESTS = "row numbers, decoys and reads of no gene are no longer tested"
_SHEET = "a sample sheet's groups now outrank those inside the data"
_FLOOR = "no p-value now lies below the least that the design allows"
_OPEN = "under an FDR, more tests are now marked undecided"
_NOW_SET_ASIDE = re.compile(
    rf"{UNASSIGNED_READS}|{DECOYS}|^(__index_level_\d__|Unnamed: 0|[Ii]ndex|[Ii]dx)$"
)
_READING = "its files are now read differently, as their notes say"
# The notes of a reader that does what 0.1 may not have done.
_READ_ANEW = re.compile(
    r"^(Set aside|These .* set aside|The rows of|Skipped as|The values read|The groups come from "
    r"the column .* of )"
)


def may_be_read_anew(dataset: "Dataset") -> bool:
    return any(map(_READ_ANEW.match, dataset.notes))


def corrected_counts(statistic: "Statistic") -> list[str]:
    """Why 0.1's counts for this statistic cannot be used."""
    design, relabels = statistic.design, statistic.scheme.relabels
    undefined = relabels and statistic.may_be_undefined[statistic.testable].any()
    reasons = {
        _STRATA: design.stratified or (design.paired and not relabels),
        _UNDEFINED: undefined,
        _SEX: statistic.dataset.calls_left_out,
    }
    return [reason for reason, applies in reasons.items() if applies]


def checkpoint_notes(statistic: "Statistic", ran_chains: bool, read_anew: bool) -> list[str]:
    reasons = corrected_counts(statistic) + [_READING] * read_anew
    redone = "its counts were" if reasons else "its SAMC chains were"
    reasons += [_TAILS] if ran_chains else []
    if not reasons:
        return []
    return [
        f"The checkpoint was begun by pvaldash 0.1, and {redone} computed again after a "
        f"correction: {'; '.join(reasons)}."
    ]


def _passes_doubt_for_sure(run: "Run") -> bool:
    tested = run.table.dropna(subset="p_value")
    is_open = run.threshold.leaves_open(tested["p_low"].to_numpy(), tested["p_high"].to_numpy())
    return bool((is_open & (tested["status"] == "ok")).any())


def saved_run_notes(run: "Run") -> list[str]:
    """A saved run does not hold its data, so some of the reasons are only possibilities."""
    if run.design is not None:
        return []
    inputs, table = run.inputs, run.table
    of_genotypes = run.statistic in statistic_titles("genotypes")
    built_in = run.statistic in STATISTICS
    out_of_reach = any(note.startswith("This design cannot reach") for note in run.notes)
    # Gaps that leave relabellings undefined leave about that share of the rows untestable. A lone
    # one among many rows is more likely constant.
    untestable = (table["status"] == "untestable").sum()
    gaps = untestable >= min(2, len(table) / 20) or run.statistic == "welch" or not built_in
    reasons = {
        _STRATA: inputs and inputs.strata,
        f"if it had strata, {_STRATA}": inputs is None,
        f"if values were missing, {_UNDEFINED}": gaps and not (inputs and inputs.pairs),
        f"if it had SNPs there, {_SEX}": of_genotypes,
        _TAILS: run.alternative == "two-sided" and run.has_chains,
        _NO_TESTS: any(map(_NOW_SET_ASIDE.search, table["test"].dropna())),
        _SHEET: inputs and inputs.labels and not inputs.label_column and of_genotypes,
        _FLOOR: out_of_reach and table["significant"].any(),
        _OPEN: run.threshold.fdr and _passes_doubt_for_sure(run),
    }
    applying = [reason for reason, applies in reasons.items() if applies]
    if not applying:
        return []
    return [
        "Warning: this run was saved by pvaldash 0.1, and a correction since may change its "
        f"numbers: {'; '.join(applying)}. They are shown as saved. Run it again for today's."
    ]
