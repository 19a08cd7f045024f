"""These describe what a workspace keeps. docs/workspace.md lists the files beside each."""

from typing import Literal

from pydantic import BaseModel

from pvaldash.readers.options import ReadOptions
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.standing import Standing
from pvaldash.workspace.shelves import KeptItem

RUN_FILE, PLAN_FILE = "run.pvaldash", "plan.toml"


class KeptStudy(KeptItem):
    """A study is uploaded files, a way to read them, and a statistic."""

    name: str = ""
    detail: str = ""  # what tells it from another study of the same files
    inputs: ReadOptions = ReadOptions()
    spec: RunSpec = RunSpec()
    clashes: tuple[str, ...] = ()  # warnings of files with one name, in the last upload
    left_out: str = ""  # a sentence on what that upload held beside the data
    # A draft is open on the Data page. A study is ready once it has its reference p-values.
    stage: Literal["draft", "waiting", "ready"] = "draft"


class KeptRun(KeptItem):
    """Its `study` is a kept study's id or a sample's key; a saved run that was opened has none."""

    title: str
    data: str
    spec: RunSpec
    study: str = ""
    work: Literal["method", "reference", "settling", "opened"] = "method"
    state: Literal["going", "stopped", "finished"] = "going"
    starts: int = 0  # since the user last asked for it
    remark: str = ""  # why it stopped, or what settling achieved
    standing: Standing | None = None  # once it is finished


class KeptPlan(KeptItem):
    title: str
    detail: str = ""


class KeptSimulation(BaseModel):
    """A simulated run is kept as what repeats it, and as the figures that it then had."""

    scenario: str
    scenario_settings: dict[str, int | float | str]
    tests: int
    study: str  # that it replays, if any
    spec: RunSpec
    off_budget: str
    figures: tuple[float, float]  # its permutations and wrong calls


class KeptPin(KeptItem):
    """A pin is a simulation, or else a saved run beside its description."""

    name: str = ""
    note: str = ""
    file: str = ""
    simulation: KeptSimulation | None = None


class KeptReport(KeptItem):
    title: str = ""
    note: str = ""
