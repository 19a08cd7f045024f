"""The dashboard runs this on an upload: the stages of `auto`, aimed at no threshold."""

import math

from pvaldash.allocators.auto import estimate_all
from pvaldash.allocators.base import Allocator, Rounds
from pvaldash.allocators.capped import spend_cap
from pvaldash.allocators.stages import Stages
from pvaldash.allocators.tally import Tally
from pvaldash.threshold import Threshold

WORK_PER_TEST = 12_000  # on average, in plain permutations
_HITS = 1200  # the exceedances that resolve a test in Kustra et al.'s reference, section 2.4


class ReferenceRun(Allocator):
    name = "reference"
    title = "Reference run"
    summary = "Every p-value to a few percent, whatever the threshold."
    procedure = (
        "Each p-value was estimated to a relative error of a few percent, by the cheapest of "
        "enumeration, plain permutations and a sampler of the tail"
    )
    colour, marker = "#6B7B2E", "bowtie"
    needs_data = uses_generator = heeds_costs = True
    heeds_threshold = False

    def allocate(self, tally: Tally, threshold: Threshold) -> Rounds:
        if tally.cap < math.inf:
            return (yield from spend_cap(tally, Threshold()))
        stages = Stages(tally, WORK_PER_TEST * tally.population)
        yield from estimate_all(stages, _HITS, tally.costs.bounded_round, Threshold())
        return stages.finish(Threshold())
