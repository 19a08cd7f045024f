"""A report lists each run's settings, facts and notes, and the command that repeats it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pvaldash.allocators.registry import METHODS
from pvaldash.report.pins import Pin
from pvaldash.runs.record import OWN_KINDS, Run, current_versions
from pvaldash.settings import Setting, Settings


@dataclass(frozen=True)
class Details:
    settings: list[tuple[Setting, Any]]  # each with its value
    facts: dict[str, str]
    notes: Sequence[str]
    command: str  # empty where none can repeat the run; the notes then say why


def details(pin: Pin) -> Details:
    run, settings = pin.content, setting_rows(METHODS[pin.method], pin.settings)
    facts = {"Method": pin.method, "Threshold": str(pin.threshold), "Seed": str(pin.seed)}
    if isinstance(run, Run):
        facts |= {
            "Cap on permutations": f"{run.cap:,}" if run.cap else "",
            "Data": "" if run.kind in OWN_KINDS else run.data,
            "Design": str(run.design or ""),
            "Statistic": run.statistic_title.removeprefix("the "),
            "Alternative": "" if run.kind == "program" else run.alternative,
            "Conditioned on": ", ".join(run.condition),
            "Read as": " ".join(run.inputs.arguments()) if run.inputs else "",
            f"SHA-256 of the {'study' if run.kind in OWN_KINDS else 'data'}": run.digest,
            "Saved as": pin.file,
        }
    else:
        scenario, listed = run.simulation.scenario, run.simulation.listed
        facts |= {"Scenario": scenario.title} if listed is None else {"Replay of": listed.name}
        facts["Tests"] = f"{run.outcome.tests:,}"
        if not run.forest:
            settings += setting_rows(type(scenario), scenario.model_dump())
    versions = run.versions if isinstance(run, Run) else current_versions()
    facts["Versions"] = versions_text(versions)
    known = {label: fact for label, fact in facts.items() if fact}
    return Details(settings, known, run.notes, run.command())


def versions_text(versions: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in versions.items())


def setting_rows(kind: type[Settings], values: Mapping[str, Any]) -> list[tuple[Setting, Any]]:
    declared, unknown = kind.declared(), "From another version of pvaldash."
    return [
        (declared.get(name) or Setting(None, name, unknown, name=name), value)
        for name, value in values.items()
    ]
