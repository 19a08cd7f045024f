"""Slow, plain versions of what the engine does quickly, sharing no code with it."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.stats import binom

# A test fails by chance less than once in a million runs of it: 4.9 standard errors.
CHANCE = 1e-6
ERRORS = 4.9


def assert_binomial(x, n, p):
    """Counts that could have come from these chances, however many there are."""
    tail = np.minimum(binom.cdf(x, n, p), binom.sf(np.asarray(x) - 1, n, p))
    assert np.min(tail) > CHANCE / np.size(tail), (np.argmin(tail), np.min(tail))


def assert_mean(values, expected, error_of_expected=0.0):
    values = np.asarray(values, float)
    error = math.hypot(values.std(ddof=1) / math.sqrt(len(values)), error_of_expected)
    assert abs(values.mean() - expected) <= ERRORS * error, (values.mean(), expected, error)


def labellings(first, strata=None):
    first = np.asarray(first, bool)
    strata = np.zeros(len(first), int) if strata is None else np.asarray(strata)
    members = [np.flatnonzero(strata == stratum) for stratum in dict.fromkeys(strata)]
    choices = [itertools.combinations(own, int(first[own].sum())) for own in members]
    for chosen in itertools.product(*choices):
        other = np.zeros(len(first), bool)
        other[list(itertools.chain(*chosen))] = True
        yield other


def is_lopsided(present, groups, strata=None):
    """Whether some group has a share of the present samples that is over a fifth off its due."""
    present, groups = np.asarray(present), np.asarray(groups)
    strata = np.zeros(len(groups), int) if strata is None else np.asarray(strata)
    for group in set(groups):
        excess = 0
        for own in (strata == stratum for stratum in set(strata)):
            n, inside = int((own & present).sum()), own & (groups == group)
            due = Fraction(n * int(inside.sum()), int(own.sum()))
            excess += abs(int((inside & present).sum()) - due) - min(due, n - due) / 5
        if excess > 0:
            return True
    return False


def exact_p(row, first, statistic, alternative="two-sided", strata=None):
    """By enumeration in exact arithmetic: the row holds Fractions, or None where missing."""
    turn = {"two-sided": abs, "greater": lambda v: v, "less": lambda v: -v}[alternative]
    seen = statistic(row, first)
    if seen is None or len({value for value in row if value is not None}) < 2:
        return math.nan
    present = [value is not None for value in row]
    if is_lopsided(present, first, strata):  # then its missing samples keep to themselves
        strata = [
            str(both)
            for both in zip(present, [0] * len(row) if strata is None else strata, strict=True)
        ]
    # Swapping equal values of one stratum changes no statistic, so it is worked out once for all.
    cells = list(zip(row, [0] * len(row) if strata is None else strata, strict=True))
    kinds, alike = np.array([cells.index(cell) for cell in cells]), {}
    for other in labellings(first, strata):
        alike.setdefault(tuple(sorted(kinds[other].tolist())), []).append(other)
    values = [value for same in alike.values() for value in [statistic(row, same[0])] * len(same)]
    defined = [value for value in values if value is not None]
    return sum(turn(value) >= turn(seen) for value in defined) / len(defined)


def _groups(row, first):
    present = [(value, own) for value, own in zip(row, first, strict=True) if value is not None]
    return [v for v, own in present if own], [v for v, own in present if not own]


def _moments(group):
    mean = Fraction(sum(group)) / len(group)
    return mean, sum((value - mean) ** 2 for value in group)


def _signed_square(difference, variance):
    """t·|t|, which orders as t does and needs no square root."""
    if variance == 0:
        return None if difference == 0 else math.copysign(math.inf, difference)
    return difference * abs(difference) / variance


def student(row, first):
    a, b = _groups(row, first)
    if not a or not b or len(a) + len(b) < 3:
        return None
    (mean_a, squares_a), (mean_b, squares_b) = _moments(a), _moments(b)
    pooled = (squares_a + squares_b) / (len(a) + len(b) - 2)
    return _signed_square(mean_a - mean_b, pooled * Fraction(len(a) + len(b), len(a) * len(b)))


def welch(row, first):
    a, b = _groups(row, first)
    if min(len(a), len(b)) < 2:
        return None
    variance = sum(_moments(group)[1] / (len(group) * (len(group) - 1)) for group in (a, b))
    return _signed_square(_moments(a)[0] - _moments(b)[0], variance)


def _midranks(values):
    return [
        Fraction(sum(u < v for u in values) + sum(u <= v for u in values) + 1, 2) for v in values
    ]


def wilcoxon(row, first):
    a, b = _groups(row, first)
    if not a or not b:
        return None
    ranks, n = _midranks(a + b), len(a) + len(b)
    variance = Fraction(len(a) * len(b), n * (n - 1)) * _moments(ranks)[1]
    return _signed_square(sum(ranks[: len(a)]) - Fraction(len(a) * (n + 1), 2), variance)


def _differences(row, first):
    """Samples 2i and 2i + 1 are a pair."""
    pairs = zip(row[::2], row[1::2], first[::2], strict=True)
    return [a - b if own else b - a for a, b, own in pairs if a is not None and b is not None]


def paired_t(row, first):
    d = _differences(row, first)
    if len(d) < 2:
        return None
    mean, squares = _moments(d)
    return _signed_square(mean, squares / (len(d) * (len(d) - 1)))


def signed_rank(row, first):
    d = [value for value in _differences(row, first) if value]
    ranks = _midranks([abs(value) for value in d])
    total = sum(rank if value > 0 else -rank for rank, value in zip(ranks, d, strict=True))
    return _signed_square(total, sum(rank**2 for rank in ranks))


def _pearson(a, b):
    if not a or not b:
        return None
    return sum(
        (group.count(kind) - (expected := Fraction((a + b).count(kind) * len(group), len(a + b))))
        ** 2
        / expected
        for group in (a, b)
        for kind in set(a + b)
    )


def genotypic(row, first):
    return _pearson(*_groups(row, first))


def allelic(row, first):
    alleles = [[g >= copy for g in group for copy in (1, 2)] for group in _groups(row, first)]
    return _pearson(*alleles)


def trend(row, first, scores=(0, 1, 2)):
    """n times the squared correlation of scores and labels."""
    a, b = ([scores[int(g)] for g in group] for group in _groups(row, first))
    if not a or not b:
        return None
    squares = _moments(a + b)[1]
    return len(a) * len(b) * (_moments(a)[0] - _moments(b)[0]) ** 2 / squares if squares else 0


def max3(row, first):
    trends = [trend(row, first, scores) for scores in ((0, 1, 2), (0, 1, 1), (0, 0, 1))]
    return None if None in trends else max(trends)


STATISTICS = {
    "t": student,
    "welch": welch,
    "wilcoxon": wilcoxon,
    "genotypic": genotypic,
    "allelic": allelic,
    "trend": trend,
    "max": max3,
}


def _by_stratum(row, first, strata):
    """The two groups' present values, in each stratum that has any."""
    for stratum in set(strata):
        inside = [value if s == stratum else None for value, s in zip(row, strata, strict=True)]
        a, b = _groups(inside, first)
        if a or b:
            yield a, b


def _excess_and_covariance(tables, x, y):
    """Summed over strata: the first group's sum of x less its null mean, and the null covariance
    of its sums of x and y."""
    excess = covariance = 0
    for a, b in tables:
        n, both = len(a) + len(b), a + b
        mean_x, mean_y = (Fraction(sum(f(v, both) for v in both)) / n for f in (x, y))
        excess += sum(x(v, both) - mean_x for v in a)
        products = sum((x(v, both) - mean_x) * (y(v, both) - mean_y) for v in both)
        covariance += products * Fraction(len(a) * len(b), max(n * (n - 1), 1))
    return excess, covariance


def stratified(name, strata):
    """The statistic's form within these strata."""

    def centred(row, first):
        tables = [(a, b, _moments(a + b)[0]) for a, b in _by_stratum(row, first, strata)]
        a, b = ([v - table[2] for table in tables for v in table[side]] for side in (0, 1))
        return STATISTICS[name](a + b, [True] * len(a) + [False] * len(b))

    def van_elteren(row, first):
        def score(value, both):
            return _midranks(both)[both.index(value)] / (len(both) + 1)

        u, v = _excess_and_covariance(_by_stratum(row, first, strata), score, score)
        return u * abs(u) / v if v else None

    def mantel_haenszel(row, first):
        tables = list(_by_stratum(row, first, strata))
        if name == "allelic":
            tables = [[[g >= k for g in side for k in (1, 2)] for side in t] for t in tables]
        scores = [lambda g, _: g, lambda g, _: g > 0, lambda g, _: g == 2]
        moments = [_excess_and_covariance(tables, x, x) for x in scores]
        trends = [u * u / v for u, v in moments if v]
        if not trends or name in ("trend", "allelic"):
            return trends[0] if trends else None
        (u1, v11), (u2, v22), v12 = *moments[1:], _excess_and_covariance(tables, *scores[1:])[1]
        if name == "max" or v11 * v22 == v12**2:
            return max(trends)
        return (u1 * u1 * v22 - 2 * u1 * u2 * v12 + u2 * u2 * v11) / (v11 * v22 - v12**2)

    return {"t": centred, "welch": centred, "wilcoxon": van_elteren}.get(name, mantel_haenszel)


def floats(row):
    return [math.nan if value is None else float(value) for value in row]
