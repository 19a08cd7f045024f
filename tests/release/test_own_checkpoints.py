import shutil
from pathlib import Path

import pytest

from tests.release.own_checkpoints import run

STORED = Path(__file__).parents[1] / "fixtures" / "own_checkpoints_1"


@pytest.mark.parametrize("form", ["groups", "trait", "sampler"])
def test_the_stored_values_of_a_users_code_are_found_and_are_those_of_today(form, tmp_path):
    calls, fresh = [], []
    resumed = run(form, shutil.copytree(STORED / form, tmp_path / "work"), calls)
    assert resumed.table.equals(run(form, None, fresh).table)
    rechecked = 0 if form == "sampler" else 3
    assert calls[rechecked:] == fresh[59:]
