import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pvaldash.statistics.fixed_point import as_columns, products, rounded


@given(st.integers(1, 700), st.integers(1, 14), st.sampled_from([0, 1, 6]), st.integers(0, 99))
def test_no_product_overflows_or_leaves_its_bound(samples, rows, skew, seed):
    rng = np.random.default_rng(seed)
    columns = rng.choice([-1, 1], (32, samples)) * rng.lognormal(0, skew, (32, samples))
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    values = columns[:rows] * 10.0 ** rng.integers(-3, 4, (rows, 1))  # the largest sums there are
    sums, scales, bounds = products(rounded(values), as_columns(columns))
    assert (np.abs(sums / scales[:, None] - values @ columns.T) <= bounds[:, None]).all()
    assert (bounds < 1e-3 * np.linalg.norm(values, axis=1)).all()
