"""Where a table starts: under a title, at a header, or straight at its numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from seedbug.tables.cells import Row, normalise

SEARCHED_ROWS = 50
_VALUE = re.compile(r"[-+−]?[.,]?\d[-+\d\s.,'’/:eETZ]*|(?i:nan|n/a|-?inf)|#[A-Z/0]{3,}[!?]?")


class Start(NamedTuple):
    """The table's first row, whether that is a header, and how many expected names it has."""

    position: int
    is_header: bool
    matches: int = 0


def find_start(rows: Sequence[Row], expected: frozenset[str]) -> Start:
    """Find the first row of the table among rows that are not empty."""
    top = [[cell[:200] for cell in row.cells] for row in rows[:SEARCHED_ROWS]]
    width = _usual_width(top)
    return _by_names(top, expected, width) or _by_shape(top, width)


def holds_values(cells: Sequence[str]) -> bool:
    """Whether a row has nothing but numbers, dates and the marks of a failed calculation."""
    return all(_VALUE.fullmatch(cell) for cell in cells if cell)


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _usual_width(top: list[list[str]]) -> int:
    counts = Counter(map(_filled, top))
    return max(counts, key=lambda width: (counts[width], width))


def _by_names(top: list[list[str]], expected: frozenset[str], width: int) -> Start | None:
    best = None
    widest = 0
    for position, cells in enumerate(top):
        full = _filled(cells) >= width
        if full and holds_values(cells):
            break
        matches = len(expected.intersection(normalise(cell) for cell in cells if cell))
        # Under a row that could be the header, a cell such as "Bug" is more likely to be data.
        credible = _filled(cells) > widest or (not _has_value(cells) and matches >= min(2, width))
        if credible and matches >= (best.matches if best else 1):
            best = Start(position, True, matches)
            if full and not _has_value(cells):
                break
        elif best and best.matches > 1:
            break
        widest = max(widest, _filled(cells))
    return best


def _has_value(cells: Sequence[str]) -> bool:
    return any(_VALUE.fullmatch(cell) for cell in cells)


def _by_shape(top: list[list[str]], width: int) -> Start:
    if width == 1:
        first = next((i for i, cells in enumerate(top) if holds_values(cells)), 1)
        return Start(max(first - 1, 0), first > 0)
    for position, cells in enumerate(top):
        if holds_values(cells):
            return Start(position, False)
        if _filled(cells) >= max(2, width - 1):
            # "about 1, 5" above numbers is data with a bad cell, and must not vanish as a header.
            broken = _has_value(cells) and all(map(holds_values, top[position + 1 :][:1]))
            return Start(position, not broken)
    return Start(0, True)
