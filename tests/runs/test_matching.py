"""Which uploads a saved run takes for its data."""

import numpy as np
import pytest

import pvaldash
from pvaldash.runs.job import Job
from pvaldash.runs.matching import job_for
from pvaldash.runs.spec import RunSpec

VALUES, AGE, DOSE = np.split(np.random.default_rng(1).normal(size=(7, 12)), [5, 6])


def study(labels="aaaaaabbbbbb", values=VALUES, **options):
    return pvaldash.from_arrays(values, list(labels), **options)


def matched(run, other):
    return job_for(run, Job(other, RunSpec()))


@pytest.mark.parametrize(
    "other", [study("bbbbbbaaaaaa"), study(groups=("b", "a")), study("xxxxxxyyyyyy")]
)
def test_swapped_or_other_groups_are_refused_by_name(other):
    run = pvaldash.run(study(), "besag", alternative="greater")
    with pytest.raises(pvaldash.InputError, match=r"The run compared a \(6\) against b \(6\), and"):
        matched(run, other)


def test_reordered_covariates_are_taken_and_others_are_not():
    run = pvaldash.run(study(covariates={"age": AGE[0], "dose": DOSE[0]}), "besag")
    job = matched(run, study(covariates={"dose": DOSE[0], "age": AGE[0]}))
    assert (job.source.statistic.observed == run.table.statistic).all()
    with pytest.raises(pvaldash.InputError, match="values or samples"):
        matched(run, study(covariates={"dose": AGE[0], "age": DOSE[0]}))
    with pytest.raises(pvaldash.InputError, match=r"is read as .* adjusted for age\."):
        matched(run, study(covariates={"age": AGE[0]}))
