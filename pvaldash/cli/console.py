"""Progress and notes go to standard error."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from pvaldash.cli.encoding import readable
from pvaldash.progress import ProgressBar


def say(notes: Iterable[str]) -> None:
    for note in notes:
        with suppress(OSError):  # a log on a full disk must not cost the results
            print_text(note, sys.stderr)


def print_text(text: str, stream: TextIO) -> None:
    print(readable(text, stream), file=stream, flush=True)


def progress_bar() -> ProgressBar:
    return ProgressBar(lambda line: say([line]))
