import tempfile

import numpy as np
import pytest

import pvaldash


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path, monkeypatch):
    """Where a run that was given no checkpoint keeps its work."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


class Counting:
    """A study of 30 rows, of which the first four differ between the groups, in each of the ways
    that a user's code can come. It counts the values that its code gives."""

    def __init__(self, form, fail_at=None, failure=ZeroDivisionError, undefined=False):
        self.form, self.calls, self.fail_at, self.failure = form, 0, fail_at, failure
        self.undefined = undefined
        self.labels = np.repeat([1, 0], 15)
        self.values = np.random.default_rng(5).standard_normal((30, 30))
        self.values[:4, :15] += 2.5
        self.names = [f"gene{number}" for number in range(30)]
        self.observed = 0 if form == "sampler" else 30

    def _counted(self, values):
        if self.fail_at is not None and self.calls + np.size(values) > self.fail_at:
            self.fail_at = None
            raise self.failure("singular")
        self.calls += np.size(values)
        # A fifth of the draws, by their digits, but no observed value.
        is_undefined = self.undefined and self.calls > self.observed
        return np.where(is_undefined & (values * 1e6 % 1 < 0.2), np.nan, values)[()]

    def function(self, test, outcome):
        return self._counted((2 * outcome - 1) @ self.values[test] / 15)

    def sampler(self, test, rng):
        return self._counted(rng.normal(0, 0.365))

    def statistic(self, first, second):
        return self._counted(first.mean() - second.mean())

    def of_rows(self, first, second, axis):
        return self._counted(first.mean(axis) - second.mean(axis))

    def run(self, *method, **options):
        if self.form in ("statistic", "of_rows"):
            study = pvaldash.from_arrays(self.values, self.labels, tests=self.names)
            return pvaldash.run(study, *method, statistic=getattr(self, self.form), **options)
        if self.form == "sampler":
            import pandas as pd

            observed = pd.Series(self.values @ (2 * self.labels - 1) / 15, self.names)
            return pvaldash.run(pvaldash.from_sampler(observed, self.sampler), *method, **options)
        study = pvaldash.from_function(
            self.function, self.labels, tests=self.names, vectorized=self.form == "vectorized"
        )
        return pvaldash.run(study, *method, **options)


@pytest.fixture
def counting():
    return Counting
