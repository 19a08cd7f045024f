"""Which blocks of features predict the diagnosis? Each block's statistic is the cross-validated
accuracy of a scikit-learn classifier. The data are simulated.

    python examples/classifier.py [BLOCKS [PERMUTATIONS [PROCESSES]]]
"""

import sys
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import KFold, cross_val_score

import pvaldash

SAMPLES, FEATURES = 100, 5  # the second is of each block
# Fixed folds make the accuracy a function of the labels alone.
FOLDS = KFold(5, shuffle=True, random_state=0)


def simulate(blocks: int, seed: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return the features, as blocks × samples × features, and the diagnoses. The first tenth of
    the blocks differ between the diagnoses, from clearly to faintly."""
    features = np.random.default_rng(seed).standard_normal((blocks, SAMPLES, FEATURES))
    ill, informative = np.arange(SAMPLES) % 2, blocks // 10
    features[:informative] += np.linspace(0.7, 0.3, informative)[:, None, None] * ill[:, None]
    return features, ill


def make_study(features: np.ndarray, ill: np.ndarray) -> Any:
    def accuracy(block: int, labels: np.ndarray) -> float:
        return cross_val_score(RidgeClassifier(), features[block], labels, cv=FOLDS).mean()

    names = [f"block {number}" for number in range(len(features))]
    return pvaldash.from_function(accuracy, ill, tests=names)


def main(blocks: int = 100, permutations: int = 10_000, processes: int = -1) -> pvaldash.Run:
    study = make_study(*simulate(blocks))
    run = pvaldash.run(
        study, fdr=0.05, alternative="greater", permutations=permutations, processes=processes
    )
    print(run.summary())
    print(run.table.nsmallest(10, "p_value")[["test", "statistic", "permutations", "p_value"]])
    run.save("classifier.pvaldash")  # the dashboard's Results page opens it
    return run


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
