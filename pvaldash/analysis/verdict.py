"""The verdict says who wins. Only runs of one cost are ranked, and training is part of a cost."""

import math
import statistics
from collections.abc import Sequence
from itertools import takewhile

from pvaldash.analysis.comparison import Outcome
from pvaldash.text import about, amount, counted, joined

SAME_COST = 0.1  # the share by which a cost may miss the budget, as a tuned one seldom hits it
_NO_DIFFERENCE = 0.25  # wrong calls: weighted tests can be this far off on a small study


def meets(cost: float, budget: float) -> bool:
    return abs(cost - budget) <= SAME_COST * budget * (1 + 1e-9)


def beats(one: Outcome, other: Outcome) -> bool:
    """Return whether `one` makes fewer wrong calls, by more than two standard errors."""
    variance = sum(  # one run's wrong calls are nearly Poisson
        run.score.wrong if run.standard_error is None else run.standard_error**2
        for run in (one, other)
    )
    return other.score.wrong - one.score.wrong > max(2 * math.sqrt(variance), _NO_DIFFERENCE)


def truly_significant(outcome: Outcome, is_replay: bool) -> str:
    """Return how many tests are. The number varies only among a scenario's expected results."""
    count = outcome.score.true_significant
    if outcome.standard_error is None or is_replay:
        return counted(round(count), "test")
    return f"{about(count)} tests on average"


def verdict(outcomes: Sequence[Outcome], bold: str = "", budget: float | None = None) -> str:
    """Say who wins at the budget, or at the cost that most runs share if more runs meet that."""
    words = _Words(bold)
    if len(outcomes) == 1:
        return f"{words.names(outcomes)} makes {words.record(outcomes[0])}."
    ranked = [one for one in outcomes if budget and meets(one.full_cost, budget)]
    cost = amount(budget or 0)
    if len(ranked) < len(shared := _of_one_cost(outcomes)):
        ranked, middle = shared, statistics.median(one.full_cost for one in shared)
        cost = f"about {amount(float(f'{middle:.2g}'))}"
    if len(ranked) < 2:
        return words.unequal(outcomes)
    training = ", training included" if any(one.training for one in ranked) else ""
    others = [one for one in outcomes if one not in ranked]
    ranked.sort(key=lambda one: one.score.wrong)
    unranked = words.unranked(others, ranked[0])
    return f"At {cost} permutations a test{training}, {words.ranking(ranked)}{unranked}"


def _of_one_cost(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Return the largest group of runs that could all have met one budget."""
    widest = (1 + SAME_COST) / (1 - SAME_COST)
    groups = (
        [one for one in outcomes if least.full_cost <= one.full_cost <= widest * least.full_cost]
        for least in outcomes
    )
    return max(groups, key=len)


def _hardly_any(outcomes: Sequence[Outcome]) -> str:
    """Say how few of the significant tests these call, and why a table shows a sensitivity."""
    found = max(one.score.true_significant - one.score.false_negatives for one in outcomes)
    few = "none" if found < 0.5 else "almost none"
    if not any(one.score.sensitivity >= 0.0005 for one in outcomes):
        return few
    return f"{few} ({'its' if len(outcomes) == 1 else 'their'} sensitivity is only belief)"


class _Words:
    def __init__(self, bold: str) -> None:
        self._bold = bold

    def names(self, outcomes: Sequence[Outcome]) -> str:
        return joined([f"{self._bold}{one.label}{self._bold}" for one in outcomes])

    def wrong(self, *outcomes: Outcome) -> str:
        counts = list(dict.fromkeys(about(one.score.wrong) for one in outcomes))
        span = " to ".join(counts[:1] + counts[1:][-1:])
        return f"{span} wrong call{'' if span == '1' else 's'}"

    def record(self, outcome: Outcome) -> str:
        training = ", training included" if outcome.training else ""
        return f"{self.wrong(outcome)} for {about(outcome.full_cost)} permutations a test{training}"

    def ranking(self, ranked: list[Outcome]) -> str:
        if all(one.score.finds_nothing for one in ranked):
            return f"the methods call {_hardly_any(ranked)}: that takes a larger budget."
        tied = list(takewhile(lambda one: not beats(ranked[0], one), ranked))
        losers = ranked[len(tied) :]
        if len(tied) == 1:
            sentence = f"{self.names(tied)} wins, with {self.wrong(*tied)}."
        else:
            who = self.names(tied) if losers or len(tied) == 2 else f"all {len(tied)}"
            sentence = f"{who} tie, with {self.wrong(*tied)}."
        if not losers:
            return sentence
        second, last = (about(losers[place].score.wrong) for place in (0, -1))
        worst = [one for one in losers if about(one.score.wrong) == last]
        lead = f"The next best makes {second}; " if second != last else ""
        ending = "s" if len(worst) == 1 else ""
        if all(one.score.finds_nothing for one in worst):
            return f"{sentence} {lead}{self.names(worst)} call{ending} {_hardly_any(worst)}."
        return f"{sentence} {lead}{self.names(worst)} make{ending} {last}."

    def unranked(self, others: list[Outcome], best: Outcome) -> str:
        """Name the runs of other costs, with the figures of those that are cheaper and no worse."""
        cheaper = [one for one in others if one.full_cost < best.full_cost]
        better = [one for one in cheaper if not (beats(best, one) or one.score.finds_nothing)]
        sentences = [f" {self.names([one])} makes {self.record(one)}." for one in better]
        if rest := [one.label for one in others if one not in better]:
            sentences.append(f" Not ranked, since the cost differs: {joined(rest)}.")
        return "".join(sentences)

    def unequal(self, outcomes: Sequence[Outcome]) -> str:
        fewest = min(outcomes, key=lambda one: (one.score.wrong, one.full_cost))
        cheapest = min(outcomes, key=lambda one: one.full_cost)
        if not beats(fewest, cheapest) and not cheapest.score.finds_nothing:
            return (
                f"{self.names([cheapest])} costs least, and none errs less beyond chance: it makes "
                f"{self.record(cheapest)}."
            )
        costliest = max(outcomes, key=lambda one: one.full_cost)
        return (
            f"These differ in cost, so none is ranked. {self.names([cheapest])} makes "
            f"{self.record(cheapest)}, and {self.names([costliest])} {self.record(costliest)}."
        )
