"""A note is a sentence for the user. Code looks at its topic, and never at its words."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self


class Topic(StrEnum):
    """These are the subjects that some code must recognise. Saved runs store their values."""

    OTHER = "other"
    OUT_OF_REACH = "out_of_reach"  # the design or the settings cannot reach one threshold
    ROUGH_P_VALUES = "rough_p_values"  # they settle the calls, but do not suit a QQ plot
    APPROXIMATE = "approximate"  # the resampling gives the null distribution only roughly
    UNEVEN_GAPS = "uneven_gaps"  # missing values follow the groups
    READ_ANEW = "read_anew"  # a reader did what pvaldash 0.1 may not have done
    READ_OTHERWISE = "read_otherwise"  # a reader did what pvaldash 0.2 may have got wrong
    PLACED_BY_CALLS = "placed_by_calls"  # a sex chromosome was recognised by its genotypes


class Note(str):
    """A note is a `str`, as the public `notes` have always been. A plain string counts as a note
    of no topic that is not a warning."""

    topic: Topic
    is_warning: bool

    def __new__(cls, text: str, topic: Topic = Topic.OTHER, is_warning: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.topic, note.is_warning = topic, is_warning
        return note


def warning(text: str, topic: Topic = Topic.OTHER) -> Note:
    """Return a warning, which says that it is one."""
    return Note(f"Warning: {text}", topic, is_warning=True)


def is_warning(note: str) -> bool:
    return isinstance(note, Note) and note.is_warning


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if is_warning(note)]


def warning_count(notes: Iterable[str]) -> str:
    """Return what a one-line summary ends with, if there are warnings."""
    count = len(warnings_among(notes))
    return f" ({count} warning{'' if count == 1 else 's'} in .notes)" if count else ""


def topic_of(note: str) -> Topic:
    return note.topic if isinstance(note, Note) else Topic.OTHER


def about(topic: Topic, notes: Iterable[str]) -> list[str]:
    """Return the notes on this topic."""
    return [note for note in notes if topic_of(note) is topic]
