"""The trend and allelic chi-squares as squares of a standardised sum of alleles."""

import numpy as np

from pvaldash.arrays import Floats
from pvaldash.data.design import Design
from pvaldash.data.genotypes import Calls
from pvaldash.resampling.stream import Strata
from pvaldash.statistics.sum_tests import SumTests, standardised_sums


def trend_sums(design: Design, calls: Calls, threshold: Floats, *, allelic: bool) -> SumTests:
    """Pearson's forms for one stratum, and Mantel and Haenszel's for more."""
    strata, present, copies = Strata(design), calls >= 0, np.maximum(calls, 0).astype(float)
    n, alleles, squares = (
        np.add.reduceat(rows[:, strata.members], strata.ends[:-1], 1, float)
        for rows in (present, copies, copies**2)
    )
    spreads = alleles * (2 * n - alleles) if allelic else n * squares - alleles**2
    if len(strata.chosen) == 1:  # in whole numbers, since its threshold allows for little rounding
        values, spreads = n * copies - alleles, spreads / (n * (1 + allelic))
    else:
        stratum = np.empty(calls.shape[1], int)
        stratum[strata.members] = np.repeat(np.arange(n.shape[1]), np.diff(strata.ends))
        values = copies - (alleles / np.maximum(n, 1))[:, stratum]
        spreads = spreads / np.maximum(n * n * (n * (1 + allelic) - 1), 1)
    least = np.sign(threshold) * np.sqrt(np.abs(threshold))
    return standardised_sums(design, values * present, present, least, spreads)
