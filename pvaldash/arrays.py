"""These names stand for the array types that appear in signatures, beside one hash of words."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]
Texts = NDArray[np.object_]


def mixed(words: Words) -> Words:
    """Apply the output function of SplitMix64, as `resampling.stream.mix` does, without numba."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))
