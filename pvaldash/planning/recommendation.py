"""A recommendation is a finished plan, worded once for a terminal, a notebook and a report."""

from dataclasses import dataclass

from pvaldash.planning import wording
from pvaldash.planning.advice import Advice
from pvaldash.planning.cautions import cautions
from pvaldash.planning.caveats import assumptions
from pvaldash.planning.forecast import Forecast, Forecaster
from pvaldash.planning.plan_file import Plan


@dataclass(frozen=True, eq=False)
class Recommendation:
    forecaster: Forecaster
    advice: Advice
    plan: Plan  # of the first forecast
    is_chosen: bool  # the user named the method

    @property
    def best(self) -> Forecast:
        return self.advice.forecasts[0]

    @property
    def refusal(self) -> str:
        return "" if self.is_chosen else wording.refusal(self.advice)

    @property
    def headline(self) -> str:
        verb = "Planned" if self.is_chosen else "Recommended"
        return f"{verb}: {self.best.title}{wording.with_settings(self.best)}"

    @property
    def remarks(self) -> list[str]:
        return wording.remarks(self.advice.forecasts, self.best)

    @property
    def warnings(self) -> list[str]:
        return cautions(self.best, self.forecaster, self.advice.goal)

    @property
    def notes(self) -> list[str]:
        """Return the methods that were left out, and what the figures take for granted."""
        return [*self.advice.left_out, assumptions(self.forecaster.speed)]

    def summary(self) -> str:
        outlook = f"Expect {wording.outcome(self.best)}; {wording.truly_significant(self.best)}."
        parts = self.refusal, f"Goal: at most {self.advice.goal}.", f"{self.headline}.", outlook
        return " ".join(filter(None, [*parts, *self.remarks]))
