"""Works out the lessons' formulas from their TeX, as a reader with a calculator would."""

import itertools
import math
import re

_AS_PYTHON = (
    (r"\\text\{([\d.]+) million\}", r"\1e6"), (r"\\text\{([\d.]+) billion\}", r"\1e9"),
    (r"\{,\}", ""), (r"10\^\{(-?\d+)\}", r"1e\1"), (r"\\times", "*"), (r"\\%", "/100"),
    (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))"), (r"\\sqrt\{([^{}]*)\}", r"sqrt(\1)"),
    (r"^.*(\\quad|\\text\{[A-Z]\w+ \})", ""),
)  # fmt: skip


def value(tex):
    """The number that a side of a formula spells, or None if it holds symbols."""
    for pattern, replacement in _AS_PYTHON:
        tex = re.sub(pattern, replacement, tex)
    if re.fullmatch(r"(sqrt|[\d.e+*/() -])+", tex) and re.search(r"\d", tex):
        return eval(tex, {"sqrt": math.sqrt})
    return None


def relations(markdown):
    """Each (left, sign, right) of neighbouring sides that are both numbers."""
    tex = markdown.removeprefix(r"$\displaystyle ").removesuffix(r" \quad$")
    parts = re.split(r" ([=<>]) ", tex)
    pairs = zip(itertools.pairwise(map(value, parts[::2])), parts[1::2], strict=True)
    return [(left, sign, right) for (left, right), sign in pairs if None not in (left, right)]
