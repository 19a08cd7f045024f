"""Each form of a user's code is given a test and a *state*, which is an array that fixes a draw.

These run in worker processes too, so they import neither the compiler nor the engine.
"""

import hashlib
import inspect
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from pvaldash.arrays import Floats, Ints

AXIS_CHECK_CALLS = 3  # the values that `TwoSampleFunction.check_axis` asks for
_GENERATORS_AHEAD = 64  # more would save no time


class MisuseError(Exception):
    """The code broke its contract. The message ends a sentence whose subject is that code."""


class UserCode(ABC):
    noun = "function"
    vectorized = False  # `many` is then far quicker than so many calls of `one`
    wraps_errors = True  # False where released programs may catch the code's own exceptions

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @abstractmethod
    def one(self, test: int, state: np.ndarray) -> float: ...

    def each(self, tests: Ints, states: np.ndarray) -> Iterator[float]:
        """Make one call for each value that is taken."""
        return map(self.one, tests.tolist(), states)

    def many(self, test: int, states: np.ndarray) -> Floats:
        return np.array([self.one(test, state) for state in states])

    @property
    def name(self) -> str:
        return function_name(self.function)

    @property
    def fingerprint(self) -> str:
        """Return a digest of its instructions, which cannot see what it calls or reads."""
        code = getattr(_unwrapped(self.function), "__code__", None)
        return hashlib.sha256(repr(code and _instructions(code)).encode()).hexdigest()[:16]


class OutcomeFunction(UserCode):
    """A state lists, for each sample, the sample whose outcome it takes."""

    def __init__(self, function: Callable[..., Any], outcome: Any, vectorized: bool) -> None:
        super().__init__(function)
        self.vectorized = vectorized
        self._outcome: Any = np.asarray(outcome) if vectorized else outcome

    def one(self, test: int, state: np.ndarray) -> float:
        if self.vectorized:
            return float(self.many(test, state[None])[0])
        shuffled = self._outcome.take(state, axis=0)
        if hasattr(shuffled, "iloc"):  # or pandas would align it, and so undo the shuffle
            shuffled.index = self._outcome.index
        return as_number(self.function(test, shuffled))

    def many(self, test: int, states: np.ndarray) -> Floats:
        return as_numbers(self.function(test, self._outcome.take(states, axis=0)), len(states))

    def grid(self, tests: Ints, states: np.ndarray) -> Floats:
        """Return the values as tests × states. Each call gets a copy, which it may change."""
        outcomes = self._outcome.take(states, axis=0)
        values = (self.function(test, outcomes.copy()) for test in tests.tolist())
        return np.array([as_numbers(one, len(states)) for one in values])


class _DrawSeed(ISpawnableSeedSequence):
    """It seeds one draw by a hash of its key, in a fifth of the time of NumPy's SeedSequence."""

    def __init__(self, key: bytes) -> None:
        self._key, self.children = key, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        size = np.dtype(dtype).itemsize * n_words
        return np.frombuffer(bytearray(hashlib.shake_128(self._key).digest(size)), dtype)

    def spawn(self, n_children: int) -> Any:
        first, self.children = self.children, self.children + n_children
        return [_DrawSeed(b"%b/%d" % (self._key, one)) for one in range(first, self.children)]


class NullSampler(UserCode):
    """A state is a draw's number, and how many times that draw has been undefined."""

    noun = "sampler"

    def __init__(self, function: Callable[..., Any], observed: Floats, seed: int) -> None:
        super().__init__(function)
        self._observed, self._seed = observed, seed

    def one(self, test: int, state: np.ndarray) -> float:
        return next(self.each(np.array([test]), state[None]))

    def each(self, tests: Ints, states: np.ndarray) -> Iterator[float]:
        # Made together, generators take a third of the time that they take between slow calls.
        calls = np.column_stack([tests, states]).tolist()
        for first in range(0, len(calls), _GENERATORS_AHEAD):
            some = calls[first : first + _GENERATORS_AHEAD]
            for (test, draw, _), rng in zip(some, [*map(self._generator, some)], strict=True):
                yield as_number(self.function(test, rng)) if draw else self._checked(test, rng)

    def _generator(self, call: list[int]) -> np.random.Generator:
        seed: Any = _DrawSeed(b"%d %d %d %d" % (self._seed, *call))
        return np.random.Generator(np.random.PCG64(seed))

    def _checked(self, test: int, rng: np.random.Generator) -> float:
        """Make a test's first draw, and see that it used the generator."""
        bits: Any = rng.bit_generator
        before, value = bits.state, as_number(self.function(test, rng))
        # A test with nothing to vary may return its observed value at once.
        if bits.state == before and not bits.seed_seq.children and value != self._observed[test]:
            raise MisuseError(
                "ignored rng, so its draws could be neither repeated nor resumed. Take all its "
                "random numbers from rng; seed another library with rng.integers(2**31)."
            )
        return value


class TwoSampleFunction(UserCode):
    """A state has a row for each group, with NaN for the samples that are not in it."""

    noun, wraps_errors = "statistic", False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        try:
            axis = inspect.signature(function).parameters.get("axis")
        except (TypeError, ValueError):  # a built-in may have no signature
            axis = None
        self.vectorized = axis is not None
        self.ignores_axis = False
        self._keywords = {"axis": -1} if axis and axis.default is axis.empty else {}

    def check_axis(self, state: np.ndarray) -> None:
        """Stop vectorising if an observed state's value depends on a row beside it. Functions that
        merely had an `axis` were once called on single rows, and must go on working."""
        alone, company = self.one(0, state), state * 2 + np.arange(state.shape[1]) % 2
        try:
            with np.errstate(all="ignore"):
                together = self.many(0, np.array([state, company]))[0]
        except Exception:
            together = np.inf if np.isnan(alone) else np.nan
        self.vectorized = bool(np.isclose(together, alone, rtol=1e-6, atol=1e-12, equal_nan=True))
        self.ignores_axis = not self.vectorized

    def one(self, test: int, state: np.ndarray) -> float:
        present = state == state
        first, second = state[0][present[0]], state[1][present[1]]
        if not (len(first) and len(second)):
            return np.nan
        return as_number(self.function(first, second, **self._keywords), released=True)

    def many(self, test: int, states: np.ndarray) -> Floats:
        present, values = states == states, np.full(len(states), np.nan)
        sizes = present.sum(axis=2)
        shapes = sizes @ [states.shape[2] + 1, 1] * sizes.all(axis=1)
        for shape in np.unique(shapes[shapes > 0]):  # gaps make groups of several sizes
            rows = np.flatnonzero(shapes == shape)
            groups = (states[rows, side][present[rows, side]] for side in (0, 1))
            values[rows] = self.of_rows(*(group.reshape(len(rows), -1) for group in groups))
        return values

    def of_rows(self, first: Floats, second: Floats) -> Floats:
        return as_numbers(self.function(first, second, axis=-1), len(first))


def as_number(value: Any, released: bool = False) -> float:
    """Return the value as a float. The `released` form takes whatever `float` does."""
    if isinstance(value, float):
        return value
    try:
        if released or isinstance(value, numbers.Real):
            return float(value)
        array = _unmasked(value)
        if array.size == 1 and array.dtype.kind in "biuf":
            return float(array.item())
    except (TypeError, ValueError, OverflowError):
        pass
    raise MisuseError(f"returned {_described(value)}. Return one number, or NaN for undefined.")


def as_numbers(values: Any, count: int) -> Floats:
    try:
        array = _unmasked(values)
        if array.shape == (count,) and array.dtype.kind in "biuf":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise MisuseError(
        f"returned {_described(values)} where shape ({count},) was due. Being vectorized, it must "
        "return one number for each relabelling along the first axis of its argument."
    )


def function_name(function: Any) -> str:
    function = _unwrapped(function)
    return getattr(function, "__name__", type(function).__name__)


def runs_of(tests: Ints) -> list[slice]:
    """Return the slices in which the test stays the same."""
    ends = np.flatnonzero(np.diff(tests, prepend=-1, append=-1)).tolist()
    return list(map(slice, ends, ends[1:]))


def _unmasked(values: Any) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _described(value: Any) -> str:
    shape = getattr(value, "shape", ())
    if value is None:
        return "None"
    return f"{type(value).__name__}{f' of shape {shape}' if shape else ''}"


def _unwrapped(function: Any) -> Any:
    return _unwrapped(function.func) if isinstance(function, partial) else function


def _instructions(code: CodeType) -> list[Any]:
    plain = int | float | str | bytes  # the text of a set would differ between processes
    inner = [_instructions(one) for one in code.co_consts if isinstance(one, CodeType)]
    constants = [one for one in code.co_consts if isinstance(one, plain)]
    return [code.co_code, code.co_names, constants, inner]
