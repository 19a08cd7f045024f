"""The classifier example, beside scikit-learn's permutation_test_score with Benjamini–Hochberg.

True p-values would take weeks of scikit-learn. So wrong calls are counted with a NumPy twin of the
statistic, which gives the same accuracies; time is measured with scikit-learn itself.
"""

import time
from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import permutation_test_score

import pvaldash
from benchmarks.common import QUIET, heading, row
from examples.classifier import FOLDS, make_study, simulate
from pvaldash.arrays import Floats, Ints
from pvaldash.text import duration
from pvaldash.threshold import Threshold

BLOCKS, BUDGET, STUDIES, SEEDS = 1000, 100, 12, 3
THRESHOLD = Threshold(0.05, fdr=True)
REFERENCE = {"hits": 5000, "cap": 1_500_000}  # a p-value at the threshold to 1.5%
SHARES = np.unique(np.geomspace(100, 300_000, 60).round())  # for each test, by equal shares
TIMED = 400  # calls


def accuracies(features: Floats, labellings: Ints) -> Floats:
    """Return the ridge classifier's cross-validated accuracy under each labelling."""
    scores = (2.0 * labellings - 1) @ _smoother(features.tobytes(), features.shape)
    return ((scores > 0) == labellings).mean(axis=1)


@lru_cache(maxsize=BLOCKS)
def _smoother(content: bytes, shape: tuple[int, int]) -> Floats:
    """Return the matrix that takes labels of ±1 to their cross-validated scores."""
    features, matrix = np.frombuffer(content).reshape(shape), np.zeros((shape[0], shape[0]))
    for train, test in FOLDS.split(features):
        centred = features - features[train].mean(axis=0)
        inverse = np.linalg.inv(centred[train].T @ centred[train] + np.eye(shape[1]))
        matrix[np.ix_(train, test)] = centred[train] @ inverse @ centred[test].T + 1 / len(train)
    return matrix


def wrong_calls(study_seed: int) -> tuple[float, Floats]:
    """Return the mean wrong calls under the cap, and those of each of the equal shares."""
    features, ill = simulate(BLOCKS, study_seed)
    twin = pvaldash.from_function(
        lambda block, labels: accuracies(features[block], labels), ill, tests=BLOCKS,
        vectorized=True,
    )  # fmt: skip
    common: dict[str, Any] = {"alternative": "greater", **QUIET}
    rough = pvaldash.run(twin, "besag", settings={"hits": 50, "cap": 50_000}, seed=0, **common)
    p = rough.table.p_value.to_numpy(copy=True)
    level = THRESHOLD.level(p)
    near = (level / 4 < p) & (p < 4 * level)
    only = list(rough.table.test[near])
    p[near] = pvaldash.run(
        twin, "besag", settings=REFERENCE, only=only, seed=0, **common
    ).table.p_value
    right = THRESHOLD.calls(p)
    ours = [
        pvaldash.run(twin, fdr=0.05, permutations=BUDGET * BLOCKS, seed=seed + 1, **common)
        .table.significant.ne(right).sum()
        for seed in range(SEEDS)
    ]  # fmt: skip
    # permutation_test_score gives (x + 1)/(n + 1), and x is binomial.
    rng = np.random.default_rng(study_seed)
    equal = [
        np.mean(
            [
                (THRESHOLD.calls((rng.binomial(n, p) + 1) / (n + 1)) != right).sum()
                for _ in range(50)
            ]
        )
        for n in SHARES.astype(int)
    ]
    return float(np.mean(ours)), np.array(equal)


def seconds_a_call() -> tuple[float, float]:
    features, ill = simulate(10)
    pvaldash.run(make_study(features, ill), permutations=50, **QUIET)  # loads the kernels
    started = time.perf_counter()
    pvaldash.run(make_study(features, ill), fdr=0.05, permutations=TIMED, **QUIET)
    middle = time.perf_counter()
    permutation_test_score(RidgeClassifier(), features[0], ill, cv=FOLDS, n_permutations=TIMED)
    return (middle - started) / (TIMED + 10), (time.perf_counter() - middle) / (TIMED + 1)


if __name__ == "__main__":
    ours, equal = map(np.array, zip(*map(wrong_calls, range(STUDIES)), strict=True))
    wrong, curve = ours.mean(), np.minimum.accumulate(equal.mean(axis=0))
    error = ours.std(ddof=1) / np.sqrt(STUDIES)
    needed = np.exp(np.interp(-wrong, -curve, np.log(SHARES)))
    mine, theirs = seconds_a_call()
    heading("", "draws a block", "wrong calls", "time on one core")
    row("pvaldash", BUDGET, f"{wrong:.1f} ± {error:.1f}", duration((BUDGET + 1) * BLOCKS * mine))
    for share in (BUDGET, 1000, needed):
        errors = np.interp(np.log(share), np.log(SHARES), curve)
        row(
            "scikit-learn",
            f"{share:,.0f}",
            f"{errors:.1f}",
            duration((share + 1) * BLOCKS * theirs),
        )
    print(f"\nA call: {1000 * mine:.1f} ms here, {1000 * theirs:.1f} ms in scikit-learn.")
    print(f"For the same wrong calls: {needed * theirs / (BUDGET * mine):.0f} times as fast.")
