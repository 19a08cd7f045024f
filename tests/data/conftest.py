import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


@pytest.fixture
def write(tmp_path):
    """Write text or bytes under a name, and give back the path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def frame():
    """Twelve simulated genes in four wt and four ko samples."""
    values = np.random.default_rng(1).normal(100, 15, (12, 8)).round(1)
    samples = [f"{group}{number}" for group in ("wt", "ko") for number in range(1, 5)]
    return pd.DataFrame(values, pd.Index([f"g{n}" for n in range(12)], name="gene"), samples)


@pytest.fixture
def reads_as():
    """Assert that a study is that frame, with its first half as the first group."""

    def check(study, frame):
        assert study.tests.tolist() == frame.index.tolist()
        half = frame.shape[1] // 2
        assert study.design.first.tolist() == [True] * half + [False] * half
        assert_array_equal(study.data.values, frame)

    return check
