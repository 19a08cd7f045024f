"""A finished run is saved as a zip of JSON and CSV files, which other tools can read."""

from dataclasses import dataclass, field, fields, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, cast

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, create_model

from pvaldash.allocators.registry import METHODS
from pvaldash.arrays import Floats
from pvaldash.data.combinations import COMBINATIONS, Combination
from pvaldash.data.design import DesignSummary
from pvaldash.files import protect_inputs, write_atomically
from pvaldash.notes import is_warning, topic_of, warning_count
from pvaldash.readers.options import ReadOptions
from pvaldash.registry import resolve
from pvaldash.runs.archive import pack
from pvaldash.runs.columns import RowDetails, is_counted
from pvaldash.runs.nulls import Nulls
from pvaldash.runs.released_notes import classified
from pvaldash.runs.spec import RunSpec
from pvaldash.runs.tables import to_csv
from pvaldash.statistics.registry import STATISTICS, StatisticEntry
from pvaldash.text import amount, counted, joined, quoted
from pvaldash.threshold import USUAL_RATE, Threshold

if TYPE_CHECKING:
    import plotly.graph_objects as go

SUFFIX = ".pvaldash"
RUN_FORMAT, VERSION = "pvaldash run", 1  # a new entry needs no new version: releases skip it
TABLE_MEMBER, DETAILS_MEMBER = "results.csv", "details.csv"
# A run of the user's own code has no data. Its `statistic` is that code's name, whatever that is.
OWN_KINDS = {"function": "the function", "sampler": "the sampler", "program": "the outside program"}
Count = Annotated[int, Field(ge=0, lt=2**63)]  # a saved run is checked against `Run`'s types


_version = cache(version)  # which reads a package's metadata, in some milliseconds


def current_versions() -> dict[str, str]:
    return {
        name: _version(name) for name in ("pvaldash", "numpy", "scipy", "numba", "scikit-learn")
    }


@dataclass(frozen=True, eq=False)
class Run:
    """A run holds the results of `pvaldash.run`, and all that is needed to repeat it.

    Attributes
    ----------
    table : DataFrame, a row for each test
        docs/results.md explains the columns.
    method, settings, statistic, alternative, seed
        As given to `run`, with the defaults filled in.
    permutations, training_permutations : int
        Those spent on all tests, and those that trained BUaP's forest.
    cap : int or None
        The `permutations` that `run` was given.
    seconds : float
    notes : tuple of str
        Warnings, and how to read the p-values.

    Examples
    --------
    >>> result = pvaldash.run(pvaldash.load("sample_data/expression.csv"), "besag")
    >>> result.settings
    {'hits': 10, 'cap': 10000}
    """

    table: pd.DataFrame
    method: str
    settings: dict[str, int | float | str]
    threshold: Threshold
    statistic: str
    alternative: str
    condition: tuple[str, ...]
    only: tuple[str, ...]
    seed: Count
    data: str  # the dataset's name
    digest: str
    permutations: Annotated[int, Field(ge=0, lt=10**30)]
    training_permutations: Count
    seconds: Annotated[float, Field(ge=0)]
    notes: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=current_versions)
    inputs: ReadOptions | None = None  # the files and reading options, where they are known
    design: DesignSummary | None = None  # None in a run that pvaldash 0.1 saved
    remedy: str = ""  # what would settle the undecided tests
    files: tuple[Path, ...] = ()  # that were read, and that `save` will not replace; not stored
    details: RowDetails | None = None  # None in an older saved run
    kind: str = ""  # of the data, or one of OWN_KINDS
    textbook: str = ""  # the distribution that gave p_textbook, if the statistic has one
    smallest_p: Annotated[float, Field(ge=0, le=1)] = 0.0  # that the design allows
    aimed_at: Threshold | None = None  # where that differs from the threshold of the calls
    settled_at: tuple[Threshold, ...] = ()  # each time that the undecided tests were given more
    corrections: Count = 0  # how many sets of those in runs/corrections.py its numbers have had
    cap: Count | None = None  # on the permutations
    _nulls: ClassVar[Nulls | None] = None  # `pvaldash.run` gives a run its own

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(classified, self.notes)))

    @property
    def spec(self) -> RunSpec:
        aim = self.aimed_at or self.threshold
        known: dict[str, Any] = vars(self) | {aim.keyword: aim.value, "permutations": self.cap}
        return RunSpec(**{name: known[name] for name in RunSpec.declared().keys() & known})

    @property
    def title(self) -> str:
        return METHODS[self.method].title + (", settled" if self.settled_at else "")

    @property
    def statistic_title(self) -> str:
        if not (entry := statistic_entry(self)):
            return f"{OWN_KINDS.get(self.kind, 'the function')} {self.statistic}".strip()
        design, inputs = self.design, self.inputs
        paired = bool(design.pairs if design else inputs and inputs.pairs)
        stratified = bool(design and design.strata)  # 0.1 had no stratified forms
        title = entry.form(paired=paired, stratified=stratified).title
        is_f = bool(design and len(design.groups) > 2)
        title = title.replace("t or F", "F" if is_f else "t")
        if how := combination(self):
            of_scores = how.title if entry.signed and not is_f else how.title_of_squares
            return f"{of_scores} of each set's scores ({title})"
        return title

    @property
    def has_chains(self) -> bool:
        return "stage" in self.table and bool((self.table["stage"] == "samc").any())

    def save(self, path: str | Path) -> None:
        """Write a .pvaldash file, which `load_run` and the dashboard open.

        Examples
        --------
        >>> pvaldash.run(pvaldash.load("sample_data/expression.csv"), "besag").save("a.pvaldash")
        >>> pvaldash.load_run("a.pvaldash").method
        'besag'
        """
        path = Path(path).expanduser()
        protect_inputs(path, self.files, "save")
        write_atomically(path, dump_run(self))

    def command(self) -> str:
        """Return the command, or the Python call, that repeats this run. A comment adds to it.

        Examples
        --------
        >>> run = pvaldash.run(pvaldash.load("sample_data/expression.csv"), "besag")
        >>> run.command()  # doctest: +ELLIPSIS
        'pvaldash run expression.csv --statistic t --method besag --p0 0.001 ...'
        """
        inputs, remarks = self.inputs or ReadOptions(files=(self.data,)), []
        if self.design and self.design.combine and self.inputs is None:
            inputs = replace(inputs, combine=self.design.combine)
        command = self.spec.shell_command(["run", *inputs.arguments()])
        if self.kind == "program":
            command = self.spec.ask_command()
            remarks.append("and answer with the same program")
        elif self.kind in OWN_KINDS:
            command = replace(self.spec, statistic=None).python_call()
            remarks.append(f"in Python, with the study from pvaldash.from_{self.kind}")
        elif not statistic_entry(self):
            remarks.append("the statistic is a Python function: repeat this in Python")
        elif self.inputs is None:
            remarks.append("run from Python: add the files and options it was read with")
        steps = [f"settle the undecided at {threshold}" for threshold in self.settled_at]
        if self.threshold != (self.spec.threshold, *self.settled_at)[-1]:
            steps.append(f"move the threshold to {self.threshold}")
        if steps:
            remarks.append(f"then, on the Results page, {joined(steps)}")
        return f"{command}  # {'; '.join(remarks)}" if remarks else command

    def summary(self) -> str:
        """Return the calls, their cost, what would settle those in doubt, and a sign's meaning.

        Examples
        --------
        >>> study = pvaldash.from_arrays([[1, 2, 3, 7, 8, 9]], list("aaabbb"))
        >>> pvaldash.run(study, p0=0.1).summary()  # doctest: +ELLIPSIS
        "1 of 1 test significant at p₀ = 0.1, after 20 permutations. ..."
        """
        status = self.table["status"].value_counts()
        others = [
            f"{status[name]:,} {name.replace('_', ' ')}"
            for name in ("undecided", "not_converged", "untestable")
            if name in status
        ]
        noun = "set" if combination(self) else "test"
        text = f"{self.table['significant'].sum():,} of {counted(len(self.table), noun)} "
        text += f"significant at {self.threshold}{' by max(T)' if is_called_by_max_t(self) else ''}"
        if others:
            text += f" ({', '.join(others)})"
        text += f", after {counted(self.permutations, 'permutation')}"
        if self.training_permutations:
            text += f" and {amount(self.training_permutations)} more for training"
        remedy = self.remedy if "undecided" in status or self.cap else ""
        more = remedy, max_t_survivors(self, self.threshold), members_left_out(self)
        return " ".join(filter(None, [f"{text}.", *more, meaning_of_sign(self)]))

    def plot(self, kind: str | None = None, test: str | None = None) -> "go.Figure":
        """Return a chart of the results, as a Plotly figure.

        Parameters
        ----------
        kind : str, optional
            Of all tests: "volcano", "manhattan", "qq", "budget" or "textbook". Of one: "values" or
            "null". By default, a volcano plot of measurements and otherwise a Manhattan plot.
        test : str, optional
            That one test's name. A volcano, Manhattan or textbook plot draws a ring around it.

        Examples
        --------
        >>> run = pvaldash.run(pvaldash.load("sample_data/expression.csv"), "besag")
        >>> run.plot("qq").layout.title.text
        'More small p-values than chance gives?'
        """
        return resolve("api.run_views:plot")(self, kind, test)

    def null(self, test: str, n: int) -> Floats:
        """Return the first `n` null values of the test of that name, signed as its statistic is.

        They are the run's own draws. Your own code is called only for those that the run did not
        make, and those calls come on top of its cap. A saved run has no null values.

        Examples
        --------
        >>> run = pvaldash.run(pvaldash.load("sample_data/expression.csv"), "uniform")
        >>> test = run.table.iloc[0]
        >>> null = run.null(test.test, test.permutations)
        >>> bool((abs(null) >= abs(test.statistic)).sum() == test.exceedances)
        True
        """
        return resolve("api.run_views:null")(self, test, n)

    def __repr__(self) -> str:
        return f"<Run of {self.method} on {self.data}: {self.summary()}{warning_count(self.notes)}>"

    def _repr_html_(self) -> str:
        return resolve("report.notebook:run_card")(self)


_NOT_IN_HEADER = ("table", "details", "files")
_STORED = {one.name: one.type for one in fields(Run) if one.name not in _NOT_IN_HEADER}
_ADDED_SINCE_0_1 = (
    "design", "remedy", "kind", "textbook", "smallest_p", "aimed_at", "settled_at", "corrections",
    "cap",
)  # fmt: skip
SavedHeader: Any = create_model(
    "SavedHeader",
    __config__=ConfigDict(allow_inf_nan=False, defer_build=True),
    **cast(Any, _STORED | {name: (_STORED[name], getattr(Run, name)) for name in _ADDED_SINCE_0_1}),
    columns=dict[str, Literal["text", "number", "count", "flag"]],
    rows=Count,
    note_topics=(list[str] | None, None),  # None up to 0.3.0, which stored the prose alone
    note_is_warning=(list[bool], []),
)


def dump_run(run: Run) -> bytes:
    kinds = {"b": "flag", "i": "count", "f": "number"}
    columns = {name: kinds.get(column.dtype.kind, "text") for name, column in run.table.items()}
    header: Any = SavedHeader(**vars(run), columns=columns, rows=len(run.table))
    header.note_topics = [topic_of(note).value for note in run.notes]
    header.note_is_warning = [is_warning(note) for note in run.notes]
    members = {TABLE_MEMBER: to_csv(run.table)}
    if run.details:
        members[DETAILS_MEMBER] = to_csv(run.details.table())
    return pack(RUN_FORMAT, VERSION, header.model_dump(), members)


def statistic_entry(run: Run) -> StatisticEntry | None:
    """Return the run's built-in statistic, if it had one."""
    return None if run.kind in OWN_KINDS else STATISTICS.get(run.statistic)


def kind_of_data(run: Run) -> str:
    """Return the kind of data. An older run does not say, but its statistic nearly always does."""
    entry = statistic_entry(run)
    return run.kind or (entry.kind if entry else "measurements")


def combination(run: Run) -> Combination | None:
    """Return how the members' scores were combined, if the run's tests are sets."""
    return COMBINATIONS.get(run.design.combine) if run.design else None


def members_left_out(run: Run) -> str:
    counts = (run.design.absent_members, run.design.untestable_members) if run.design else (0, 0)
    whys = zip(counts, ("absent from the data", "untestable"), strict=True)
    parts = [f"{count:,} {why}" for count, why in whys if count]
    return f"Members left out: {joined(parts)}." if parts else ""


def meaning_of_sign(run: Run) -> str:
    """Return a sentence on which group is over which, if the run's effects have a sign."""
    design = run.design
    if not design or design.groups[2:] or run.table.get("effect", pd.Series()).isna().all():
        return ""
    of_alleles = design.dosages or kind_of_data(run) == "genotypes"
    if design.trait:
        trait = quoted(design.trait)
        rises = "{} rises with the counted allele" if of_alleles else "values rise with {}"
        return f"A positive effect means that {rises.format(trait)}."
    more = "more of the counted allele" if of_alleles else "higher values"
    return "A positive effect means {} in {} than in {}.".format(more, *map(quoted, design.groups))


def positive_p(run: Run) -> Floats:
    """Return the p-values for axes and replays, with about 1/n in place of an estimate of 0/n."""
    p = run.table["p_value"].to_numpy(float)
    x, n = (
        run.table[name].to_numpy(float, na_value=np.nan) for name in ("exceedances", "permutations")
    )
    by_frequency = run.settings.get("estimate") == "frequency"
    unresolved = (p == 0) | (by_frequency and (x == 0) & is_counted(run.table))
    return np.where(unresolved, np.fmax(p, 1 / (np.maximum(n, 0) + 1)), p)


def is_called_by_max_t(run: Run) -> bool:
    return run.threshold.fwer and "p_adjusted" in run.table


def max_t_survivors(run: Run, threshold: Threshold) -> str:
    """Return a sentence on the adjusted p-values, where a run's calls ignore them."""
    if threshold.fwer or "p_adjusted" not in run.table:
        return ""
    survivors = counted(int((run.table["p_adjusted"] <= USUAL_RATE).sum()), "test")
    return (
        f"Those calls ignore the max(T) adjustment, which leaves {survivors} at a family-wise "
        f"error rate of {USUAL_RATE:.0%}: --fwer {USUAL_RATE:g} calls by it."
    )


def calls_unconverged(run: Run) -> bool:
    """Return whether it counts an estimate that did not converge, as an older run may."""
    return bool((run.table["significant"] & (run.table["status"] == "not_converged")).any())


def is_exact(run: Run) -> bool:
    status = set(run.table["status"].unique())
    return "exact" in status and status <= {"exact", "untestable"}
