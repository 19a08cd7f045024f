"""What programs and links can depend on, as plain data.

Each release's folder in tests/fixtures has a surface.json with what this gave then.
"""

import dataclasses
import inspect

from typer.main import get_command

import pvaldash
from pvaldash.allocators.registry import METHODS
from pvaldash.cli import app
from pvaldash.readers.samples import SAMPLES
from pvaldash.sources.registry import SCENARIOS
from pvaldash.statistics.registry import STATISTICS, statistic_titles


def parameters(function):
    """Each one's default, with its place if it may be given by position."""
    return {
        name: {
            "default": "required" if one.default is one.empty else repr(one.default),
            "position": "keyword" if one.kind is one.KEYWORD_ONLY else place,
        }
        for place, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def members(kind):
    names = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    return {name: True for name in sorted(names) if not name.startswith("_")}


def flags(command):
    return {
        flag: {"switch": getattr(one, "is_flag", False), "repeats": one.multiple or one.nargs < 0}
        for one in command.params
        for flag in one.opts
    }


def settings(kinds):
    return {
        name: {
            key: {"default": one.default, "choices": dict.fromkeys(one.choices, True)}
            for key, one in kind.declared().items()
        }
        for name, kind in kinds.items()
    }


def surface():
    root, public = get_command(app), {name: getattr(pvaldash, name) for name in pvaldash.__all__}
    return {
        "names": dict.fromkeys(public, True),
        "calls": {name: parameters(one) for name, one in public.items() if name != "InputError"},
        "members": {name: members(public[name]) for name in ("Dataset", "Run")},
        "commands": {name: flags(one) for name, one in {"": root, **root.commands}.items()},
        "methods": settings(METHODS),
        "scenarios": settings(SCENARIOS),
        "statistics": {
            one.kind: dict.fromkeys(statistic_titles(one.kind), True) for one in STATISTICS.values()
        },
        "samples": dict.fromkeys(SAMPLES, True),
    }
