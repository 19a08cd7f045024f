"""The tutorial's steps in the browser give what its commands give."""

import re
import shlex
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect

from docs.retake_pictures import FILES, SETTINGS
from pvaldash.planning.plan_file import load_plan
from tests.test_docs import ROOT, examples

pytestmark = pytest.mark.calibration


def assert_same_results(visitor, written):
    downloaded = pd.read_csv(visitor.download("Download results"))
    pd.testing.assert_frame_equal(downloaded, pd.read_csv(written))


def test_both_ways_agree(visitor, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    lines = [code.replace("\\\n", " ") for _, code, _ in examples(ROOT / "docs" / "tutorial.md")]
    said = "".join(command(*shlex.split(line)[1:]).stderr for line in lines[1:])

    page = visitor.open(f"data?{SETTINGS}").page
    visitor.upload(*FILES)
    visitor.click("Covariates: batch")
    page.get_by_text("Adjusted for").first.wait_for()
    visitor.adopt()
    assert_same_results(visitor, "adjusted.csv")

    visitor.go("Compare")
    verdict = re.search(r"At about 300 permutations a test, .*", said)[0]
    expect(page.locator("blockquote")).to_contain_text(verdict.removeprefix("At about "))

    visitor.go("Plan")
    ours, theirs = (
        load_plan(visitor.download("Download plan.toml")),
        load_plan(tmp_path / "plan.toml"),
    )
    assert ours.identity() == theirs.identity()
    assert ours.predicted["wrong_calls"] == theirs.predicted["wrong_calls"]

    visitor.click("Run this plan here", "link")
    visitor.click("Run Jensen")
    page.get_by_text("Jensen, seed 1").first.wait_for()
    assert_same_results(visitor, "planned.csv")
