"""The methods paragraph of a report, and the works that it cites."""

from collections.abc import Sequence

from pvaldash.allocators.registry import METHODS
from pvaldash.report.pins import Pin, equation
from pvaldash.report.trial import Trial
from pvaldash.runs.record import Run

# A work is listed when the paragraph holds its key.
_WORKS = {
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289–300.",
    "Besag and Clifford 1991": "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. "
    "Biometrika 78, 301–304.",
    "Fischer et al. 2024": "Fischer L, Barry T, Ramdas A (2024). Multiple testing with "
    "anytime-valid Monte Carlo p-values. arXiv:2404.15586.",
    "Jensen et al. 2009": "Jensen ST, Soi S, Wang L-S (2009). A Bayesian approach to efficient "
    "differential allocation for resampling-based significance testing. BMC Bioinformatics 10, "
    "198. doi:10.1186/1471-2105-10-198.",
    "Kustra et al. 2008": "Kustra R, Shi X, Murdoch DJ, Greenwood CMT, Rangrej J (2008). "
    "Efficient p-value estimation in massively parallel testing problems. Biostatistics 9, "
    "601–612. doi:10.1093/biostatistics/kxm053.",
    "Purcell et al. 2007": "Purcell S, Neale B, Todd-Brown K, et al. (2007). PLINK: a tool set "
    "for whole-genome association and population-based linkage analysis. American Journal of "
    "Human Genetics 81, 559–575.",
    "Yu et al. 2011": "Yu K, Liang F, Ciampa J, Chatterjee N (2011). Efficient p-value "
    "evaluation for resampling-based tests. Biostatistics 12, 582–593. "
    "doi:10.1093/biostatistics/kxq078.",
}
_DID = {
    "uniform": "Uniform allocation gave every test N permutations",
    "besag": "The sequential rule (Besag and Clifford 1991) stopped a test at its h-th exceedance "
    "or after N permutations",
    "shortcut": "The shortcut (Jensen et al. 2009) stopped a test once it could no longer be "
    "significant at B permutations",
    "interval": "The interval rule (Jensen et al. 2009) dropped a test once a 1 − c confidence "
    "interval for its p-value excluded the threshold, within an average of B permutations",
    "plink": "PLINK's adaptive rule (Purcell et al. 2007) dropped a test once a confidence "
    "interval for its p-value excluded α, or after N permutations",
    "jensen": "Differential allocation (Jensen et al. 2009) gave every test B₀ permutations, and "
    "the rest of an average of B in proportion to the posterior risk of a wrong call",
    "buap": "BUaP (Kustra et al. 2008) took a predicted p-value as each test's prior, and permuted "
    "a test up to N times until the expected number of small p-values left unfinished was below "
    "α·p₀ times the number of tests",
    "prediction": "Prediction alone (Kustra et al. 2008) took the predicted p-values as they were",
    "samc": "Stochastic approximation Monte Carlo (Yu et al. 2011) estimated the p-values that "
    "plain permutation left unresolved, by h chains of T steps over at most m bins, with a gain "
    "that falls after step t₀",
    "optimal": "The optimal policy, found by backward induction, stopped each test so as to make "
    "the fewest expected wrong calls within an average of B permutations",
    "anytime": "The anytime-valid rule (Fischer et al. 2024) stopped a test at its h-th "
    "exceedance, once it was significant, or after N permutations",
    "exact": "Exact p-values came from enumerating every labelling or genotype table",
    "auto": "The automatic method enumerated exactly where that was cheap, and otherwise used the "
    "optimal stopping policy, with stochastic approximation Monte Carlo (Yu et al. 2011) for the "
    "far tail",
}


def methods_paragraph(pins: Sequence[Pin]) -> str:
    contents = [pin.content for pin in pins]
    runs = [one for one in contents if isinstance(one, Run)]
    trials = [one for one in contents if isinstance(one, Trial)]
    said = [
        "A test's p-value is the share of relabellings whose statistic is at least as extreme as "
        "the observed one, among those that leave it defined; such a relabelling is an "
        "exceedance, and ties count in full.",
        *map(_on_data, runs),
    ]
    if trials:
        said.append(
            "In a simulation or a replay, exceedances were drawn from the binomial law of each "
            "test's true p-value, independently between tests and once for each run, and "
            "sensitivity and specificity were computed from posteriors (Kustra et al. 2008)."
        )
    for method in dict.fromkeys(pin.method for pin in pins):
        said.append(_did(method, [pin for pin in pins if pin.method == method]))
    for threshold in dict.fromkeys(pin.threshold for pin in pins):
        said.append(
            f"Calls at {threshold} follow the step-up procedure (Benjamini and Hochberg 1995)."
            if threshold.fdr
            else f"Calls at {threshold} are the tests whose estimate is at most that."
        )
    if {pin.method for pin in pins} - {"uniform", "besag", "anytime", "exact"}:
        said.append(
            "After stopping that depends on the counts, a p-value is in general an estimate, "
            "without the guarantee that a fixed number of permutations gives."
        )
    return " ".join(dict.fromkeys(said))


def references(paragraph: str) -> list[str]:
    return [work for key, work in _WORKS.items() if key in paragraph]


def _on_data(run: Run) -> str:
    side = "" if run.alternative == "two-sided" else f", one-sided ({run.alternative})"
    inputs, design = run.inputs, run.design
    column = inputs and (inputs.pairs or inputs.strata)
    if design is None and inputs is None:
        within = ", or its paired form if there were pairs: the saved run does not say"
    elif column:
        within = f", with labels permuted within each level of {column}"
    elif design and (design.pairs or design.strata):
        within = f", with labels permuted within each {'pair' if design.pairs else 'stratum'}"
    else:
        within = ""
    said = f"On {run.data}{f', {design},' if design else ''} the statistic was "
    said += f"{run.statistic_title}{side}{within}."
    return f"{said} {design.calls_left_out}".strip() if design else said


def _did(method: str, pins: Sequence[Pin]) -> str:
    kind = METHODS[method]
    main = [name for name, own in kind.declared().items() if own.symbol and not own.rare]
    variants = dict.fromkeys(
        ", ".join(
            equation(method, name, pin.settings[name]) for name in main if pin.settings.get(name)
        )
        for pin in pins
    )
    did = _DID.get(method, f"{kind.title}: {kind.summary.rstrip('.')}")
    values = "; ".join(filter(None, variants))
    return f"{did} ({values})." if values else f"{did}."
