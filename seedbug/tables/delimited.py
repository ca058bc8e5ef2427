"""Rows from text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from seedbug.errors import SeedbugError
from seedbug.tables import limits
from seedbug.tables.cells import TableRow, trim
from seedbug.tables.header import SEARCHED_ROWS, find_start, has_row_names, holds_values

_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_SAMPLE = 500_000


def read_delimited(text: str, source: str, expected: frozenset[str]) -> tuple[list[TableRow], str]:
    """The rows that are not empty, and the separator."""
    if max(text.count("\n"), text.count("\r")) > limits.MAX_LINES:
        raise limits.too_large(source, f"the table is past the limit of {limits.MAX_ROWS:,} rows")
    usual_limit = csv.field_size_limit(limits.MAX_BYTES)
    try:
        if declared := _DECLARED.match(text):
            text, separator = "\n" + text[declared.end() :], declared[1]
        else:
            sample = text[:_SAMPLE]
            separator = max("\t;,| ", key=lambda candidate: _merit(sample, candidate, expected))
        return limits.collect(source, _checked_rows(text, separator, source)), separator
    finally:
        csv.field_size_limit(usual_limit)


def _records(text: str, separator: str) -> Iterator[tuple[TableRow, list[str]]]:
    """Each row that is not empty, with the lines that it came from."""
    lines: list[str] = []

    def feed() -> Iterator[str]:
        for line in io.StringIO(text, newline=None):
            lines.append(line)
            yield line.replace("\t", " ").strip(" \n") + "\n" if separator == " " else line

    first_line = 1
    for number, raw in enumerate(csv.reader(feed(), delimiter=separator, skipinitialspace=True), 1):
        too_wide = len(raw) > limits.MAX_COLUMNS  # Keep just enough cells to pass the limit.
        cells = ["..."] * (limits.MAX_COLUMNS + 1) if too_wide else [trim(cell) for cell in raw]
        if any(cells):
            line = "" if first_line == number else f" (line {first_line})"
            yield TableRow(f"row {number}{line}", cells), lines
        first_line += len(lines)
        lines.clear()


def _checked_rows(text: str, separator: str, source: str) -> Iterator[TableRow]:
    """The rows, refusing a quotation mark that is left open: it would swallow the rows below."""
    for row, lines in _records(text, separator):
        if len(lines) > 1 and not _well_quoted(lines, separator):
            raise SeedbugError(
                f"{source}, {row.label}: a quotation mark is never closed. "
                'Close it, and write "" for a quotation mark inside a cell.'
            )
        yield row


def _well_quoted(lines: list[str], separator: str) -> bool:
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    tight = lines if separator == " " else [padding.sub('"', line) for line in lines]
    try:
        list(csv.reader(tight, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _merit(sample: str, separator: str, expected: frozenset[str]) -> tuple[int, float]:
    """Score a separator by the expected names that it uncovers, then by how even the rows are."""
    rows = [row for row, _ in islice(_records(sample, separator), SEARCHED_ROWS)]
    if not rows:
        return 0, 0.0
    start = find_start(rows, expected)
    table = [row.cells for row in rows[start.position :]]
    width = len(table[0])
    if separator == " " and not _aligned_numbers(table):
        return -1, 0.0
    if width == 1 and separator in sample and separator != ",":
        return start.matches, -1.0
    even = sum(len(cells) == width for cells in table) / len(table)
    if has_row_names(table):
        even, width = 1.0, width + 1
    return start.matches, even + (width > 1) + 0.01 * (separator == ",") * (width == 1)


def _aligned_numbers(table: list[list[str]]) -> bool:
    """Whether spaces split the rows into even columns of plain numbers.

    Spaces count as a separator only then, since they also occur in titles, dates and "1 200".
    """
    return len(table) > 1 and all(
        len(cells) == len(table[0]) + has_row_names(table)
        and holds_values(cells)
        and not re.search("[:/]", "".join(cells))
        for cells in table[1:]
    )
