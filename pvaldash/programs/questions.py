"""A round is a list of questions: so many draws of one test, from one seed."""

import csv
import hashlib
import heapq
import io
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pvaldash.errors import InputError
from pvaldash.text import quoted

_PIECES = 50  # no row takes more than this part of a round, so jobs balance on few tests too
_SMALLEST_PIECE = 10  # draws; a row of fewer is not worth starting a program for
_SEED_BITS = 31  # R and PLINK take no larger seed
_SEED_MASK = 2**_SEED_BITS - 1
_MIXERS = (0x45D9F3B, 0x2C1B3C6D, 0x297A2D39)  # odd, so that multiplying by one can be undone


class Question(NamedTuple):
    test: int  # its place in the tests' file, from 0
    start: int  # the test's draws before these
    draws: int
    seed: int  # no other row of the folder has it


def make_questions(
    starts: Sequence[int], counts: Sequence[int], seed: int, earlier_rows: int
) -> list[Question]:
    """Return the rows that give each test its count of further draws."""
    most = max(-(-sum(counts) // _PIECES), _SMALLEST_PIECE)
    key = int.from_bytes(hashlib.sha256(str(seed).encode()).digest()) & _SEED_MASK
    questions: list[Question] = []
    for test, (start, count) in enumerate(zip(starts, counts, strict=True)):
        pieces = -(-count // most)
        for piece in range(pieces):
            first, end = count * piece // pieces, count * (piece + 1) // pieces
            row_seed = _row_seed(earlier_rows + len(questions) + 1, key)
            questions.append(Question(test, start + first, end - first, row_seed))
    return questions


def _row_seed(number: int, key: int) -> int:
    """Shuffle the numbers from 1 to 2³¹ − 1, one to one. Seeds in a regular sequence would give
    related draws in a simple generator."""
    while True:
        for mixer in _MIXERS:
            number = (number ^ key) * mixer & _SEED_MASK
            number ^= number >> 15
        if number:  # going on from 0 leads to the one value that no other number has
            return number


class JobPart(NamedTuple):
    """This is one job's share of a round, out of so many. Parts are numbered from 1."""

    number: int
    parts: int

    @classmethod
    def parse(cls, text: str) -> "JobPart":
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(
                f"--part: {quoted(text)} is not a part. Write I/N for job I of N, such as 3/20. "
                "Number the jobs from 1, as --array=1-20 does."
            )
        return cls(int(match[1]), int(match[2]))

    def share(self, questions: Sequence[Question]) -> list[Question]:
        """Return this part's rows. From the largest down, each goes to the part that has least."""
        loads = [(0, part) for part in range(1, min(self.parts, len(questions)) + 1)]
        own = []
        for question in sorted(questions, key=lambda one: -one.draws):
            load, part = loads[0]
            heapq.heapreplace(loads, (load + question.draws, part))
            if part == self.number:
                own.append(question)
        return sorted(own)


def questions_csv(questions: Iterable[Question], names: Sequence[str]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["test", "start", "count", "seed"])
    writer.writerows((names[test], *numbers) for test, *numbers in questions)
    return text.getvalue().encode()
