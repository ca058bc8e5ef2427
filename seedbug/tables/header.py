"""Find the row at which a table starts, below any title, and tell whether it is a header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from seedbug.tables.cells import TableRow, normalise

SEARCHED_ROWS = 50
_VALUE = re.compile(r"[-+−]?[.,]?\d[-+\d\s.,'’/:eETZ]*|(?i:nan|n/a|-?inf)|#[A-Z/0]{3,}[!?]?")


class TableStart(NamedTuple):
    """The table's first row, whether that is a header, and how many expected names it has."""

    position: int
    is_header: bool
    matches: int = 0


def find_start(rows: Sequence[TableRow], expected: frozenset[str]) -> TableStart:
    """Find the first row of the table among rows that are not empty."""
    top = [[cell[:200] for cell in row.cells] for row in rows[:SEARCHED_ROWS]]
    if top[0] == ["", "x"] or (top[0] == ["x"] and has_row_names(top)):
        return TableStart(0, True, 1)  # R writes a plain list of numbers so.
    width = _usual_width(top)
    names = frozenset(name for name in expected if not name.isdigit())  # Digits are positions.
    return _by_names(top, names, width) or _by_shape(top, width)


def holds_values(cells: Sequence[str]) -> bool:
    """Whether a row has nothing but numbers, dates and the marks of a failed calculation."""
    return all(_VALUE.fullmatch(cell) for cell in cells if cell)


def has_row_names(table: Sequence[Sequence[str]]) -> bool:
    """Whether the rows are numbered in a column that the header omits, as R's write.table does."""
    header, *rows = table
    numbered = all(
        len(cells) == len(header) + 1 and cells[0] == str(number) and holds_values(cells)
        for number, cells in enumerate(rows, 1)
    )
    return numbered and len(rows) > 2 and not has_value(header)


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _usual_width(top: list[list[str]]) -> int:
    counts = Counter(map(_filled, top))
    return max(counts, key=lambda width: (counts[width], width))


def _by_names(top: list[list[str]], expected: frozenset[str], width: int) -> TableStart | None:
    """The row above the data that has the most expected names, if any has one."""
    best = None
    widest = 0
    for position, cells in enumerate(top):
        full = _filled(cells) >= width
        if full and holds_values(cells):
            break
        matches = len(expected.intersection(normalise(cell) for cell in cells if cell))
        # Under a row that could be the header, a cell such as "Bug" is more likely to be data.
        credible = _filled(cells) > widest or (not has_value(cells) and matches >= min(2, width))
        if credible and matches >= (best.matches if best else 1):
            best = TableStart(position, True, matches)
            if full and not has_value(cells):
                break
        elif best and best.matches > 1:
            break
        widest = max(widest, _filled(cells))
    return best


def has_value(cells: Sequence[str]) -> bool:
    """Whether any cell is a number or a date."""
    return any(_VALUE.fullmatch(cell) for cell in cells)


def _by_shape(top: list[list[str]], width: int) -> TableStart:
    """The first row that is about as wide as the table. It is a header unless it holds values."""
    if width == 1:
        first = next((i for i, cells in enumerate(top) if holds_values(cells)), 1)
        return TableStart(max(first - 1, 0), first > 0)
    for position, cells in enumerate(top):
        if holds_values(cells):
            return TableStart(position, False)
        if _filled(cells) >= max(2, width - 1):
            # "about 1, 5" above numbers is data with a bad cell, and must not vanish as a header.
            broken = has_value(cells) and all(map(holds_values, top[position + 1 :][:1]))
            return TableStart(position, not broken)
    return TableStart(0, True)
