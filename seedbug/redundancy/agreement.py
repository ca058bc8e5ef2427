"""When two results are the same, and which result most versions share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from seedbug.redundancy.outcome import Outcome

Same = Callable[[Any, Any], object]


def equal(first: Any, second: Any) -> bool:
    """`==`, except that NaN equals NaN and arrays are compared whole, inside containers too."""
    if hasattr(first, "__array__") and hasattr(second, "__array__"):
        first, second = first.__array__().tolist(), second.__array__().tolist()
    if type(first) is type(second) and type(first) in (list, tuple):
        return len(first) == len(second) and all(map(equal, first, second))
    if type(first) is type(second) is dict:
        return first.keys() == second.keys() and all(equal(first[k], second[k]) for k in first)
    return bool(first == second or (first != first and second != second))


def agree(first: Outcome, second: Outcome, same: Same) -> bool:
    """Whether both returned the same. A result that breaks the comparison agrees with nothing."""
    if first.status != "returned" or second.status != "returned":
        return False
    try:
        return bool(same(first.value, second.value))
    except Exception:
        return False


def winner(outcomes: Sequence[Outcome], same: Same, quorum: int) -> tuple[int, ...]:
    """The indexes of the versions that agree with the winning result, the winner's own first.

    It is empty in a tie, or below the quorum. Agreement within a tolerance is not transitive, so
    the votes are counted for each result in turn.
    """
    groups = [
        (i, *(j for j, other in enumerate(outcomes) if j != i and agree(outcome, other, same)))
        for i, outcome in enumerate(outcomes)
        if outcome.status == "returned"
    ]
    best = max(groups, key=len, default=())
    tied = any(len(group) == len(best) and set(group).isdisjoint(best) for group in groups)
    return () if tied or len(best) < quorum else best
