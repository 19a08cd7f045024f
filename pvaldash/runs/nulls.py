"""A run that was made in this process can give more of a test's null values."""

from abc import ABC, abstractmethod
from typing import Any, Self

from pvaldash.arrays import Floats, Texts
from pvaldash.data.dataset import Dataset


class Nulls(ABC):
    """It holds the run's data or code, so it is left out when the run is saved or pickled."""

    tests: Texts  # in the order of its rows, which a user may change in the run's table
    dataset: Dataset | None = None  # with those tests alone

    @abstractmethod
    def values(self, row: int, count: int) -> Floats:
        """Return the first draws of a testable row, with the sign that its statistic has."""

    @abstractmethod
    def worth_showing(self, row: int) -> int:
        """Return how many draws a histogram can have at no cost to speak of."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, _: object) -> Self:
        return self
