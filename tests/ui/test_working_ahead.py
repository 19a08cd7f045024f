"""Compare's next stops are worked out while the server is idle."""

import pytest

from pvaldash import cache
from pvaldash.analysis.equal_budget import Tuner
from pvaldash.ui import progress
from pvaldash.ui.compare import ahead

STUDY = {"tests": "10000", "methods": "besag,jensen"}


@pytest.fixture
def waiting(monkeypatch):
    """The work that pages have left for later."""
    left = []
    monkeypatch.setattr(ahead, "run_later", lambda seconds, work: left.append(work))
    return left


@pytest.fixture
def runs(monkeypatch):
    made, result = [], Tuner.result
    monkeypatch.setattr(Tuner, "result", lambda self, one: made.append(one) or result(self, one))
    return made


@pytest.mark.parametrize(
    ("here", "there"),
    [
        ({"p0": "0.003"}, {"p0": "0.005"}),
        ({"rule": "fdr", "equal_budget": "300"}, {"fdr": "0.02"}),
    ],
)
def test_the_next_stop_needs_no_run_and_shows_the_same(open_page, waiting, runs, here, there):
    open_page("compare", STUDY | here)
    waiting.pop()()
    runs.clear()
    prepared = open_page("compare", STUDY | here | there)
    assert not runs
    cache._entries.clear()
    fresh = open_page("compare", STUDY | here | there)
    assert runs and (fresh.tables(), fresh.figures()) == (prepared.tables(), prepared.figures())


def test_any_request_ends_it(open_page, waiting, runs):
    open_page("compare", STUDY | {"seed": "7"})
    runs.clear()
    progress.count_request()
    waiting.pop()()
    assert not runs
