"""A plan runs no SAMC chain. It draws a chain's result from the law that real ones follow."""

import math

import numpy as np

from pvaldash.arrays import Floats
from pvaldash.estimators.chains import ChainResults
from pvaldash.samc.results import DISTRUST, HIGHEST_GAIN, WIDEST_FACTOR
from pvaldash.samc.settings import LONGEST_PILOTED, ChainSettings

# The error of log p is this times (2 − log p)/√steps. It was fitted to chains of 10⁴ to 2×10⁵
# steps, on a normal statistic and on t, for p from 10⁻² to 10⁻¹³.
_ERROR = 2.1
_MARGIN = 1.92  # of its interval, in those errors: fitted to the share that converged
_MARGIN_NOISE = 0.16  # relative: that of a standard deviation from twenty batches
_PILOT_SHARE = 0.1  # of a chain's steps: one round of the pilot, which is nearly always enough


def modelled_tails(p: Floats, settings: ChainSettings, rng: np.random.Generator) -> ChainResults:
    """Return what chains would find for these true p-values, if their bins are sound."""
    p, steps = np.maximum(p, 1e-300), settings.steps * settings.chains
    error = _ERROR * (2 - np.log(p)) / math.sqrt(steps)
    margin = _MARGIN * error * np.exp(_MARGIN_NOISE * rng.standard_normal(len(p)))
    has_cooled = settings.t0 <= HIGHEST_GAIN * settings.steps
    converged = has_cooled & (margin <= math.log(WIDEST_FACTOR))
    ends = np.outer([0, -1, 1], margin * np.where(converged, 1, DISTRUST))
    errors = np.clip(error * rng.standard_normal(len(p)) + ends, -30, 30)
    estimate, low, high = np.clip(p * np.exp(errors), 1e-300, 1)
    steps += round(_PILOT_SHARE * min(settings.steps, LONGEST_PILOTED))
    return ChainResults(estimate, low, high, converged, np.full(len(p), steps))
