"""A study can be made from a user's function of the outcome, or from a sampler of the null."""

import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pvaldash.arrays import Floats, Ints, Texts
from pvaldash.calls.code import OutcomeFunction
from pvaldash.data.design import Design, DesignSummary
from pvaldash.data.own_studies import FunctionStudy, SamplerStudy, study_digest
from pvaldash.data.values import identifiers
from pvaldash.errors import InputError
from pvaldash.text import counted, quoted

_MOST_GROUPS = 10  # an outcome with more values than this is described as a trait


def from_function(
    function: Callable[[int, Any], Any],
    outcome: Any,
    *,
    tests: Any,
    strata: Any = None,
    pairs: Any = None,
    vectorized: bool = False,
) -> FunctionStudy:
    """Make a study from a function of the shuffled outcome. The rest of the data stay yours.

    Parameters
    ----------
    function : callable
        `function(test, outcome)` returns that test's statistic, or NaN where it is undefined.
        `test` is an index from 0. The same arguments should give the same value.
    outcome : array_like, Series or DataFrame, with a sample along the first axis
        The function gets a shuffled copy with the same dtype. A Series or DataFrame stays one, and
        keeps its index in place. A sample whose outcome is missing is never moved.
    tests : int, or sequence of str
        How many tests there are, or their names.
    strata, pairs : array_like, shape (n_samples,), optional
        The outcome is shuffled only within each stratum, or swapped within each pair. Give one.
    vectorized : bool
        The function then gets an array with a leading axis of relabellings, and returns a value
        for each.

    Returns
    -------
    A study for `run`

    Examples
    --------
    >>> import numpy as np
    >>> images = np.array([[1, 2, 3, 7, 8, 9], [5, 1, 4, 2, 6, 3]])
    >>> def gap(test, ill):
    ...     return np.median(images[test, ill]) - np.median(images[test, ~ill])
    >>> study = pvaldash.from_function(gap, np.arange(6) > 2, tests=["left", "right"])
    >>> pvaldash.run(study, permutations=1000).table[["test", "p_value", "status"]]
        test  p_value status
    0   left      0.2  exact
    1  right      1.0  exact
    """
    _check_callable("from_function", function, "function(test, outcome)")
    notes: list[str] = []
    names, outcome = _test_names(tests, notes), _outcome(outcome)
    table = _as_table(outcome)
    missing, codes = table.isna().any(axis=1).to_numpy(), _codes(table)
    blocks, paired = _blocks(outcome, strata, pairs), pairs is not None
    summary = _summary(table[~missing], codes[~missing], blocks[~missing], paired)
    if missing.any():
        notes.append(f"The outcome is missing for {counted(missing.sum(), 'sample')}, never moved.")
        blocks = pd.factorize(np.where(missing, -1 - np.arange(len(blocks)), blocks))[0]
    design, donors = _design(codes, blocks)
    hashes = pd.util.hash_pandas_object(table.astype(str), index=False).to_numpy()
    return FunctionStudy(
        function, names, tuple(notes), study_digest("function", names, hashes, blocks),
        OutcomeFunction(function, outcome, bool(vectorized)), design, summary, donors,
    )  # fmt: skip


def from_sampler(observed: Any, sampler: Callable[[int, np.random.Generator], Any]) -> SamplerStudy:
    """Make a study from observed statistics and a sampler of their null distributions.

    Parameters
    ----------
    observed : array_like or Series, shape (n_tests,)
        Each test's statistic; NaN leaves a test out. A Series' index names the tests.
    sampler : callable
        `sampler(test, rng)` returns one null value, or NaN to be drawn again. `test` is an index
        from 0, and all its random numbers must come from `rng`, a NumPy Generator.

    Returns
    -------
    A study for `run`

    Examples
    --------
    >>> study = pvaldash.from_sampler([0.4, 5.0], lambda test, rng: rng.standard_normal())
    >>> pvaldash.run(study, p0=0.01, permutations=2000).table.significant.tolist()
    [False, True]
    """
    _check_callable("from_sampler", sampler, "sampler(test, rng)")
    notes: list[str] = []
    values = _observed(observed)
    names = _test_names(observed.index if isinstance(observed, pd.Series) else len(values), notes)
    return SamplerStudy(
        sampler, names, tuple(notes), study_digest("sampler", names, values), values
    )


def _check_callable(maker: str, function: Any, form: str) -> None:
    problem = "" if callable(function) else f"it is {type(function).__name__}"
    try:
        if not problem:
            inspect.signature(function).bind(0, None)
    except TypeError as error:
        problem = str(error)
    except ValueError:  # a built-in may have no signature
        pass
    if problem:
        raise InputError(
            f"{maker}: it calls {form}, and cannot call this one so ({problem}). Give a function "
            "of those two arguments, in the order that help() shows."
        )


def _test_names(tests: Any, notes: list[str]) -> Texts:
    names = []
    if isinstance(tests, numbers.Integral) and not isinstance(tests, bool):
        names = [f"test{number + 1}" for number in range(int(tests))]
    elif np.iterable(tests) and not isinstance(tests, str | bytes | set):
        names = list(map(str, tests))
    if not names:
        raise InputError(
            f"from_function: tests is {quoted(repr(tests))}. Give how many tests there are, or a "
            "list of their names."
        )
    return identifiers(names, notes, check_dates=False)


def _observed(observed: Any) -> Floats:
    try:
        if isinstance(observed, pd.Series):
            observed = observed.to_numpy(float, na_value=np.nan)
        if not np.iscomplexobj(observed):
            values: Floats = np.array(np.ma.asarray(observed, float).filled(np.nan), ndmin=1)
            if values.ndim == 1 and len(values):
                return values
    except (TypeError, ValueError):
        pass
    raise InputError(
        "from_sampler: observed must hold one real number for each test. Give a list, an array of "
        "one dimension or a Series, with NaN for a test to leave out."
    )


def _outcome(outcome: Any) -> Any:
    """Return a copy, so that a later change to the user's does not reach a run."""
    if isinstance(outcome, pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray):
        copy = outcome.copy()
    else:
        try:
            copy = np.array(outcome, subok=np.ma.isMaskedArray(outcome))
        except ValueError:
            copy = np.empty(0)
    if not copy.ndim or len(copy) < 2 or not copy.size:
        raise InputError(
            "from_function: outcome must have an entry for each sample, and at least two. Give a "
            "list, an array, a Series or a DataFrame."
        )
    return copy


def _as_table(outcome: Any) -> pd.DataFrame:
    is_deep = isinstance(outcome, np.ndarray) and outcome.ndim > 2
    return pd.DataFrame(outcome.reshape(len(outcome), -1) if is_deep else outcome)


def _codes(table: pd.DataFrame) -> Ints:
    """Number the distinct outcomes, in the order of their first samples."""
    codes = np.zeros(len(table), np.int64)
    for _, column in table.items():
        try:
            own = pd.factorize(column)[0] + 1
        except TypeError:  # cells that cannot be compared, such as arrays, count as distinct
            own = np.arange(len(table))
        codes = pd.factorize(codes * (len(table) + 1) + own)[0]
    return codes


def _blocks(outcome: Any, strata: Any, pairs: Any) -> Ints:
    """Return each sample's stratum or pair, numbered from 0."""
    if strata is not None and pairs is not None:
        raise InputError("from_function: give strata or pairs, not both. A pair is a stratum.")
    word, given = ("strata", strata) if pairs is None else ("pairs", pairs)
    if given is None:
        return np.zeros(len(outcome), np.int64)
    if np.ndim(given) != 1 or len(given) != len(outcome):
        raise InputError(
            f"from_function: {word} must have one entry for each of the outcome's "
            f"{len(outcome):,} samples. Give a list, an array or a Series."
        )
    both_named = isinstance(given, pd.Series) and isinstance(outcome, pd.Series | pd.DataFrame)
    if both_named and not given.index.equals(outcome.index):
        raise InputError(
            f"from_function: {word} and the outcome have different indexes. Give "
            f"{word}.loc[outcome.index] to match them by name, or a list to match by position."
        )
    blocks, names = pd.factorize(pd.Series(given))
    if (blocks < 0).any():
        raise InputError(
            f"from_function: {word} is missing for the sample at index {blocks.argmin()}. Fill it "
            "in, or leave that sample out of your data."
        )
    sizes = np.bincount(blocks)
    if pairs is not None and len(odd := np.flatnonzero(sizes != 2)):
        raise InputError(
            f"from_function: the pair {quoted(str(names[odd[0]]))} has "
            f"{counted(sizes[odd[0]], 'sample')}. Correct it, or give strata for other sizes."
        )
    return blocks


def _design(codes: Ints, blocks: Ints) -> tuple[Design, tuple[Ints, Ints] | None]:
    samples = np.arange(len(codes))
    leaders = np.unique(blocks, return_index=True)[1][blocks]
    first = codes == codes[leaders]
    if first.all():
        where = "within each stratum or pair" if blocks.any() else "for every sample"
        raise InputError(
            f"from_function: the outcome is the same {where}, so shuffling changes nothing. Check "
            "the outcome, and any strata or pairs."
        )
    seconds = np.zeros(blocks.max() + 1, np.int64)
    seconds[blocks[~first]] = samples[~first]
    is_two_valued = (first | (codes == codes[seconds[blocks]])).all()
    strata = blocks if blocks.any() else None
    design = Design(tuple(map(str, samples)), first, ("first", "second"), strata)
    return design, (leaders, seconds[blocks]) if is_two_valued else None


def _summary(table: pd.DataFrame, codes: Ints, blocks: Ints, paired: bool) -> DesignSummary:
    count = len(np.unique(blocks))
    strata, pairs = (0, count) if paired else (count if count > 1 else 0, 0)
    _, examples, sizes = np.unique(codes, return_index=True, return_counts=True)
    if table.shape[1] > 1 or len(sizes) > min(_MOST_GROUPS, max(len(codes) / 2, 2)):
        return DesignSummary((), (len(codes),), strata, pairs, trait="the outcome")
    groups = tuple(map(str, table.iloc[examples, 0]))
    return DesignSummary(groups, tuple(sizes.tolist()), strata, pairs)
