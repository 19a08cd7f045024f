"""These functions describe a run, or one test of it, in words."""

import numpy as np

from pvaldash.allocators.registry import METHODS
from pvaldash.analysis.results.view import RunView
from pvaldash.data.combinations import NO_SET_TEST
from pvaldash.notes import warnings_among
from pvaldash.runs.judging import Calls
from pvaldash.runs.record import (
    OWN_KINDS,
    Run,
    combination,
    max_t_survivors,
    members_left_out,
    statistic_entry,
)
from pvaldash.text import about, amount, counted, joined, probability, signed

_SAMPLERS = {"tilted": "tilting", "samc": "SAMC"}
_SYMBOLS = {"t": "t", "normal": "z", "F": "F", "χ²": "χ²"}


def what_was_tested(run: Run) -> str:
    side = "" if run.alternative == "two-sided" else f", one-sided ({run.alternative})"
    given = f", given {joined(run.condition)}" if run.condition else ""
    title = run.statistic_title.removeprefix("the ")
    return f"{title[0].upper()}{title[1:]}{side}{given}{f': {run.design}' if run.design else ''}."


def what_was_spent(view: RunView) -> str:
    run = view.run
    how = f"{run.title}, seed {run.seed}: {counted(run.permutations, 'permutation')}"
    if run.cap and not run.settled_at:
        how += f" of at most {amount(run.cap)}"
    if view.is_exact:
        how = "Exact p-values, by enumeration"
    elif not (view.aim() or run.settled_at):
        how += ", aimed at no one threshold"
    return how


def why_no_textbook(run: Run) -> str:
    if run.details is None:
        return "This run was saved without textbook p-values. Run it again to compare with them."
    if run.textbook:
        return "This method permutes no test. Run another to compare with the textbook."
    return "This statistic has no textbook distribution: only permuting gives a p-value."


def score_name(run: Run, observed: float, score: float) -> str:
    """Return the symbol of a test's score, such as |t|, given its statistic and its score."""
    how = combination(run)
    symbol = how.symbol if how else _SYMBOLS.get(run.textbook, "Statistic")
    if run.alternative == "less":
        return f"−{symbol}"
    has_sign = symbol in ("t", "z") or observed != score or (how and how.signed)
    return f"|{symbol}|" if has_sign and run.alternative == "two-sided" else symbol


def what_was_found(view: RunView, calls: Calls) -> tuple[str, str]:
    """Return the count of significant tests in words, and apart the text that follows it."""
    tested, found = len(view.order), int(calls.significant.sum())
    verb = _is(found or tested)
    noun, row = ("set", "set") if combination(view.run) else ("test", "row")
    count = f"{found:,} of {counted(tested, noun)} {verb} significant at {calls.threshold}"
    if calls.by_max_t:
        rest = ", by Westfall and Young's max(T)."
    elif calls.threshold.fdr or calls.threshold.fwer:
        rest = f" (p ≤ {probability(calls.level)})." if found or calls.threshold.fwer else "."
    elif found:
        by_chance = about(tested * calls.level) if tested * calls.level > 0.01 else "0.01"
        rest = f", where chance alone would give up to {by_chance} on average."
    else:
        rest = "."
    doubtful = int(calls.undecided.sum())
    state = f"{counted(doubtful, 'call')} {_is(doubtful)}" if doubtful else "No call is"
    states = [f"{state} undecided"]
    if view.unconverged.any():
        states.append(f"{counted(int(view.unconverged.sum()), 'estimate')} did not converge")
    if untestable := len(view.p) - tested:
        states.append(f"{counted(untestable, f'more {row}')} could not be tested")
    rest += f" {'; '.join(states)}."
    if survivors := max_t_survivors(view.run, calls.threshold):
        rest += f" {survivors}"
    if left_out := members_left_out(view.run):
        rest += f" {left_out}"
    if not METHODS[view.run.method].permutes:
        rest += " This method predicts the p-values, and permutes no test."
    if warnings := len(warnings_among(view.run.notes)):
        rest += f" Read the {'warning' if warnings == 1 else f'{warnings} warnings'} below first."
    return count, rest


def _is(count: int) -> str:
    return "is" if count == 1 else "are"


def effect_name(run: Run, kind: str) -> str:
    """Return what the effect column means in this run, as docs/results.md defines it."""
    name = _effect_of_a_row(run, kind)
    return f"{name}, averaged over members" if combination(run) else name


def _effect_of_a_row(run: Run, kind: str) -> str:
    design = run.design
    if design and design.trait:
        of_alleles = kind == "genotypes" or design.dosages
        slope = "Change in {} per allele" if of_alleles else "Slope per unit of {}"
        return slope.format(design.trait)
    if design and len(design.groups) > 2:
        return "Highest mean less the lowest"
    entry, joint = statistic_entry(run), " − "
    if kind != "genotypes" and not (design and design.dosages):
        size = "Log₂ fold change" if run.inputs and run.inputs.log2 else "Difference of means"
    elif entry and entry.kind == "measurements":  # it takes a count of alleles for a measurement
        size = "Difference in alleles"
    else:
        size, joint = "Log odds ratio", " against "
    return f"{size}, {joint.join(design.groups)}" if design and design.groups else size


def about_test(view: RunView, calls: Calls, row: int) -> str:
    """Return sentences on one test's p-value, how sure that is, its call and its effect."""
    test = view.run.table.iloc[row]
    if not view.tested[row]:
        is_own = view.kind in OWN_KINDS
        why = "its observed value is NaN" if is_own else "it is constant, or has too few values"
        why = NO_SET_TEST if combination(view.run) else why
        return f"It could not be tested: {why}."
    text = f"p = {probability(view.p[row])}"
    if test["status"] == "exact":
        text += ", with no Monte Carlo error"
    else:
        text += f", with a 95% interval of {_interval(view.low[row], view.high[row])}"
        if test.get("stage") in _SAMPLERS:
            text += f", by {_SAMPLERS[test['stage']]}"
        elif (spent := test.fillna(0)["permutations"]) > 0:
            text += f": {test['exceedances']:,} of {counted(spent, 'permutation')} reached it"
        elif METHODS[view.run.method].predicts:
            text += ", by prediction alone"
    call = "significant" if calls.significant[row] else "not significant"
    if view.unconverged[row]:
        call = "not called, since its estimate did not converge"
    elif calls.undecided[row]:
        call = "undecided"
    text += f". It is {call}; q is {probability(view.q[row])}."
    if "p_adjusted" in test:
        text += f" Adjusted by max(T), p is {probability(test['p_adjusted'])}."
    if np.isfinite(effect := test.get("effect", np.nan)):
        text += f" {effect_name(view.run, view.kind)}: {signed(effect)}."
    return text


def _interval(low: float, high: float) -> str:
    """Format an interval with enough digits to tell its ends apart."""
    for digits in range(2, 6):
        ends = [probability(end, digits) for end in (low, high)]
        if ends[0] != ends[1]:
            break
    return " to ".join(ends)
