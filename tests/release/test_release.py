"""What the releases offered still works, and their counts stay what they were."""

import json
from pathlib import Path

import pytest

import pvaldash
from tests.release import model_streams, streams
from tests.release.surface import surface

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = {"219b2b2": FIXTURES / "version_1", "84e7b49": FIXTURES / "84e7b49"}
SURFACES = {name: json.loads((at / "surface.json").read_text()) for name, at in RELEASES.items()}
STREAMS, MODEL_STREAMS = (json.loads((at / "streams.json").read_text()) for at in RELEASES.values())


def assert_holds(now, then, path):
    """Additions are allowed, such as repeating a flag. Removals and changes are not."""
    if not isinstance(then, dict):
        assert now == then or (path.endswith(".repeats") and now), path
        return
    for name in then:
        assert name in now, f"{path} has lost {name}"
        assert_holds(now[name], then[name], f"{path}.{name}")


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_keyword_flag_and_setting_remains(release):
    assert_holds(surface(), SURFACES[release], release)


@pytest.mark.parametrize("release", RELEASES)
def test_no_public_call_needs_a_new_argument(release):
    for name, then in SURFACES[release]["calls"].items():
        added = [one for key, one in surface()["calls"][name].items() if key not in then]
        assert all(one["default"] != "required" for one in added), name


def test_result_columns_keep_their_names_and_order():
    study = streams.study("7 against 9")
    columns = [
        "test", "statistic", "exceedances", "permutations", "p_value", "p_low", "p_high",
        "q_value", "significant", "status",
    ]  # fmt: skip
    assert list(pvaldash.run(study).table)[:12] == [*columns, "stage", "effect"]
    adjusted = pvaldash.run(study, "uniform", settings={"adjust": "maxt"})
    assert list(adjusted.table)[:12] == [*columns, "p_adjusted", "effect"]
    of_snps = pvaldash.run(pvaldash.load("sample_data/genotypes.bed").select([0]), "besag")
    assert list(of_snps.table)[10:16] == [
        "effect", "chromosome", "centimorgans", "position", "counted_allele", "other_allele"
    ]  # fmt: skip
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


@pytest.mark.parametrize("case", MODEL_STREAMS["contrasts"])
def test_the_contrast_stream_is_unchanged(case):
    assert model_streams.contrasts(case) == pytest.approx(
        MODEL_STREAMS["contrasts"][case], abs=1e-8
    )


@pytest.mark.parametrize("case", MODEL_STREAMS["tilts"])
def test_the_tilting_stream_and_the_counts_under_each_model_are_unchanged(case):
    assert model_streams.counts(case) == MODEL_STREAMS["counts"][case]
    found = model_streams.tilted_log_sums(case)
    assert found == pytest.approx(MODEL_STREAMS["tilts"][case], abs=1e-3)
