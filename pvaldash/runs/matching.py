"""A saved run holds no data, so this decides whether a study is the one that it was made on."""

from dataclasses import replace

from pvaldash.data.dataset import Dataset
from pvaldash.data.design import DesignSummary
from pvaldash.errors import InputError
from pvaldash.runs.job import Job
from pvaldash.runs.record import Run
from pvaldash.runs.spec import RunSpec


def job_for(run: Run, job: Job) -> Job:
    """Return a job with the run's statistic on this job's data, or raise InputError to say why
    those are not the run's."""
    dataset = _in_order_of(run, job.dataset)
    if dataset.digest != run.digest:
        raise InputError(_difference(run, job))
    spec = RunSpec(
        statistic=run.statistic, alternative=run.alternative, condition=run.condition, only=run.only
    )
    has = job.statistic_name, job.spec.alternative, job.spec.condition, job.spec.only
    needs = run.statistic, run.alternative, run.condition, run.only
    if dataset is not job.dataset or has != needs:
        job = Job(dataset, spec)
    # A digest says which samples go together, and not what their groups are called.
    if run.design and run.design.groups != job.design_summary.groups:
        raise InputError(_difference(run, job))
    return job


def _in_order_of(run: Run, dataset: Dataset) -> Dataset:
    """Return the study with its covariates in the run's order, which only its digest heeds."""
    design, wanted = dataset.design, run.design.covariates if run.design else ()
    by_name = {one.name: one for one in design.covariates}
    if tuple(by_name) == wanted or by_name.keys() != set(wanted):
        return dataset
    covariates = tuple(by_name[name] for name in wanted)
    return replace(dataset, design=replace(design, covariates=covariates))


def _sorted(design: DesignSummary) -> str:
    return str(replace(design, covariates=tuple(sorted(design.covariates))))


def _difference(run: Run, job: Job) -> str:
    theirs, ours, name = run.design, job.design_summary, job.dataset.name
    if theirs and _sorted(theirs) != _sorted(ours):
        return f"The run compared {theirs}, and {name} is read as {ours}."
    return f"The tests, values or samples of {name} are not the run's."
