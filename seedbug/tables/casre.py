"""The .dat files of CASRE: a line with the unit of time, then rows of numbers without a header."""

from __future__ import annotations

import re
from itertools import pairwise

from seedbug.tables import limits
from seedbug.tables.cells import TableRow
from seedbug.tables.table import Table

INTERVAL = "test interval"
"""The first column of a file of counts. An interval has one row for each severity."""
NUMBER = "failure"
"""The first column of a file of times between failures."""
SEVERITY = "severity"

_UNIT_LINE = re.compile(
    r"\s*\"?((second|minute|hour|day|week|month|year)s)\"?[ \t,;]*(?=[\r\n])", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def read_casre(text: str, source: str) -> Table | None:
    """The file as a table with named columns, or None if it is not in CASRE's format."""
    unit = _UNIT_LINE.match(text)
    if unit is None:
        return None
    first = unit[0].count("\n") + 1
    lines = enumerate(text[unit.end() :].splitlines(), first)
    split = (TableRow(f"row {n}", _split(line)) for n, line in lines if line.strip(" \t,;\x1a"))
    rows = limits.collect(source, split)
    if not rows or not _is_numbered([row.cells for row in rows[:3]]):
        return None
    names = _names(len(rows[0].cells), unit[1].lower())
    table = Table(source, names, rows)
    for index, row in enumerate(rows):
        if len(row.cells) != len(names):
            raise table.error(
                index,
                f"the row has {len(row.cells)} values, but the first row of this CASRE file has "
                f"{len(names)}. Correct it.",
            )
    return table


def _split(line: str) -> list[str]:
    cells = re.split(r"[\s;]+", line.strip(" \t,;\x1a"))
    if len(cells) == 1 or cells[0].endswith(","):
        cells = re.split(r"\s*,\s*", line.strip(" \t,\x1a"))
    return [cell.strip('"') for cell in cells]


def _is_numbered(rows: list[list[str]]) -> bool:
    """Whether the rows hold three or more numbers each, and the first column counts them."""
    if not all(len(cells) > 2 and all(map(_NUMBER.fullmatch, cells)) for cells in rows[:1]):
        return False
    if all(len(cell) == 3 for cells in rows for cell in cells[1:]):
        return False  # "1 200 000" is one number.
    if not all(re.fullmatch(r"\d{1,9}", cells[0], re.ASCII) for cells in rows):
        return False
    return all(int(b[0]) - int(a[0]) in (0, 1) for a, b in pairwise(rows))


def _names(width: int, unit: str) -> list[str]:
    """Older versions put further measures between an interval's length and its severity."""
    if width == 3:
        return [NUMBER, f"time between failures ({unit})", SEVERITY]
    return [INTERVAL, "failures", f"interval length ({unit})", *[""] * (width - 4), SEVERITY]
