"""The methods paragraph names the test that was run, from the saved run alone."""

import numpy as np
import pytest

import pvaldash
from pvaldash.report.methods import methods_paragraph
from pvaldash.report.pins import Pin

PAIRS, STRATA = {"pairs": np.arange(12) % 6}, {"strata": np.arange(12) % 2}


@pytest.mark.parametrize(
    ("design", "statistic", "named", "not_named"),
    [
        (PAIRS, "t", "in 6 pairs, the statistic was the paired t", "Student"),
        (PAIRS, "welch", "the paired t, with labels permuted within each pair", "Welch"),
        (PAIRS, "wilcoxon", "signed rank", "rank sum"),
        (STRATA, "wilcoxon", "in 2 strata, the statistic was van Elteren", "Wilcoxon"),
        (STRATA, "t", "centred in each stratum", "pair"),
        ({}, "welch", "a (6) against b (6), the statistic was Welch's t.", "within each"),
    ],
)
def test_the_design_decides_the_name(tmp_path, design, statistic, named, not_named):
    study = pvaldash.from_arrays([np.arange(12) ** 2], list("aaaaaabbbbbb"), **design)
    pvaldash.run(study, statistic=statistic).save(tmp_path / "run.pvaldash")
    paragraph = methods_paragraph([Pin(pvaldash.load_run(tmp_path / "run.pvaldash"))])
    assert named in paragraph and not_named not in paragraph
