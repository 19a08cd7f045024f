"""These are the lessons, in order. A lesson's number is its address, which must not change."""

from pvaldash.ui.learn import (
    batches,
    cost,
    limit,
    prediction,
    risk,
    shuffling,
    stopping,
    tail,
    thresholds,
    waste,
)

LESSONS = tuple(
    module.LESSON
    for module in (
        shuffling, cost, waste, stopping, risk, prediction, tail, limit, batches, thresholds,
    )
)  # fmt: skip
