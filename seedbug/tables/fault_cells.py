"""The cells of a fault file that need parsing: sites, and lists of tests or testers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from seedbug.tables.cells import ListCell, is_missing, normalise, quoted
from seedbug.tables.json_rows import json_cell
from seedbug.tables.table import Table

_LINES = re.compile(r"L?(\d{1,9})(?:[.,]0{1,2})?(?: ?(?:-|–|\.\.) ?L?(\d{1,9}))?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")

FileLines = tuple[str | None, int | None, int | None]
"""A file, and the first and last line in it."""


def gather_items(
    table: Table, column: str | None, split: Callable[[str], list[str]]
) -> list[tuple[str, ...]]:
    """Each row's distinct items, from a JSON list, a joined cell, or repeated columns."""
    if column is None:
        return [()] * len(table.rows)

    def items(cells: tuple[str, ...]) -> tuple[str, ...]:
        parts = (p for c in cells for p in (c.texts if isinstance(c, ListCell) else split(c)))
        return tuple(dict.fromkeys(filter(None, map(str.strip, parts))))

    return [items(cells) for cells in zip(*map(table.text, table.repeats(column)), strict=True)]


def split_tests(cell: str) -> list[str]:
    """Split at line breaks and at each | that is outside a test's [parameters]."""
    tests: list[list[str]] = []
    for line in cell.split("\n"):
        has_parameters = False
        for piece in line.split("|"):
            if has_parameters and _continues(tests[-1][-1], piece):
                tests[-1].append(piece)
            else:
                tests.append([piece])
                has_parameters = piece.find("[", piece.find("::") + 1) >= 0
    return ["|".join(pieces) for pieces in tests]


def _continues(before: str, piece: str) -> bool:
    """Whether `piece` is the rest of the [parameters] that `before` opened.

    Parameters may hold unmatched brackets, so counting brackets is not enough.
    """
    if ".py::" in piece:
        return False
    if not before.rstrip().endswith("]") or piece.count("]") > piece.count("["):
        return True
    return "]" in piece and not piece.strip()[0].isalpha()


def listed_sites(table: Table, index: int, cell: str) -> Iterator[FileLines]:
    """The sites in a JSON fault's list of `sites`."""
    for item in cell.items if isinstance(cell, ListCell) else ():
        site = item if isinstance(item, dict) else {"file": item}
        values = {normalise(key): json_cell(value) for key, value in site.items()}
        yield parse_site(
            table, index, *(values.get(key, "") for key in ("file", "line", "endline"))
        )


def parse_site(table: Table, index: int, file: str, line: str, end: str) -> FileLines:
    """One site from its three cells. The file's cell may give the line too, as "tax.py:12"."""
    if is_missing(line) and (match := re.fullmatch(r"(.+):(\d+(?:-\d+)?)", file)):
        file, line = match[1], match[2]
    first, last = _lines(table, index, line)
    last = _lines(table, index, end)[0] or last
    if last is not None and (first is None or last < first):
        raise table.error(index, f"the end line {last} needs a first line at or before it.")
    return str(file).replace("\\", "/") or None, first, last


def _plain_digits(cell: str) -> str:
    """Undo a spreadsheet's number format: 1,400 and 1.4E+03 are 1400."""
    if _GROUPED.fullmatch(cell):
        return re.sub(r"\D", "", cell)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?\d", cell):
        return f"{float(cell):.10g}"
    return cell


def _lines(table: Table, index: int, cell: str) -> tuple[int | None, int | None]:
    if is_missing(cell):
        return None, None
    match = _LINES.fullmatch(_plain_digits(cell))
    if match is None or int(match[1]) < 1:
        raise table.error(index, f"{quoted(cell)} is not a line number. Write it as 12 or 12-15.")
    return int(match[1]), int(match[2]) if match[2] else None
