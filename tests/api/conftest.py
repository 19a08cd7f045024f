from pathlib import Path

import numpy as np
import pytest

import pvaldash

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
HOSTILE = "<img src=x onerror=alert(1)>$a$"


@pytest.fixture(scope="session")
def samples():
    return SAMPLES


@pytest.fixture(scope="session")
def expression():
    return pvaldash.load(SAMPLES / "expression.csv")


@pytest.fixture(scope="session")
def finished(expression):
    return pvaldash.run(expression, "besag", fdr=0.05)


@pytest.fixture(scope="session")
def hostile():
    """Markup in every name, and totals that differ between the groups."""
    counts = np.random.default_rng(1).poisson(np.repeat([40, 120], 6), (200, 12))
    names = [f"{HOSTILE}{number}" for number in range(200)]
    return pvaldash.from_arrays(counts, [HOSTILE] * 6 + ["<b>"] * 6, tests=names)
