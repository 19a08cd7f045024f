"""`pvaldash.run` tests a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pvaldash.checks.registry import checked
from pvaldash.data.dataset import Dataset, PValueList
from pvaldash.data.make_sets import combined_by
from pvaldash.data.own_studies import OwnStudy
from pvaldash.errors import InputError
from pvaldash.options import as_names
from pvaldash.progress import Progress, shown
from pvaldash.runs.nulls import Nulls
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec
from pvaldash.statistics.registry import StatisticChoice


def run(
    dataset: Dataset | OwnStudy,
    method: str = "auto",
    *,
    p0: float | None = None,
    fdr: float | None = None,
    fwer: float | None = None,
    settings: Mapping[str, Any] | None = None,
    statistic: StatisticChoice = None,
    alternative: str = "two-sided",
    condition: Sequence[str] = (),
    only: Sequence[str] = (),
    seed: int = 1,
    threads: int | None = None,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    strict: bool = False,
    permutations: int | None = None,
    processes: int | None = None,
    combine: str | None = None,
) -> Run:
    """Compute permutation p-values for every test of a study.

    Parameters
    ----------
    dataset : Dataset, or a study of your own code
        From `load`, `from_arrays`, `from_function` or `from_sampler`.
    method : str
        How the permutations are allocated. docs/choosing.md says which to choose.
    p0, fdr, fwer : float, optional
        Give one. Call p ≤ `p0` significant (0.001 by default); call by Benjamini–Hochberg at `fdr`;
        or call p ≤ `fwer`/K for K testable rows, or p_adjusted ≤ `fwer` in a run with max(T).
    settings : mapping, optional
        The method's, as docs/settings.md lists them.
    statistic : str or callable, optional
        A name, or a function of the two groups' values that returns a number. By default "t" for
        measurements and "genotypic" for genotypes; with a trait, covariates or more groups it is
        "linear", or "score" for the genotypes of cases and controls. A function with an `axis`
        is called on many relabellings at once, as by SciPy.
    alternative : {"two-sided", "greater", "less"}
        "greater" means that the first group has the larger values, or that the slope is positive.
    condition, only : sequence of str, optional
        The SNPs that "tukey" conditions on; the only tests to run.
    seed : int
        The same seed gives the same result on any number of `threads` (all cores by default).
    checkpoint : str or Path, optional
        A folder from which the same call resumes.
    scheduler : str, optional
        A Dask scheduler's address, or "local".
    progress : callable, optional
        Called after each round with the stage and the share that is done: of the whole run for
        "auto", and otherwise of that stage. It cancels the run by raising. Without it, a long run
        shows a bar in a notebook or a terminal.
    strict : bool
        Raise InputError before the run starts if there is a warning about the study.
    permutations : int, optional
        A hard cap on the permutations and steps of all tests together. For your own code it covers
        every call but the observed ones.
    processes : int, optional
        Spread the calls of your own code over so many processes; -1 means all cores.
    combine : {"mean-square", "max", "mean", "gsea"}, optional
        For a study of sets: how the members' scores are combined, if not as it was loaded.

    Returns
    -------
    Run

    Examples
    --------
    >>> study = pvaldash.from_arrays([[1, 2, 3, 7, 8, 9]], list("aaabbb"))
    >>> pvaldash.run(study, "exact", p0=0.1).table[["p_value", "significant"]]
       p_value  significant
    0      0.1         True
    """
    # These bring in the compiler, which a simulation does not need.
    from pvaldash.api.null_values import CalledNulls, StatisticNulls
    from pvaldash.runs.job import Job
    from pvaldash.runs.own_jobs import OWN_JOBS, StatisticJob

    if isinstance(dataset, OwnStudy) and (statistic or condition):
        raise InputError(
            f"The {dataset.kind} {dataset.name} is this study's statistic. Leave out statistic and "
            "condition."
        )
    name = None if callable(statistic) else statistic
    chosen = as_names(condition), as_names(only)
    spec = RunSpec(
        method, p0, fdr, fwer, seed, name, alternative, *chosen, dict(settings or {}), permutations
    )
    folder = None if checkpoint is None else Path(checkpoint).expanduser()
    places = threads, folder, scheduler
    if combine is not None:
        dataset = combined_by(dataset, combine)
    if isinstance(dataset, OwnStudy):
        own = OWN_JOBS[dataset.kind](dataset, spec, *places, processes)
        finished = own.call(progress, strict)
        return _with_nulls(finished, CalledNulls(own, finished, None))
    study = checked(require_study(dataset))
    if callable(statistic):
        called = StatisticJob(study, spec, None, *places, function=statistic, processes=processes)
        finished = called.call(progress, strict)
        return _with_nulls(finished, CalledNulls(called, finished, study))
    job = Job(study, spec, None, *places)  # its kernels run on threads, so it needs no processes
    if strict:
        job.check_strictly()
    with shown(progress) as show:
        finished = job.execute(lambda round, _: show(round.stage, round.progress))
    return _with_nulls(finished, StatisticNulls(study, spec, finished))


def _with_nulls(finished: Run, nulls: Nulls) -> Run:
    vars(finished)["_nulls"] = nulls  # not as a field, since a run's fields are what it saves
    return finished


def require_study(loaded: Dataset | PValueList) -> Dataset:
    if isinstance(loaded, PValueList):
        raise InputError(
            f"{loaded.name} holds p-values, not samples to permute. Use it as the truth of a "
            f"simulation: pvaldash simulate --truth {loaded.name}"
        )
    if not isinstance(loaded, Dataset):
        raise InputError(
            "run needs a Dataset. Make one with pvaldash.load or pvaldash.from_arrays, or a study "
            "of your own code with pvaldash.from_function or pvaldash.from_sampler."
        )
    return loaded
