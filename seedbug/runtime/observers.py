"""Observers, for condition markers: functions that classify a value and return it unchanged.

An observer looks only at the exact built-in types, so it runs none of the user's code. It
keeps no reference to the value.
"""

import builtins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

globals()["__builtins__"] = dict(vars(builtins))

_SIZED = frozenset({str, bytes, bytearray, list, tuple, dict, set, frozenset})


def value_outcome(value: "Any", other: object = None) -> str:
    """One of none, zero, negative, positive, empty, filled and other."""
    if value is None:
        return "none"
    kind = type(value)
    if kind is int or kind is float:
        return "zero" if value == 0 else "negative" if value < 0 else "positive"
    if type(kind) is type and kind in _SIZED:  # A metaclass could define __hash__.
        return "filled" if value else "empty"
    return "other"


def boundary_outcome(value: object, other: object) -> str:
    """Whether the sides of a comparison are equal numbers, numbers apart, or something other."""
    left, right = type(value), type(other)
    if (left is int or left is float) and (right is int or right is float):
        return "equal" if value == other else "apart"
    return "other"


def operand_outcome(value: object, other: object = None) -> str:
    """An operand's observer is only called when that operand decides its `and` or `or`."""
    return "decides"


OUTCOMES = {"value": value_outcome, "boundary": boundary_outcome, "operand": operand_outcome}


def observer_name(number: int) -> str:
    """The attribute under which a state's `watch` holds an observer."""
    return f"o{number}"


def observer(family: str, saw: "Callable[[str], bool]", rearm: "Callable[..., None]") -> "Any":
    """Calls `saw` with each new outcome, and again in the next test if `saw` returns true."""
    classify = OUTCOMES[family]
    done: set[str] = set()

    def observe(value: object, other: object = None) -> object:
        try:
            outcome = classify(value, other)
            if outcome not in done:
                rearm(saw(outcome), done.discard, outcome)
                done.add(outcome)
        except (RecursionError, MemoryError):
            pass
        return value

    return observe
