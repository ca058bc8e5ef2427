"""Spots conditions that cannot hold together, so that a report asks for no such test.

It reads their text, and knows only a repeated expression, `is None`, and comparisons with numbers.
"""

from __future__ import annotations

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise

_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_WITH_NUMBER = re.compile(r"([\w.]+|len\([\w.]+\)) ?([<>]=?|[=!]=) ?(-?[0-9]{1,15}(?:\.[0-9]+)?)")
_IS_NONE = re.compile(r"([\w.]+) is (not )?None")


def can_all_hold(settings: Iterable[tuple[str, bool]]) -> bool:
    """Whether each expression can have its truth at once. Two calls may give different answers."""
    truths: dict[str, bool] = {}
    limits: dict[str, list[tuple[str, float, bool]]] = defaultdict(list)
    for text, truth in settings:
        facts = [] if "(" in text else [(text, truth)]
        if match := _WITH_NUMBER.fullmatch(text):
            limits[match[1]].append((match[2], float(match[3]), truth))
        elif match := _IS_NONE.fullmatch(text):
            is_none = truth != bool(match[2])
            facts = [(f"{match[1]} is None", is_none), *[(match[1], False)] * is_none]
        if any(truths.setdefault(fact, holds) != holds for fact, holds in facts):
            return False
    return all(map(_has_a_number, limits.values()))


def _has_a_number(limits: list[tuple[str, float, bool]]) -> bool:
    """If any number fits, then a bound does, or one between two bounds, or one beyond them all."""
    bounds = sorted({bound for _, bound, _ in limits})
    between = [(low + high) / 2 for low, high in pairwise(bounds)]
    return any(
        all(_OPERATORS[symbol](number, bound) == truth for symbol, bound, truth in limits)
        for number in (bounds[0] - 1, *bounds, *between, bounds[-1] + 1)
    )
