"""Long work shows a bar in a notebook or a terminal. Elsewhere it gives a log a line at times."""

import html
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from pvaldash.text import duration

Progress = Callable[[str, float], None]  # it is told the stage, and the share that is done

_LOGGER = logging.getLogger("pvaldash")
_QUIET_SECONDS = 1.0  # quicker work shows no bar, which would only flicker
_REDRAW_SECONDS = 0.25  # each redrawing in a notebook is a message to the browser
_LOG_SECONDS = 30  # between lines: a sign of life that does not flood a log


class ProgressBar:
    """By default a log's lines go to `logging`, which shows them only to a user who asks."""

    def __init__(self, log: Callable[[str], None] = _LOGGER.info) -> None:
        self._log, self._screen = log, _screen()
        self._last = "", 0.0
        self._began = self._heard = time.monotonic()
        self._due = self._began + (_QUIET_SECONDS if self._screen else _LOG_SECONDS)

    def __call__(self, stage: str, done: float, describe: Callable[[], str] | None = None) -> None:
        """`describe` words the progress, where the caller knows more than its share."""
        now = time.monotonic()
        if stage != self._last[0] and done < self._last[1]:  # some methods count each stage from 0
            self._began = self._heard
        self._last, self._heard = (stage, done), now
        if now < self._due:
            return
        self._due = now + (_REDRAW_SECONDS if self._screen else _LOG_SECONDS)
        line = describe() if describe else _line(stage, done, now - self._began)
        with suppress(OSError, ValueError):  # a log on a full disk must not cost the results
            if self._screen:
                self._screen.draw(line, min(max(done, 0), 1))
            else:
                self._log(line)

    def close(self) -> None:
        if self._screen:
            with suppress(OSError, ValueError):
                self._screen.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@contextmanager
def shown(progress: Progress | None) -> Iterator[Progress]:
    """Yield the user's own function, or else a bar."""
    with ProgressBar() as bar:
        yield progress or bar


def _line(stage: str, done: float, seconds: float) -> str:
    if not 0 < done < 1:
        return f"{stage}…"
    return f"{stage}: {done:.0%} done, about {duration(seconds * (1 - done) / done)} left."


def _screen() -> "_NotebookBar | _TerminalBar | None":
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar()
    with suppress(AttributeError, ValueError):  # a service may have no standard error
        if sys.stderr.isatty():
            return _TerminalBar()
    return None


class _NotebookBar:
    """It is plain HTML, so it needs no widget extension."""

    _output: Any = None

    def draw(self, line: str, done: float) -> None:
        from IPython.display import display

        bar = f'<progress value="{done:.3f}" style="vertical-align: middle"></progress>'
        forms = {"text/plain": line, "text/html": f"{bar} {html.escape(line)}"}
        if self._output:
            self._output.update(forms, raw=True)
        else:
            self._output = display(forms, raw=True, display_id=True)

    def clear(self) -> None:
        if self._output:
            self._output.update({"text/plain": "", "text/html": ""}, raw=True)


class _TerminalBar:
    _live: Any = None

    def draw(self, line: str, done: float) -> None:
        if not self._live:
            self._start()
        self._live.update(self._live.task_ids[0], description=line, completed=done, refresh=True)

    def _start(self) -> None:
        from rich import console, progress

        self._live = progress.Progress(
            progress.BarColumn(20), progress.TextColumn("{task.description}", markup=False),
            console=console.Console(stderr=True), transient=True, auto_refresh=False,
            redirect_stdout=sys.stdout.isatty(),  # or what goes to a file would land on the screen
        )  # fmt: skip
        self._live.add_task("", total=1)
        self._live.start()

    def clear(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None
