"""Commit 219b2b2 is released: what it offered still works, and its counts stay what they were."""

import json
from pathlib import Path

import pytest

import pvaldash
from tests.release import streams
from tests.release.surface import surface

FIXTURES = Path(__file__).parents[1] / "fixtures" / "version_1"
SURFACE = json.loads((FIXTURES / "surface.json").read_text())
STREAMS = json.loads((FIXTURES / "streams.json").read_text())


def assert_holds(now, then, path):
    """Additions are allowed, such as repeating a flag. Removals and changes are not."""
    if not isinstance(then, dict):
        assert now == then or (path.endswith(".repeats") and now), path
        return
    for name in then:
        assert name in now, f"{path} has lost {name}"
        assert_holds(now[name], then[name], f"{path}.{name}")


@pytest.mark.parametrize("part", SURFACE)
def test_every_public_name_keyword_flag_and_setting_remains(part):
    assert_holds(surface()[part], SURFACE[part], part)


def test_no_public_call_needs_a_new_argument():
    for name, then in SURFACE["calls"].items():
        added = [one for key, one in surface()["calls"][name].items() if key not in then]
        assert all(one["default"] != "required" for one in added), name


def test_result_columns_keep_their_names_and_order():
    study = streams.study("7 against 9")
    columns = [
        "test", "statistic", "exceedances", "permutations", "p_value", "p_low", "p_high",
        "q_value", "significant", "status",
    ]  # fmt: skip
    assert list(pvaldash.run(study).table)[:11] == [*columns, "stage"]
    adjusted = pvaldash.run(study, "uniform", settings={"adjust": "maxt"})
    assert list(adjusted.table)[:11] == [*columns, "p_adjusted"]
    assert list(pvaldash.simulate("besag", tests=100))[:8] == [
        "replicate", "permutations", "true_significant", "false_positives", "false_negatives",
        "sensitivity", "specificity", "seconds",
    ]  # fmt: skip
    assert issubclass(pvaldash.InputError, ValueError)


@pytest.mark.parametrize("design", STREAMS["streams"])
def test_the_permutation_stream_is_unchanged(design):
    assert streams.stream_digests(design) == STREAMS["streams"][design]


@pytest.mark.parametrize("design", STREAMS["counts"])
def test_counts_are_unchanged(design):
    assert streams.count_digests(design) == STREAMS["counts"][design]
