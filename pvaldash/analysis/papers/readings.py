"""Each function says in Markdown what an experiment found, and whether the paper's claim holds."""

import numpy as np
import pandas as pd

from pvaldash.allocators.buap_prior import FEWEST_TO_FIT
from pvaldash.analysis.comparison import Outcome
from pvaldash.analysis.overlap import Belief
from pvaldash.analysis.papers import jensen, kustra, priors, published, yu
from pvaldash.arrays import Floats
from pvaldash.text import amount, counted, joined, probability

_ALMOST_ALL = 0.85  # our reading of Yu et al.'s words: 17 of their 20 runs
_QUOTED_THRESHOLD = 1e-3  # where the paper's sensitivities are furthest apart


def _holds(claim: bool) -> str:
    return "as in the paper" if claim else "**unlike the paper**"


def predictions(predicted: Floats, reference: Floats, level: float) -> str:
    agreement = priors.Agreement.of(predicted, reference, level)
    safe = published.KUSTRA_SAFE_PREDICTION
    sentence = (
        "The p-values do not vary enough to be correlated."
        if np.isnan(agreement.correlation)
        else f"Predictions and reference correlate at {agreement.correlation:.3f}, in logarithms."
    )
    if not agreement.small:
        return f"{sentence} No test lies at or below {probability(level)}: choose a larger value."
    sentence += (
        f" Among the {counted(agreement.small, 'test')} at or below {probability(level)}, the "
        f"largest prediction is **{probability(agreement.worst)}**"
    )
    if level > _QUOTED_THRESHOLD:  # the paper's largest p0
        return f"{sentence}."
    side = "at most" if agreement.worst <= safe else "above"
    return f"{sentence}: {side} {safe}, {_holds(agreement.worst <= safe)}."


def calibration(check: priors.Calibration, trained: int) -> str:
    def expects(name: str) -> str:
        return (
            f"expects {amount(round(check.expected[name].sum(), 1))} and is off in "
            f"{check.misses(name)} of {counted(len(check.tests), 'bin')}: "
            f"**{'within chance' if check.is_calibrated(name) else 'not calibrated'}**"
        )

    sentence = (
        f"The reference puts {counted(round(check.found.sum()), 'test')} at or below "
        f"{probability(check.level)}. The paper's prior {expects(priors.PAPERS)}."
    )
    if priors.FITTED in check.expected:
        return f"{sentence} The fitted prior {expects(priors.FITTED)}."
    return f"{sentence} A fit needs {FEWEST_TO_FIT} training tests, and this study has {trained}."


def sensitivities(run: kustra.StrategyComparison, buap: str, shown: list[Outcome]) -> str:
    ours, three, six = (
        kustra.sensitivity_at(run.outcomes[name], _QUOTED_THRESHOLD)
        for name in (buap, "Besag(3)", "Besag(6)")
    )
    worst = min(one.profile.specificity.min() for one in shown)
    claimed = f", {_holds(ours > max(three, six))}" if buap == kustra.BUAP else ""
    return (
        f"At {_QUOTED_THRESHOLD}, BUaP's sensitivity is **{ours:.2f}**, against {three:.2f} for "
        f"Besag(3) and {six:.2f} for Besag(6){claimed}. The lowest specificity is {worst:.4f}, "
        f"{_holds(worst > published.KUSTRA_SPECIFICITY)}."
    )


def costs(run: kustra.StrategyComparison) -> str:
    buap, besag = run.outcomes[kustra.BUAP], run.outcomes["Besag(3)"]
    cheaper, total = buap.cost < besag.cost, buap.score.permutations + buap.training
    return (
        f"At p₀ = {probability(kustra.P0)}, BUaP spends **{amount(buap.cost)}** permutations a "
        f"pair, and Besag(3) {amount(besag.cost)}, {_holds(cheaper)}. BUaP leaves "
        f"{run.untouched[kustra.BUAP]:.0%} of the pairs alone. With training, it costs "
        f"{total / besag.score.permutations:.1f} times as much as Besag(3)."
    )


def false_discoveries(run: kustra.StrategyComparison) -> str:
    at = int(np.abs(np.log(kustra.FDR_LEVELS / _QUOTED_THRESHOLD)).argmin())
    sentence = (
        f"At a threshold of {_QUOTED_THRESHOLD}, BUaP's averaged posteriors put the false "
        f"discovery rate at **{run.fdr[kustra.BUAP][at]:.0%}**, and the reference run's at "
        f"{run.fdr[kustra.REFERENCE_RUN][at]:.0%}."
    )
    if np.isnan(run.null_calls[at]):
        return f"{sentence} The reference calls no pair there."
    return f"{sentence} Of the reference's calls, {run.null_calls[at]:.0%} are in fact null."


def risk(belief: Belief, p0: float) -> str:
    return (
        f"With x/n = {belief.x}/{belief.n:,} = {probability(belief.estimate)}, the test is called "
        f"{'' if belief.called else 'not '}significant. Its risk, the shaded part on the far side "
        f"of p₀, is **{belief.risk(p0):.1%}**."
    )


def budgets(errors: jensen.Errors, p0: float) -> str:
    wrong, spread = errors.wrong[:, -1], errors.error_of_wrong
    ours = f"{amount(wrong[:-1].min())} to {amount(wrong[:-1].max())}"
    sentence = (
        f"Truly significant at {probability(p0)}: "
        f"{counted(round(errors.significant.mean()), 'test')}. At B = {errors.settings[-1]:,.0f}, "
        f"allocating by risk makes **{ours}** wrong calls, and equal shares {amount(wrong[-1])}"
    )
    lead = errors.wrong[-1] - errors.wrong[:-1]
    chance = 2 * np.hypot(spread[-1], spread[:-1])
    ahead, behind = (lead > chance).all(axis=0), (lead < -chance).any(axis=0)
    if behind.any():
        at = joined([f"{budget:,.0f}" for budget in errors.settings[behind]])
        return f"{sentence}. Equal shares beat some B₀ at B = {at}, {_holds(False)}."
    if not ahead.any():
        return f"{sentence}. These tests and replicates give no budget a lead for every B₀."
    return (
        f"{sentence}. It is ahead for every B₀ at {ahead.sum()} of {len(ahead)} budgets, and "
        f"behind at none, {_holds(True)}."
    )


def cut_offs(errors: jensen.Errors) -> str:
    reached, limit = errors.significant.any(axis=(0, 2)), published.JENSEN_FDR
    if not reached.any():
        return "No test lies below any of these cut-offs, so every call is false. Raise p₀."
    within = errors.fdr[:, reached] <= limit
    ours, uniform, tried = within[:-1].all(axis=0).sum(), within[-1].sum(), reached.sum()
    return (
        f"Allocating by risk keeps the false discovery rate within {limit:.0%} at **{ours} of "
        f"{tried}** cut-offs, for every B₀, {_holds(ours >= max(tried - 1, 1))}. Equal shares "
        f"manage that at {uniform}."
        + ("" if reached.all() else " Below those cut-offs there is no test to find.")
    )


def contest(table: pd.DataFrame) -> str:
    def where(who: str) -> str:
        thresholds = table["Threshold (p₀)"][table["Ahead"] == who]
        named = f" ({joined(list(map(probability, thresholds)))})" if len(thresholds) else ""
        return f"{len(thresholds)}{named}"

    ahead, behind, tied = ((table["Ahead"] == who).sum() for who in ("Jensen", "Interval", "Tie"))
    ours, worst = table[jensen.JENSEN].sum(), table["Worst interval rule"].sum()
    return (
        f"Of {len(table)} thresholds, allocating by risk is ahead of the best interval rule at "
        f"**{where('Jensen')}**, behind at {where('Interval')} and tied at {tied}, "
        f"{_holds(ahead > len(table) / 2 and not behind)}. Over them all it makes {amount(ours)} "
        f"wrong calls, where the interval rule makes {amount(worst)} at its worst c."
    )


def accuracy(table: pd.DataFrame, runs: int) -> str:
    rows = table.dropna(subset="Median").tail(len(yu.TAILS))
    errors = " and ".join(
        f"**{median:.1%}** at {probability(tail)}"
        for median, tail in zip(rows["Median"], rows["Tail (p)"], strict=True)
    )
    steps, bins = (amount(rows[name].max()) for name in ("Steps (T)", "Bins (m)"))
    sentence = f"With T = {steps} and m = {bins}, the median error of {runs} runs is {errors}"
    if (least := table["Converged"].min()) < 1:
        sentence += f", and in one row only {least:.0%} of the runs converged"
    theirs = rows["Paper's median"]
    if theirs.isna().any():
        return f"{sentence}. The paper's runs are longer: choose a larger size to repeat them."
    return f"{sentence}. The paper has {' and '.join(map('{:.1%}'.format, theirs))}."


def climb(climbs: yu.Climbs) -> str:
    runs, within, length = len(climbs.samc), published.YU_STEPS_TO_TAIL, int(climbs.steps[-1])
    arrived = climbs.arrived(climbs.samc, within)
    return (
        f"**{arrived} of {runs}** SAMC runs pass t = 6 within {within:,} steps, "
        f"{_holds(arrived >= _ALMOST_ALL * runs)}. In {amount(runs * length)} plain permutations "
        f"the largest t is {climbs.plain.max():.2f}."
    )


def spread(repeats: yu.Repeats, steps: int, truth: float | None) -> str:
    runs = len(repeats.p)
    sentence = f"The mean of {runs} runs of {amount(steps)} steps is {probability(repeats.mean)}"
    if truth:
        sentence += f", {abs(repeats.mean / truth - 1):.1%} from the truth"
    sentence += f". The furthest run is **{repeats.widest_departure:.1%}** from that mean."
    if failed := runs - int(repeats.converged.sum()):
        sentence += f" {failed} of them did not converge: choose a larger size or a milder tail."
    return sentence
