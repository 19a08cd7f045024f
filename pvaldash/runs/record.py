"""A finished run on a dataset."""

from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvaldash.allocators.result import Result
from pvaldash.arrays import Floats, Ints, Texts
from pvaldash.files import protect_inputs, write_atomically
from pvaldash.runs.command import run_command
from pvaldash.runs.design import DesignSummary, statistic_title
from pvaldash.runs.inputs import Inputs
from pvaldash.statistics.registry import TITLES
from pvaldash.text import amount, counted
from pvaldash.threshold import Threshold, q_values


def current_versions() -> dict[str, str]:
    return {name: version(name) for name in ("pvaldash", "numpy", "scipy", "numba", "scikit-learn")}


@dataclass(frozen=True, eq=False)
class Run:
    """The table of results, one row a test, and all that is needed to repeat it."""

    table: pd.DataFrame
    method: str
    settings: dict[str, Any]  # every setting, defaults too
    threshold: Threshold
    statistic: str
    alternative: str
    condition: tuple[str, ...]
    only: tuple[str, ...]
    seed: int
    data: str  # the dataset's name
    digest: str
    permutations: int  # in all, without training
    training_permutations: int
    seconds: float
    notes: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=current_versions)
    inputs: Inputs | None = None  # the files and reading options, where they are known
    design: DesignSummary | None = None  # None in a run that pvaldash 0.1 saved
    files: tuple[Path, ...] = ()  # that were read, and that `save` will not replace; not stored

    @property
    def statistic_title(self) -> str:
        design, inputs = self.design, self.inputs
        paired = design.pairs if design else inputs and inputs.pairs
        stratified = design and design.strata  # 0.1 had no stratified forms
        return statistic_title(self.statistic, paired=bool(paired), stratified=bool(stratified))

    @property
    def has_chains(self) -> bool:
        return "stage" in self.table and bool((self.table["stage"] == "samc").any())

    def save(self, path: str | Path) -> None:
        """Write a .pvaldash file, which `load_run` and the dashboard open."""
        from pvaldash.runs.storage import dump_run

        path = Path(path).expanduser()
        protect_inputs(path, self.files, "save")
        write_atomically(path, dump_run(self))

    def command(self) -> str:
        """The shell command that gives this table again. A comment says what it cannot know."""
        command = run_command(
            self.inputs or Inputs(files=(self.data,)), statistic=self.statistic,
            alternative=self.alternative, condition=self.condition, only=self.only,
            method=self.method, threshold=self.threshold, settings=self.settings, seed=self.seed,
        )  # fmt: skip
        if self.statistic not in TITLES:
            return f"{command}  # the statistic is a Python function: repeat this in Python"
        if self.inputs is None:
            return f"{command}  # run from Python: add the files and options it was read with"
        return command

    def summary(self) -> str:
        status = self.table["status"].value_counts()
        others = [
            f"{status[name]:,} {name.replace('_', ' ')}"
            for name in ("undecided", "not_converged", "untestable")
            if name in status
        ]
        return (
            f"{self.table['significant'].sum():,} of {counted(len(self.table), 'test')} "
            f"significant at {self.threshold}"
            + (f" ({', '.join(others)})" if others else "")
            + f", after {counted(self.permutations, 'permutation')}"
            + (
                f" and {amount(self.training_permutations)} more for training"
                if self.training_permutations
                else ""
            )
            + "."
        )

    def __repr__(self) -> str:
        return f"<Run of {self.method} on {self.data}: {self.summary()}>"


def positive_p(run: Run) -> Floats:
    """For axes and replays. x/n with no exceedance only says that p lies below about 1/n."""
    p = run.table["p_value"].to_numpy(float)
    x, n = (
        run.table[name].to_numpy(float, na_value=np.nan) for name in ("exceedances", "permutations")
    )
    unresolved = (p == 0) | ((x == 0) & (run.settings.get("estimate") == "frequency"))
    return np.where(unresolved, np.fmax(p, 1 / (np.maximum(n, 0) + 1)), p)


def result_table(result: Result, tests: Texts, observed: Floats, rows: Ints) -> pd.DataFrame:
    """`rows` are the testable tests, which are all that the method saw."""
    low, high = result.interval()
    columns = {
        "exceedances": pd.array(result.x, "Int64"),
        "permutations": pd.array(result.n, "Int64"),
        "p_value": result.p_value,
        "p_low": low,
        "p_high": high,
        "q_value": q_values(result.p_value),
        "significant": result.significant,
        "status": result.status(low, high),
        **result.estimates.columns,
    }
    table = pd.DataFrame(columns, index=rows).reindex(np.arange(len(tests)))
    table["significant"] = np.isin(np.arange(len(tests)), rows[result.significant])
    table["status"] = table["status"].astype("str").fillna("untestable")
    table.insert(0, "test", pd.array(tests, "str"))
    table.insert(1, "statistic", observed)
    return table.reset_index(drop=True)
