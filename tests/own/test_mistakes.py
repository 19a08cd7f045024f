"""Faulty code and wrong arguments get a clear message, early."""

import threading

import numpy as np
import pandas as pd
import pytest

import pvaldash
from pvaldash import InputError, from_function, from_sampler

LABELS = np.arange(40) % 2
VALUES = np.random.default_rng(1).standard_normal((500, 40))


def sound(test, outcome):
    return outcome @ VALUES[test]


FUNCTIONS = {
    r"returned None\. Return one number": lambda test, outcome: None,
    r"test 0 \('test1'\), as observed, .* returned ndarray of shape \(40,\)": lambda k, y: y * 1.0,
    "returned tuple": lambda test, outcome: (1.0, 0.3),
    "returned str": lambda test, outcome: "0.5",
    "returned complex": lambda test, outcome: 1j,
    "NaN for every test": lambda test, outcome: np.nan,
    "NaN for all of its first": lambda k, y: sound(k, y) if (y == LABELS).all() else np.nan,
    "seems to ignore its outcome": lambda test, outcome: sound(test, LABELS),
}


@pytest.mark.parametrize("message", FUNCTIONS)
def test_a_faulty_function_is_stopped_early(message, tmp_path, monkeypatch):
    monkeypatch.setattr("pvaldash.calls.caller.BATCH_SECONDS", 0)  # as for a slow function
    calls = []
    study = from_function(
        lambda k, y: calls.append(1) or FUNCTIONS[message](k, y), LABELS, tests=500
    )
    with pytest.raises(InputError, match=message):
        pvaldash.run(study, permutations=10**6, checkpoint=tmp_path / "work")
    assert len(calls) <= 500 + 100
    if "first" in message or "ignore" in message:  # its values must not outlive its mending
        mended = from_function(sound, LABELS, tests=500)
        runs = [
            pvaldash.run(mended, permutations=3000, checkpoint=one)
            for one in (tmp_path / "work", None)
        ]
        assert runs[0].table.equals(runs[1].table)


SAMPLERS = {
    "ignored rng": lambda test, rng: np.random.default_rng().standard_normal(),
    "draw 1, the sampler <lambda> ignored rng": lambda test, rng: np.random.default_rng(1).random(),
    r"shape \(5,\)": lambda test, rng: rng.random(5),
    "NaN for all of its first": lambda test, rng: rng.random() * np.nan,
    "the observed value for all": lambda test, rng: [1.0, 2.0][test],
}


@pytest.mark.parametrize("message", SAMPLERS)
def test_a_faulty_sampler_is_stopped_early(message, monkeypatch):
    monkeypatch.setattr("pvaldash.calls.caller.BATCH_SECONDS", 0)
    calls = []
    study = from_sampler([1, 2], lambda k, rng: calls.append(1) or SAMPLERS[message](k, rng))
    with pytest.raises(InputError, match=message):
        pvaldash.run(study, permutations=10**6)
    assert len(calls) <= 200


def test_sound_code_that_looks_faulty_is_let_be():
    constant_first = from_function(lambda k, y: sound(k, y) if k > 400 else 0.0, LABELS, tests=500)
    table = pvaldash.run(constant_first, "uniform", permutations=5000).table
    assert (table.p_value[:401] == 1).all() and (table.p_value[401:] < 1).any()
    spawning = from_sampler([0, 0.5], lambda k, rng: rng.spawn(1)[0].random() if k else 0.0)
    assert pvaldash.run(spawning, permutations=100).table.p_value[0] == 1


def test_a_test_that_is_never_defined_is_given_up_and_said_to_be():
    study = from_sampler([0.5, 0.5], lambda test, rng: rng.random() * [1, np.nan][test])
    run = pvaldash.run(study, "besag", settings={"hits": 2})
    assert run.table.p_value[1] == 1 and any("however often" in note for note in run.notes)


def test_a_vectorised_function_must_return_a_value_for_each_relabelling():
    study = from_function(lambda k, y: (y * VALUES[k]).sum(), LABELS, tests=2, vectorized=True)
    with pytest.raises(InputError, match=r"float64 where shape \(1,\) was due"):
        pvaldash.run(study)


STUDY = from_sampler([0.5], lambda test, rng: rng.random())
LOCK = threading.Lock()
MISTAKES = {
    "cannot call this one": lambda: from_function(lambda outcome: 0, LABELS, tests=1),
    "it is list": lambda: from_sampler(sound, [1.0]),
    "tests is '0'": lambda: from_function(sound, LABELS, tests=0),
    "tests is ''gene''": lambda: from_function(sound, LABELS, tests="gene"),
    "at least two": lambda: from_function(sound, 5, tests=1),
    "same for every sample": lambda: from_function(sound, [1, 1, 1], tests=1),
    "same within each": lambda: from_function(sound, LABELS, tests=1, strata=LABELS),
    "not both": lambda: from_function(sound, LABELS, tests=1, strata=LABELS, pairs=LABELS),
    "one entry for each": lambda: from_function(sound, LABELS, tests=1, strata=[1, 2]),
    "pair '0' has 20 samples": lambda: from_function(sound, LABELS, tests=1, pairs=LABELS),
    "at index 1": lambda: from_function(sound, [0, 1, 0], tests=1, strata=["a", None, "a"]),
    "different indexes": lambda: from_function(
        sound, pd.Series([0, 1, 0]), tests=1, strata=pd.Series([1, 1, 2], [2, 1, 0])
    ),
    "one real number": lambda: from_sampler([[1, 2]], sound),
    "Leave out statistic": lambda: pvaldash.run(STUDY, statistic="t"),
    "--alternative cannot be": lambda: pvaldash.run(STUDY, alternative="up"),
    "no test called 'x'": lambda: pvaldash.run(STUDY, only="x"),
    "processes: 0": lambda: pvaldash.run(STUDY, processes=0),
    "offers no chain": lambda: pvaldash.run(STUDY, "samc"),
    "a sampler has, none": lambda: pvaldash.run(STUDY, "exact"),
    "a sampler draws each apart": lambda: pvaldash.run(
        STUDY, "uniform", settings={"adjust": "maxt"}
    ),
    "cannot be sent": lambda: pvaldash.run(
        from_sampler([1], lambda k, rng, lock=LOCK: 0), processes=2
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_wrong_argument_is_named(message, own_temporary_folder):
    with pytest.raises(InputError, match=message):
        MISTAKES[message]()
    assert not list(own_temporary_folder.iterdir())
