"""The right-hand side of Posteriors has places that are filled as the methods' runs end."""

import streamlit as st

from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.result import Result
from pvaldash.analysis import live
from pvaldash.analysis.experiment import Experiment, ScoredMethod
from pvaldash.analysis.overlap import Belief, belief_table, overlap_table, reading
from pvaldash.charts.posteriors import posterior_chart, prior_chart
from pvaldash.text import amount, for_markdown, joined, probability
from pvaldash.ui import display, picker, state

_FORMATS: display.Formats = {
    "Exceedances (x)": amount,
    "Permutations (n)": amount,
    "Chain's steps": lambda steps: amount(steps) if steps else "",
    "Estimate": probability,
    "P(p ≤ p₀)": "{:.1%}".format,
    "Risk": "{:.1%}".format,
}


class BeliefSections:
    def __init__(self, experiment: Experiment, test: int) -> None:
        self._experiment, self._workload, self._test = experiment, experiment.workload, test
        self._level = live.level(self._workload)
        self._notices = st.container(key="notices")
        self._warnings, self._beliefs = display.Slot(self._notices), display.Slot()
        self._offer, self._columns = st.empty(), list(st.columns(2, gap="medium"))
        self._overlap = display.Slot()

    def stages(self) -> list[Experiment]:
        """Return what to show in turn. Real chains can take a minute, so they wait for a
        click unless the user chose the methods."""
        stages = self._experiment.stages(real=True)
        if len(stages) > 1 and not state.is_set("methods"):
            slow = joined([one.kind.title for one in stages[1].methods if one.kind.walks_chains])
            help = "It runs a chain for every small p-value, which takes a while."
            if not self._offer.button(f"Run {slow} too", icon=":material/play_arrow:", help=help):
                self._experiment = stages[0]
                return stages[:1]
            self._offer.empty()
        return stages

    def show(self, stage: Experiment) -> list[ScoredMethod]:
        """Run this stage's methods, draw what they believe, and return their scores."""
        with self._notices:
            scores, results, refusals = stage.runs(live.result)
        with self._warnings.anew():
            display.warnings([*stage.cautions(scores), *refusals])
        if not scores:
            return []
        beliefs = [
            Belief.of(result, self._test, scored.outcome.label)
            for scored, result in zip(scores, results, strict=True)
        ]
        waiting = [one.kind.title for one in self._experiment.methods if one not in stage.methods]
        self._show_beliefs(beliefs, waiting)
        if self._columns:  # a later stage adds only chains, which change neither chart
            self._show_picker_and_prior(results)
            self._columns = []
        return scores

    def _show_beliefs(self, beliefs: list[Belief], waiting: list[str]) -> None:
        test, level, known = self._test, self._level, self._workload.truth
        truth, estimated = float(known.p[test]), known.reference_posterior
        reference = estimated.of_test(test) if estimated else None
        with self._beliefs.anew():
            display.sentence(
                f"**{for_markdown(self._workload.name_of(test))}** has a "
                f"{'reference' if estimated else 'true'} p-value of {probability(truth)}. "
                + reading(beliefs, truth, level)
                + "".join(f" {title} is still running." for title in waiting)
            )
            display.chart(posterior_chart(beliefs, level, truth, reference), key=self._beliefs.key)
            display.table(belief_table(beliefs, level), _FORMATS)
            st.caption(self._explanation(beliefs))
        posteriors = {one.label: one.posterior for one in beliefs}
        posteriors |= {"Reference": reference} if reference else {}
        if len(posteriors) > 1:
            with self._overlap.anew():
                st.markdown("**How much of their area do two posteriors share?**")
                shared = overlap_table(posteriors, beliefs[0].floor)
                display.table(shared, dict.fromkeys(posteriors, "{:.0%}".format))

    def _explanation(self, beliefs: list[Belief]) -> str:
        notes = [
            "The risk, shaded above, is the part of a posterior on the far side of p₀ from the "
            "call."
        ]
        if (threshold := self._workload.threshold).keyword != "p0":
            level = probability(self._level)
            notes.append(f"Here p₀ is {level}, where {threshold} cuts the true p-values.")
        if floor := beliefs[0].floor:
            notes.append(
                f"The design allows no p-value below {probability(floor)}, so any part of a "
                "posterior to the left of that counts as lying on it."
            )
        if any(one.steps for one in beliefs):
            notes.append("A chain's estimate and posterior come from its steps, not from x and n.")
        return " ".join(notes)

    def _show_picker_and_prior(self, results: list[Result]) -> None:
        with self._columns[0]:
            picker.clickable_tests(self._workload, results, self._test, self._level)
        with self._columns[1]:
            if trained := [one.estimates.forecast for one in results if one.estimates.forecast]:
                prior, predicted = trained[0].before, trained[0].prediction.p[self._test]
                display.chart(prior_chart(prior.of_test(self._test), predicted, self._level))
            else:
                titles = joined([one.title for one in METHODS.values() if one.predicts], "or")
                st.info(f"Add {titles} to the methods to see its prior and the prior's two parts.")
