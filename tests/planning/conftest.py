import pytest

from pvaldash.planning.prices import Speed
from tests.runs.conftest import samples  # noqa: F401


@pytest.fixture(scope="session")
def speed():
    """Made up, so that no test depends on the machine."""
    return Speed(
        "a model", test=4e-6, glance=3e-10, request=1e-4, visit=5e-7, late_visit=2e-6,
        permutation=1e-8, labelling=1e-7, data_bytes=256, other_bytes=800, kind="genotypes",
        samples=1000,
    )  # fmt: skip
