"""A plan.toml says what to run, and what was expected of it."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt, ValidationError

from pvaldash.errors import InputError
from pvaldash.options import as_names
from pvaldash.planning.options import CALL_SECONDS
from pvaldash.readers.options import ReadOptions
from pvaldash.readers.tables.decoding import marked_encoding
from pvaldash.runs.archive import DamagedError, check_version
from pvaldash.runs.spec import RunSpec
from pvaldash.sources.registry import SCENARIOS

VERSION = 1  # of the file's format; a release refuses a plan of a later one
MOST_TESTS, MOST_CORES = 10**12, 100_000  # beyond any real study, so more is a slip
Limited = Literal["permutations", "hours", "wrong_calls"]

_MOST_BYTES = 10**7  # far more than a plan takes; a data file given by mistake is not read whole
# One entry of these may stand bare.
_LISTS = ("files", "missing", "ignore", "keep", "covariates", "groups", "sex_chromosomes")
_PREAMBLE = """\
# A pvaldash plan. Run it with: pvaldash run PLAN.toml [DATA...]
# Paths start at this file's folder. [study] and [predicted] are a record, and change no result.
"""
_OWN_CODE = "# It is for your own code: give its threshold and cap to pvaldash.run or to ask.\n"
_Values = dict[str, StrictInt | StrictFloat | str]
_CallSeconds = Annotated[float, Field(ge=CALL_SECONDS[0], le=CALL_SECONDS[1], strict=True)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class PlannedStudy(_Table):
    """This records the study that the plan was made for."""

    tests: Annotated[int, Field(ge=1, le=MOST_TESTS)]
    cores: Annotated[int, Field(ge=1, le=MOST_CORES)]
    goal: Limited
    limit: Annotated[float, Field(ge=1e-9, le=1e24)]
    p_values: str = ""
    timed_on: str | None = None
    kind: str | None = None
    samples: Annotated[int, Field(ge=1)] | None = None
    seconds_per_permutation: _CallSeconds | None = None  # of the user's own code
    scenario: str | None = None
    scenario_settings: _Values | None = None


class Predicted(_Table):
    expected: float
    low: float
    high: float


class Plan(_Table, RunSpec):
    """A plan is a run's description and its data. Three fields are stricter in a file."""

    method: str = Field()
    seed: StrictInt = 1
    settings: _Values = Field(default_factory=dict)
    data: ReadOptions = ReadOptions()
    study: PlannedStudy | None = None
    predicted: dict[Literal["permutations", "seconds", "bytes", "wrong_calls"], Predicted] = {}

    @property
    def is_for_own_code(self) -> bool:
        return bool(self.study and self.study.seconds_per_permutation)

    def command(self) -> str:
        """Return a command that needs no plan file. DATA stands for files that the plan lacks."""
        data = replace(self.data, files=self.data.files or ("DATA",))
        return self.using(self.allocator, self.threshold).shell_command(["run", *data.arguments()])


def dump_plan(plan: Plan) -> bytes:
    fields = plan.model_dump(exclude_none=True)
    fields["data"] = plan.data.changed()
    kept = {name: value for name, value in fields.items() if value not in ((), {})}
    remark = _OWN_CODE if plan.is_for_own_code else ""
    tables = tomli_w.dumps({"version": VERSION, **kept})
    return f"{_PREAMBLE}{remark}\n{tables}".encode(errors="replace")


def load_plan(path: Path) -> Plan:
    """Read a plan, and make its paths start at the working folder."""
    try:
        with path.open("rb") as file:
            plan = parse_plan(file.read(_MOST_BYTES + 1), path.name)
    except OSError as error:
        raise InputError(
            f"{path}: it could not be read ({error.strerror}). Give the path of a plan."
        ) from None
    return plan.model_copy(update={"data": plan.data.under(path.parent)})


def parse_plan(content: bytes, name: str) -> Plan:
    fields = _toml(content, name)
    try:
        check_version(fields.pop("version", None), VERSION, name)
    except DamagedError:
        raise InputError(
            f"{name}: it has no valid version. Begin a plan with the line: version = {VERSION}"
        ) from None
    data: Any = fields.get("data")
    for entry in _LISTS if isinstance(data, dict) else ():
        always = entry in ("missing", "sex_chromosomes")
        if entry in data and (always or isinstance(data[entry], str)):
            data[entry] = as_names(data[entry])
    try:
        plan = Plan.model_validate(fields)
        _check(plan)
    except ValidationError as error:
        raise InputError(f"{name}: {_problem(error)}") from None
    except InputError as error:
        raise InputError(f"{name}: {str(error).replace('--', '')}") from None
    return plan


def _check(plan: Plan) -> None:
    plan.check()
    if any("\0" in str(path) for path in plan.data.paths):
        raise InputError("a path in [data] holds a null character. Write it again.")
    if plan.study and (scenario := plan.study.scenario):
        SCENARIOS.choose(scenario).build(plan.study.scenario_settings or {}, scenario)


def _toml(content: bytes, name: str) -> dict[str, Any]:
    if len(content) > _MOST_BYTES:
        raise InputError(f"{name}: it is too large to be a plan. Give a plan.toml.")
    encoding = marked_encoding(content) or "utf-8-sig"
    try:
        text = content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except UnicodeError:
        raise InputError(f"{name}: it is not UTF-8 text. Save the plan as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: it is not valid TOML: {str(error)[:200]}. Mend that line; text needs "
            "straight quotes, and a path forward slashes."
        ) from None


def _problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = ".".join(map(str, problem["loc"][:2]))[:80]
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"a plan has no entry '{place}'. Check its spelling, and the table that it is under."
    if problem["type"] == "missing":
        return f"the entry '{'.'.join(map(str, problem['loc']))[:80]}' is missing. Add it."
    wanted = problem["msg"].removeprefix("Input ").replace("tuple", "list")
    return f"'{place}' {wanted}. Correct it, or write the plan again with pvaldash plan."
