"""A function that was sent to a worker loses its file's name, and so its lines in a traceback."""

import inspect
import linecache
import re
from functools import partial
from typing import Any

_FRAME = re.compile(r'^(\s*)File "<dynamic-code>", line (\d+), in (\S+)$', re.MULTILINE)


def with_source_lines(trace: str, function: Any) -> str:
    """Return the trace with the files and lines of the function, and of those that it calls."""
    files = _files_by_name(function)

    def restored(frame: re.Match[str]) -> str:
        indent, number, name = frame.groups()
        if name not in files:
            return frame[0]
        line = linecache.getline(files[name], int(number)).strip()
        return f'{indent}File "{files[name]}", line {number}, in {name}\n{indent}  {line}'

    return _FRAME.sub(restored, trace)


def _files_by_name(function: Any) -> dict[str, str]:
    files: dict[str, str] = {}
    waiting, seen = [function], set()
    while waiting:
        one = waiting.pop()
        one = one.func if isinstance(one, partial) else getattr(one, "__func__", one)
        if not inspect.isfunction(one) or one in seen:
            continue
        seen.add(one)
        files.setdefault(one.__code__.co_name, one.__code__.co_filename)
        named = (one.__globals__.get(name) for name in one.__code__.co_names)
        waiting += filter(inspect.isfunction, named)
    return files
