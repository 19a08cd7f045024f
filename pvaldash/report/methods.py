"""This module writes a report's methods paragraph, and lists the works that it cites."""

from collections.abc import Sequence

from pvaldash.allocators.entry import Citation
from pvaldash.allocators.registry import METHODS
from pvaldash.notes import Topic, about
from pvaldash.readers.options import ReadOptions
from pvaldash.report.pins import Pin, contents, equation, named
from pvaldash.report.simulated_run import SimulatedRun
from pvaldash.runs.record import (
    Run,
    combination,
    meaning_of_sign,
    members_left_out,
    statistic_entry,
)
from pvaldash.text import counted, joined

_STEP_UP = Citation(
    "Benjamini and Hochberg 1995",
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, "
    "289–300.",
)
_RESIDUALS = Citation(
    "Winkler et al. 2014",
    "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for "
    "the general linear model. NeuroImage 92, 381–397.",
)
_MAX_T = Citation(
    "Westfall and Young 1993",
    "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing: Examples and Methods for "
    "p-Value Adjustment. New York: Wiley.",
)
_SAMPLERS = {
    "tilted": "importance sampling by exponential tilting",
    "samc": "stochastic approximation Monte Carlo (Yu et al. 2011)",
}
_OWN_DRAWS = {
    "sampler": "In place of relabellings, null values came from the sampler {}{}.",
    "program": "An outside program made the draws, and counted their exceedances.",
}


def methods_paragraph(pins: Sequence[Pin]) -> str:
    by_name = named(pins)
    runs, simulated = contents(by_name, Run).values(), contents(by_name, SimulatedRun).values()
    sentences = [
        "A test's p-value is the share of relabellings whose statistic is at least as extreme as "
        "the observed one, among those that leave it defined; such a relabelling is an "
        "exceedance, and ties count in full.",
        *map(_on_data, runs),
    ]
    if simulated:
        sentences.append(
            "In a simulation or a replay, exceedances were drawn from the binomial law of each "
            "test's true p-value, independently between tests and once for each run, and "
            "sensitivity and specificity were computed from posteriors (Kustra et al. 2008)."
        )
    if any(run.is_expected for run in simulated):
        sentences.append(
            "Expected results are means over such runs, worked out from a few thousand weighted "
            "tests to within about 5%."
        )
    for method in dict.fromkeys(pin.method for pin in pins):
        sentences.append(_procedure(method, [pin for pin in pins if pin.method == method]))
    sentences += map(_calling, pins)
    if settled := any(run.settled_at for run in runs):
        sentences.append(
            "In a settled run, the tests whose 95% interval left the call open were then given "
            "more permutations, enumerated, or estimated by a sampler of the tail."
        )
    if settled or not all(METHODS[pin.method].valid_p_values for pin in pins):
        sentences.append(
            "After stopping that depends on the counts, a p-value is in general an estimate, "
            "without the guarantee that a fixed number of permutations gives."
        )
    return " ".join(dict.fromkeys(sentences))


def _calling(pin: Pin) -> str:
    threshold = pin.threshold
    if threshold.fdr:
        return f"Calls at {threshold} follow the step-up procedure ({_STEP_UP.key})."
    if pin.by_max_t:
        return f"With max(T), calls at {threshold} are the adjusted p-values of at most that rate."
    if threshold.fwer:
        return (
            f"Calls at {threshold} follow Bonferroni's rule: the estimate is at most that rate "
            "divided by the number of testable rows."
        )
    return f"Calls at {threshold} are the tests whose estimate is at most that."


def references(paragraph: str) -> list[str]:
    works = {_STEP_UP, _RESIDUALS, _MAX_T}
    works |= {method.citation for method in METHODS.values() if method.citation}
    return [work.reference for work in sorted(works) if work.key in paragraph]


def _on_data(run: Run) -> str:
    side = "" if run.alternative == "two-sided" else f", one-sided ({run.alternative})"
    inputs, design = run.inputs, run.design
    column = inputs and (inputs.pairs or inputs.strata)
    if run.kind in _OWN_DRAWS:
        return " ".join(filter(None, [_OWN_DRAWS[run.kind].format(run.statistic, side), _cap(run)]))
    if design is None and inputs is None:
        within = ", or its paired form if there were pairs: the saved run does not say"
    elif column:
        within = f", with labels permuted within each level of {column}"
    elif design and (design.pairs or design.strata):
        within = f", with labels permuted within each {'pair' if design.pairs else 'stratum'}"
    else:
        within = ""
    study = f"{run.data}, {design}," if design else run.data
    study = f"{design}," if run.kind == "function" else study
    sentences = [f"On {study} the statistic was {run.statistic_title}{side}{within}."]
    if combination(run):
        sentences.append(
            "Each test was a set, whose members all shared each relabelling, so its null "
            "hypothesis is that no member is associated."
        )
    sentences += [members_left_out(run), meaning_of_sign(run)]
    if about(Topic.APPROXIMATE, run.notes) and (entry := statistic_entry(run)):
        sentences.append(
            f"For its null distribution {entry.resampling}, so the test is approximate, not exact."
        )
    sentences += [_preparation(inputs) if inputs else "", design.calls_left_out if design else ""]
    if design and design.lopsided:
        sentences.append(
            f"In {counted(design.lopsided, 'test')} with uneven gaps, labels were permuted among "
            "the present samples alone."
        )
    return " ".join(filter(None, [*sentences, _cap(run), _samplers(run), _adjustment(run)]))


def _cap(run: Run) -> str:
    if not run.cap:
        return ""
    text = f"Its permutations were capped at {run.cap:,} in all"
    if METHODS[run.method].heeds_costs:
        text += ", and went first to the calls and then to the significant p-values"
    return f"{text}."


def _samplers(run: Run) -> str:
    chooses = METHODS[run.method].heeds_costs or run.settled_at
    stages = run.table["stage"].value_counts() if chooses and "stage" in run.table else {}
    used = [
        f"{how} gave {counted(stages[name], 'p-value')}"
        for name, how in _SAMPLERS.items()
        if name in stages
    ]
    return f"In the tail, {joined(used)}." if used else ""


def _adjustment(run: Run) -> str:
    if "p_adjusted" not in run.table:
        return ""
    form = "step-down" if run.settings.get("adjust") == "maxt-stepdown" else "single-step"
    family = counted(int(run.table["p_adjusted"].count()), "chosen test" if run.only else "test")
    return f"P-values were adjusted for a family of {family} by {form} max(T) ({_MAX_T.key})."


def _preparation(inputs: ReadOptions) -> str:
    scalings = {"total": "to a total of a million", "median-ratio": "by their median ratios"}
    plus = f" after adding {inputs.offset:g}" if inputs.offset else ""
    by_group = "" if inputs.trait else " and group"
    steps = [
        inputs.missing and f"{joined(inputs.missing)} counted as missing",
        inputs.subjects and f"the samples of each {inputs.subjects}{by_group} were merged",
        inputs.normalize and f"samples were scaled {scalings.get(inputs.normalize)}",
        inputs.maf and f"SNPs with a minor allele frequency below {inputs.maf:g} were left out",
        inputs.min_size and f"sets of fewer than {inputs.min_size} members were left out",
        inputs.max_size and f"sets of more than {inputs.max_size} members were left out",
        inputs.log2 and f"logarithms to base 2 were taken{plus}",
    ]
    taken = [step for step in steps if isinstance(step, str) and step]
    return f"Beforehand, {joined(taken)}." if taken else ""


def _procedure(method: str, pins: Sequence[Pin]) -> str:
    kind = METHODS[method]
    main = [name for name, one in kind.declared().items() if one.symbol and not one.rare]
    variants = dict.fromkeys(
        ", ".join(
            equation(method, name, pin.settings[name]) for name in main if pin.settings.get(name)
        )
        for pin in pins
    )
    procedure = kind.procedure or f"{kind.title}: {kind.summary.rstrip('.')}"
    values = "; ".join(filter(None, variants))
    return f"{procedure} ({values})." if values else f"{procedure}."
