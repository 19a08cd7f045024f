"""A cap limits a run's permutations in all. A method's own settings are for each test."""

from collections.abc import Collection
from typing import TypeVar

from pvaldash.allocators.entry import Effort, Method
from pvaldash.errors import InputError
from pvaldash.notes import warning
from pvaldash.text import amount, counted

MOST_CAPPED = 10**18  # permutations, which still fit in 64 bits
# With fewer than these, even the null tests cannot be told from the others.
_FEWEST_PER_TEST, _FEWEST_IN_ALL = 5, 20

Fitted = TypeVar("Fitted", bound=Method)


def check_cap(cap: object) -> None:
    try:
        is_whole = not isinstance(cap, bool | str) and cap == int(cap)  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        is_whole = False
    if not (is_whole and 1 <= cap <= MOST_CAPPED):  # type: ignore[operator]
        raise InputError(
            f"--permutations: {cap} is not a whole number from 1 to 10¹⁸. Give the most "
            "permutations that the whole run may take, such as 200000."
        )


def least_cap(tests: int) -> int:
    return max(_FEWEST_PER_TEST * tests, _FEWEST_IN_ALL)


def check_cap_suffices(cap: float, tests: int) -> None:
    """Refuse a cap that is too small to mean anything. It was most likely meant for each test."""
    if cap < (least := least_cap(tests)):
        meant = max(int(cap) * tests, least)
        raise InputError(
            f"--permutations: {cap:,.0f} is the cap on the whole run, and gives "
            f"{_share(cap, tests)}, which can show nothing. Give at least {least:,}. For an "
            f"average of {meant // tests:,} a test, give {meant:,}."
        )


def cap_note(cap: float, tests: int) -> str:
    return f"The cap is {cap:,.0f} permutations in all, which gives {_share(cap, tests)}."


def cut_short(title: str) -> str:
    return warning(
        f"the cap was reached before {title} had finished, so the p-values are (x + 1)/(n + 1) of "
        "the counts so far. Raise the cap, or use auto, which plans for it."
    )


def fitted_to_cap(
    method: Fitted, given: Collection[str], cap: float, tests: int
) -> tuple[Fitted, list[str]]:
    """Return the method with its budget for each test set by the cap, and a note if that overrules
    one of the settings that were `given`. A method with no such setting just stops at the cap."""
    dial = str(method.dial)
    if not method.dial_is_cost() or method.heeds_costs:
        return method, []
    each, own = int(min(cap // tests, 10**9)), getattr(method, dial)
    if dial in given and own <= each:
        return method, []
    tuned = method.tuned_settings(Effort(each, each, 0.5))
    changes = {name: value for name, value in tuned.items() if name not in given} | {dial: each}
    overruled = (
        f"The setting {dial}={own} is for each test, and would take {own * tests:,} permutations "
        f"in all. The cap lowers it to {each:,}."
    )
    return method.changed(changes), [overruled] if dial in given else []


def _share(cap: float, tests: int) -> str:
    if tests == 1:
        return "all of them to one test"
    return f"an average of {amount(cap / tests)} to each of {counted(tests, 'test')}"
