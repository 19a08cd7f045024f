"""These studies made tests/fixtures/own_checkpoints_1, each until its 60th call failed."""

import numpy as np

import pvaldash

VALUES = np.arange(48).reshape(3, 16) ** 3 % 17


def run(form, folder, calls, fail_at=None):
    def counted(value):
        calls.append(value)
        if len(calls) == fail_at:
            raise KeyboardInterrupt
        return value

    def function(test, outcome):
        return counted(VALUES[test] @ outcome)

    study = {
        "groups": lambda: pvaldash.from_function(function, np.arange(16) % 2, tests=3),
        "trait": lambda: pvaldash.from_function(function, np.arange(16), tests=3),
        "sampler": lambda: pvaldash.from_sampler(
            [0.2, 0.5, 0.9], lambda k, rng: counted(rng.random())
        ),
    }[form]()
    return pvaldash.run(study, "uniform", permutations=150, checkpoint=folder)
