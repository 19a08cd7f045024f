"""A study's design, made from each sample's label and perhaps its stratum or pair."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pvaldash.arrays import Bools, Floats, Ints
from pvaldash.errors import ChoiceNeededError, InputError
from pvaldash.text import counted, listed, quoted

# "None", "null" and "-" are left out: they are the names of real groups.
_NO_LABEL = frozenset({"", ".", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "<na>"})
_NULLS = ("null", "Null", "NULL")
_WHOLE_NUMBER = re.compile(r"^(-?\d+)[.,]0+$")


@dataclass(frozen=True, eq=False)
class Design:
    """Who is in which group, and among whom labels may be exchanged."""

    samples: tuple[str, ...]
    first: Bools
    groups: tuple[str, str]
    strata: Ints | None = None  # codes from 0; labels move only within a stratum
    paired: bool = False  # every stratum is then one sample of each group

    @property
    def sizes(self) -> tuple[int, int]:
        in_first = int(self.first.sum())
        return in_first, len(self.first) - in_first

    @cached_property
    def members(self) -> list[Ints]:
        """The samples of each stratum; a design without strata has one."""
        if self.strata is None:
            return [np.arange(len(self.first))]
        order = np.argsort(self.strata, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.strata[order])) + 1)

    @cached_property
    def relabellings(self) -> int:
        """How many distinct labellings there are: a Python integer, so it cannot overflow."""
        return math.prod(
            math.comb(len(stratum), int(self.first[stratum].sum())) for stratum in self.members
        )

    @cached_property
    def balanced(self) -> bool:
        """Whether swapping the two groups of a labelling gives another labelling."""
        return all(2 * self.first[stratum].sum() == len(stratum) for stratum in self.members)

    @property
    def stratified(self) -> bool:
        """Whether statistics are centred within strata. Pairs have separate statistics."""
        return len(self.members) > 1 and not self.paired

    @cached_property
    def log_factorials(self) -> Floats:
        """From 0 to the number of samples."""
        from scipy.special import gammaln

        return gammaln(np.arange(len(self.first) + 1) + 1)

    def summary(self, calls_left_out: str = "") -> "DesignSummary":
        strata, pairs = len(self.members) * self.stratified, len(self.members) * self.paired
        return DesignSummary(self.groups, self.sizes, strata, pairs, calls_left_out)

    def __str__(self) -> str:
        return str(DesignSummary(self.groups, self.sizes))


@dataclass(frozen=True)
class DesignSummary:
    """What a run records of its design."""

    groups: tuple[str, str]
    sizes: tuple[int, int]
    strata: int = 0  # how many; 0 for pairs, and where labels move freely
    pairs: int = 0
    calls_left_out: str = ""  # on X and Y, as a sentence

    def __str__(self) -> str:
        (first, second), (n_first, n_second) = self.groups, self.sizes
        blocks = f", in {self.pairs:,} pairs" if self.pairs else f", in {self.strata:,} strata"
        groups = f"{first} ({n_first:,}) against {second} ({n_second:,})"
        return groups + blocks * bool(self.pairs or self.strata)


def tidy_labels(labels: Sequence[str], groups: Sequence[str] | None = None) -> list[str]:
    """Labels that differ in spaces or case take their first spelling; a missing one is ''.

    One of the `groups` that the user names is never missing. A lone 'null' is too few for a group.
    """
    absent = _NO_LABEL | ({"null"} if sum(map(labels.count, _NULLS)) < 2 else set())
    spellings = dict.fromkeys(absent - {_folded(_plain(str(one))) for one in groups or ()}, "")
    tidy = {}
    for label in dict.fromkeys(labels):
        plain = _plain(label)
        tidy[label] = spellings.setdefault(_folded(plain), plain)
    return [tidy[label] for label in labels]


def levels(labels: Sequence[str], groups: Sequence[str] | None = None) -> Counter[str]:
    """How many samples carry each label, in order of first appearance."""
    return Counter(filter(None, tidy_labels(labels, groups)))


def make_design(
    name: str,
    samples: Sequence[str],
    labels: Sequence[str],
    notes: list[str],
    *,
    groups: Sequence[str] | None = None,
    strata: Sequence[str] | None = None,
    pairs: Sequence[str] | None = None,
    synonyms: Mapping[str, str] | None = None,
) -> tuple[Design, Ints]:
    """The design, and the positions of the samples that it keeps."""
    if strata is not None and pairs is not None:
        raise InputError(f"{name}: give strata or pairs, not both. Each pair is its own stratum.")
    groups = groups.split(",") if isinstance(groups, str) else groups
    tidy = np.array(tidy_labels(labels, groups), dtype=object)
    chosen = _two_groups(name, list(levels(labels, groups)), groups, synonyms or {})
    names = np.array(samples, dtype=object)
    kept = (tidy == chosen[0]) | (tidy == chosen[1])
    note_left_out(names[tidy == ""], "with no label", notes)
    note_left_out(names[~kept & (tidy != "")], "outside the two groups", notes)

    given = strata if pairs is None else pairs
    blocks = None if given is None else np.array(tidy_labels(given), dtype=object)
    if blocks is not None:
        word = "stratum" if pairs is None else "pair"
        note_left_out(names[kept & (blocks == "")], f"with no {word}", notes)
        kept &= blocks != ""

    for group in chosen:
        _check_size(name, group, names[kept & (tidy == group)].tolist())
    first = tidy[kept] == chosen[0]
    codes = None
    if blocks is not None:
        code_of = {block: code for code, block in enumerate(dict.fromkeys(blocks[kept]))}
        codes = np.array([code_of[block] for block in blocks[kept]], np.int64)
        check = _check_strata if pairs is None else _check_pairs
        check(name, list(code_of), _tally(codes, first), chosen, notes)
    design = Design(tuple(names[kept]), first, chosen, codes, paired=pairs is not None)
    return design, np.flatnonzero(kept)


def _plain(label: str) -> str:
    return _WHOLE_NUMBER.sub(r"\1", " ".join(label.split()))


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def _two_groups(
    name: str, present: list[str], wanted: Sequence[str] | None, synonyms: Mapping[str, str]
) -> tuple[str, str]:
    if len(present) < 2:
        seen = f"every label is {quoted(present[0])}" if present else "no sample has a label"
        raise InputError(
            f"{name}: {seen}, and a test needs two groups. Correct the labels, name another "
            "column with --label-column, or give a group called NA to --groups."
        )
    if wanted is None:
        if len(present) == 2:
            return present[0], present[1]
        message = (
            f"there are {len(present):,} groups: {listed(present)}. Pick two with --groups A,B."
        )
        raise ChoiceNeededError(f"{name}: {message}", "groups", present)
    known = {_folded(label): label for label in present}
    known = {_folded(word): label for word, label in synonyms.items() if label in present} | known
    asked = [str(label) for label in wanted]
    chosen = [known.get(_folded(_plain(label)), "") for label in asked]
    if "" in chosen:
        problem = f"no sample has the label {quoted(asked[chosen.index('')])}"
    elif len(chosen) != 2 or chosen[0] == chosen[1]:
        problem = "a test compares two different groups"
    else:
        return chosen[0], chosen[1]
    raise ChoiceNeededError(
        f"{name}: {problem}. Pick two of {listed(present)} with --groups A,B.", "groups", present
    )


def note_left_out(samples: Any, reason: str, notes: list[str]) -> None:
    if len(samples):
        notes.append(
            f"Left out {counted(len(samples), 'sample')} {reason}: {listed(list(samples))}."
        )


def _check_size(name: str, group: str, members: list[str]) -> None:
    if len(members) < 2:
        has = f"only one sample, {quoted(members[0])}" if members else "no sample left"
        raise InputError(
            f"{name}: the group {quoted(group)} has {has}. Each group needs at least two: "
            "check the labels."
        )


def _tally(codes: Ints, first: Bools) -> Ints:
    """For each stratum, its samples in the first group and in the second."""
    return np.stack(
        [np.bincount(codes[side], minlength=codes.max() + 1) for side in (first, ~first)], 1
    )


def _check_strata(
    name: str, strata: list[str], tally: Ints, groups: tuple[str, str], notes: list[str]
) -> None:
    fixed = [strata[code] for code in np.flatnonzero(tally.min(axis=1) == 0)]
    if len(fixed) == len(strata):
        raise InputError(
            f"{name}: no stratum holds samples of both {listed(groups)}, so no label can move. "
            "Name another column with --strata, or leave it out."
        )
    notes.append(f"Labels are permuted within each stratum: {listed(strata)}.")
    if fixed:
        notes.append(f"Labels never move in strata that hold one group only: {listed(fixed)}.")


def _check_pairs(
    name: str, pairs: list[str], tally: Ints, groups: tuple[str, str], notes: list[str]
) -> None:
    for code in np.flatnonzero((tally != 1).any(axis=1))[:1]:
        raise InputError(
            f"{name}: the pair {quoted(pairs[code])} has {counted(tally[code, 0], 'sample')} of "
            f"{quoted(groups[0])} and {tally[code, 1]} of {quoted(groups[1])}, and a pair is one "
            "of each. Correct or remove it, or use --strata for sets of other sizes."
        )
    notes.append(f"Labels are swapped within each of {counted(len(pairs), 'pair')}.")
