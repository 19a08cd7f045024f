"""A forecast's time is its work at a speed's prices, whether those were timed or given."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvaldash.arrays import Floats
from pvaldash.planning.costs import CostProfile
from pvaldash.planning.timing import Price
from pvaldash.readers.limits import PLANES_IN_MEMORY_MEGABYTES

_NEGLIGIBLE = 1000  # tilted draws or steps, which are not worth timing
_PROGRAM_BYTES = 330e6  # Python, its libraries and the compiled kernels
# BUaP's own seconds were measured once, since even a small forest takes longer than a whole plan.
_FOREST_SECONDS = 3.0  # for any forest, and the few thousand short rounds that follow it
_TRAINED_SECONDS, _PREDICTED_SECONDS = 1.5e-3, 5e-5  # for one test, in 500 trees


@dataclass(frozen=True)
class Work:
    """This is a run, in the units that have a price."""

    rounds: float = 0
    requests: float = 0
    request_sizes: tuple[tuple[float, float], ...] = ()  # draws, and the requests for so many
    visits: float = 0  # a test's part in a request
    late_visits: float = 0  # those far along the stream, and out of step with the others
    permutations: float = 0  # of one test each; as in a cap, with tilted draws, steps and training
    shared_labellings: float = 0  # drawn once, whatever the number of cores
    repeated_labellings: float = 0  # drawn by every core for its own tests
    thinking: float = 0  # seconds of bookkeeping, which do not grow with the study
    trained: float = 0  # tests that a forest learns from
    table_work: float = 0
    tilt_requests: float = 0
    tilt_visits: float = 0
    tilted_draws: float = 0
    tilt_work: float = 0
    chains: float = 0
    steps: float = 0

    def idle_draws(self, cores: int) -> float:
        """Return the draws that cores could have made while they waited for a request to end."""
        draws, requests = np.reshape(self.request_sizes, (-1, 2)).T
        return float(requests @ (_places(draws, cores) - draws))


def _places(jobs: Floats | float, cores: int) -> Floats:
    """Return the cores times the waves that about so many equal jobs take. The last wave is half
    empty on average, and there is at least one."""
    return np.maximum(jobs + (cores - 1) / 2, cores)


@dataclass(frozen=True)
class Speed:
    """Each price is the seconds for one of its kind, and is 0 if it was not measured."""

    subject: str = ""  # what was timed
    test: float = 0  # read, prepared and written
    glance: float = 0  # at one test, in a round that looks over all of them
    request: float = 0
    visit: float = 0
    late_visit: float = 0
    permutation: float = 0
    labelling: float = 0
    data_bytes: float = 0  # of a test
    other_bytes: float = 0
    kind: str = ""  # of the data, if that is known
    samples: int = 0
    costs: CostProfile = CostProfile()  # noqa: RUF009
    table: float = 0  # a unit of `table_work`
    # These are measured when they are first wanted, since their kernels may have to be compiled.
    tilting: Callable[[], Price] = Price
    walking: Callable[[], Price] = Price
    observed: float = 0  # a test's observed value, where that is not a part of preparing it
    start_up: float = 0  # of the workers, if there are several
    efficiency: float = 1  # of each of several workers, beside one process alone
    thinking: float = 1  # a second of a trial's bookkeeping
    leeway: float = 1.6  # the factor by which a run may stray from the sum of its parts
    crowding: float = 1.5  # a further one on several cores, which share memory
    is_stand_in: bool = False  # simulated data were timed, so the real design is not known
    call_seconds: float | None = None  # as given for a call of the user's code; nothing was timed

    def seconds(self, work: Work, tests: int, cores: int) -> tuple[float, float]:
        """Return the part that more cores do not shorten, and the rest on so many."""
        serial = tests * (self.test + work.rounds * self.glance) + work.thinking * self.thinking
        serial += work.requests * self.request + work.repeated_labellings * self.labelling
        serial += math.ceil(tests / cores) * self.observed + (cores > 1) * self.start_up
        shared = work.visits * self.visit + work.late_visits * self.late_visit
        plain = work.permutations - work.tilted_draws - work.steps + work.idle_draws(cores)
        shared += plain * self.permutation + work.shared_labellings * self.labelling
        shared += work.table_work * self.table
        if work.trained:
            serial += _FOREST_SECONDS
            shared += work.trained * _TRAINED_SECONDS + tests * _PREDICTED_SECONDS
        if work.tilted_draws > _NEGLIGIBLE:
            price = self.tilting()
            serial += work.tilt_requests * price.request
            shared += work.tilt_visits * price.visit + work.tilt_work * price.unit
        if work.steps > _NEGLIGIBLE or self.call_seconds:
            price, walkers = self.walking(), max(work.chains / self.costs.tails, 1)
            idle = float(_places(walkers, cores)) / walkers  # a test's chain keeps to one core
            shared += (work.chains * price.visit + work.steps * price.unit) * idle
        return serial, shared / (cores * self.efficiency if cores > 1 else 1)

    def memory(self, tests: int) -> float | None:
        """Return the bytes that a run takes, which only the user knows for their own code."""
        if self.call_seconds:
            return None
        data = tests * self.data_bytes
        if self.kind in ("genotypes", ""):  # more than this stays in a file
            data = min(data, PLANES_IN_MEMORY_MEGABYTES * 1e6)
        return _PROGRAM_BYTES + data + tests * self.other_bytes
