"""What earlier releases got wrong, and which of their stored runs that touches.

The saved runs of pvaldash 0.1 have no `design`, and its checkpoints no `streams`. Those of 0.2 and
0.1 have no count of `corrections`.
"""

import re
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr

from pvaldash.allocators.registry import METHODS
from pvaldash.arrays import Ints
from pvaldash.data.findings import WARNING
from pvaldash.data.vocabulary import DECOYS, UNASSIGNED_READS, is_chromosome
from pvaldash.runs.record import Run, calls_unconverged
from pvaldash.statistics.registry import STATISTICS, statistic_titles

if TYPE_CHECKING:
    from pvaldash.data.dataset import Dataset
    from pvaldash.statistics.base import Statistic

CORRECTIONS = 1  # raise it with each release that corrects stored numbers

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
_LOPSIDED = "a row whose gaps follow the groups is now permuted among its present samples"
_SPECIES = "X and Y are now recognised by their calls, in any species"
_RARE = "rare alleles are now tilted in a cohort of any size, where chains gave too small p-values"
_FEW_CARRIERS = "the interval of its chain is now wider, since it ran too low"
_UNCONVERGED = "an estimate that did not converge is no longer significant"
_ODDS = "the log odds ratio of an allele that one group lacks now keeps its sign"
_SCORE = "the effects of score are now maximum-likelihood estimates"
_FIRST_CHECK = "PLINK's rule now makes its first check no sooner than its interval"
_TILTED = "more kinds of test are now tilted, in place of SAMC chains"
_MOST_TILTED_THEN = 3000  # samples
_OF_UNEVEN_GAPS = re.compile(r"share of missing values|missing unequally|with many gaps|are male")
_PLACED_BY_CALLS = re.compile(r"^Chromosomes? .* taken for |taken to lie on X|SNPs? on [ZW]\.")


def may_be_read_anew(dataset: "Dataset") -> bool:
    return any(map(_READ_ANEW.match, dataset.notes))


def may_be_placed_anew(dataset: "Dataset") -> bool:
    return any(map(_PLACED_BY_CALLS.search, dataset.notes))


def has_lopsided_rows(statistic: "Statistic") -> bool:
    return bool(statistic.lopsided.any())


def stale_counts(run: Run, statistic: "Statistic", rows: Ints) -> list[str]:
    """Return why the counts of these rows of a saved run cannot be continued."""
    reasons = corrected_counts(statistic) if run.design is None else []
    return reasons + [_LOPSIDED] * (not run.corrections and bool(statistic.lopsided[rows].any()))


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


def checkpoint_notes(
    run: Run, statistic: "Statistic", *, by_first_release: bool, read_anew: bool, unused: bool
) -> list[str]:
    """Return what to say of an older checkpoint. `unused` says that some of its work was."""
    counts = (corrected_counts(statistic) if by_first_release else []) + [_READING] * read_anew
    counts += [_LOPSIDED] * has_lopsided_rows(statistic) + [_FIRST_CHECK] * _checked_early(run)
    chains = [_TAILS] if by_first_release and run.has_chains else []
    if unused and not (counts or by_first_release) and METHODS[run.method].heeds_costs:
        chains = [_TILTED]
    if not (counts or chains):
        return []
    return [
        f"The checkpoint was begun by pvaldash {'0.1' if by_first_release else '0.2'}, and its "
        f"{'counts' if counts else 'SAMC chains'} were computed again after a correction: "
        f"{'; '.join(counts + chains)}."
    ]


def _checked_early(run: Run) -> bool:
    interval, minimum = (run.settings.get(name) for name in ("interval", "minimum"))
    if isinstance(interval, str | None) or isinstance(minimum, str | None):
        return False
    return interval >= minimum + 2


def _passes_doubt_for_sure(run: Run) -> bool:
    tested = run.table.dropna(subset="p_value")
    is_open = run.threshold.leaves_open(tested["p_low"].to_numpy(), tested["p_high"].to_numpy())
    return bool((is_open & (tested["status"] == "ok")).any())


def saved_run_notes(run: Run) -> list[str]:
    """A saved run does not hold its data, so some of the reasons are only possibilities."""
    return [] if run.corrections else _notes_before_0_3(run) + _notes_before_0_2(run)


def _had_no_gaps(run: Run) -> bool:
    """Return whether its textbook p-values show that: t has fewer degrees of freedom with gaps."""
    if not (run.statistic == "t" and run.design and run.details and not run.design.strata):
        return False
    t, two_sided = run.table["statistic"].to_numpy(float), run.alternative == "two-sided"
    scores = np.abs(t) if two_sided else -t if run.alternative == "less" else t
    whole = (1 + two_sided) * stdtr(sum(run.design.sizes) - 2, -scores)
    return np.allclose(whole, run.details.p_textbook, rtol=1e-9, atol=0, equal_nan=True)


def _notes_before_0_3(run: Run) -> list[str]:
    design, table, entry = run.design, run.table, STATISTICS.get(run.statistic)
    kind = run.kind or (entry.kind if entry else "")
    sizes = design.sizes if design else ()
    uneven = any(map(_OF_UNEVEN_GAPS.search, run.notes))
    of_pairs = design and design.pairs and kind == "measurements" and not (entry and entry.adjusts)
    surely = {
        _LOPSIDED: uneven and not of_pairs,
        _RARE: entry
        and entry.adjusts == "all"
        and run.has_chains
        and sum(sizes) > _MOST_TILTED_THEN,
        _UNCONVERGED: calls_unconverged(run),
        _SCORE: run.statistic == "score",
        _FIRST_CHECK: _checked_early(run),
    }
    may_have_gaps = not (uneven or of_pairs or kind == "haplotypes" or _had_no_gaps(run))
    has_odds = kind == "genotypes" and not (entry and entry.adjusts)
    numbered = any(is_chromosome(name) and "X" not in set(table[name]) for name in table)
    chains_on_a_trait = design and design.trait and run.has_chains and not surely[_RARE]
    perhaps = {  # a run of 0.1 with gaps has a warning of its own
        f"if values were missing, {_LOPSIDED}": design and may_have_gaps,
        f"if its species is not human, {_SPECIES}": kind == "genotypes" and numbered,
        f"if an allele was rare, {_FEW_CARRIERS}": chains_on_a_trait,
        _ODDS: design and has_odds and (len(set(sizes)) > 1 or design.strata),
    }
    reasons = [reason for reason, applies in (surely | perhaps).items() if applies]
    if not reasons:
        return []
    return [
        f"{WARNING + 'this' if any(surely.values()) else 'This'} run was saved before pvaldash "
        f"0.3, and a correction since may change its numbers: {'; '.join(reasons)}. Its p-values "
        "and effects are shown as saved. Run it again for today's."
    ]


def _notes_before_0_2(run: Run) -> list[str]:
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
