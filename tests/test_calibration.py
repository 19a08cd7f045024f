"""A slice of `python -m benchmarks calibration`, with every value of each factor in it."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from benchmarks.calibration.cases import CASES, against_exact, null_calls
from benchmarks.calibration.exact import exact_p
from tests import oracles

SLICE = CASES[::7]


def test_the_slice_has_every_value_of_each_factor():
    assert pd.DataFrame(SLICE).nunique().equals(pd.DataFrame(CASES).nunique())


@pytest.mark.parametrize("design", ["plain", "strata"])
@pytest.mark.parametrize("name", oracles.STATISTICS)
def test_its_exact_answers_equal_rational_enumeration(name, design):
    row, first = [2, 1, None, 2, 0, 1, None, 0, 2, 0, None], np.arange(11) < 4
    strata = np.arange(11) % (2 if design == "strata" else 1)
    oracle = oracles.stratified(name, strata) if design == "strata" else oracles.STATISTICS[name]
    found = exact_p(np.array(oracles.floats(row)), first, strata, design, name, "two-sided")
    assert found == pytest.approx(oracles.exact_p(row, first, oracle, strata=strata))


@pytest.mark.parametrize("case", SLICE, ids=str)
def test_null_p_values_are_valid(case):
    assert null_calls(case, seed=2).chance.min() > oracles.CHANCE


@pytest.mark.parametrize(("method", "settings"), [("auto", {}), ("samc", {"steps": 500_000})])
def test_intervals_cover_and_no_error_is_beyond_them(method, settings):
    table = pd.concat([against_exact(case, method, 2, **settings) for case in SLICE])
    assert table.errors.max() < oracles.ERRORS + 0.6, table.nlargest(1, "errors").T  # of 200 rows
    assert (table.errors[table.status == "exact"] <= 1.96).all()
    estimated = table[table.status.isin(["ok", "undecided"])]
    assert (estimated.stage == "samc").sum() > 30 and table.exact.min() < math.exp(-25)
    assert binom.cdf(estimated.covered.sum(), len(estimated), 0.95) > oracles.CHANCE
