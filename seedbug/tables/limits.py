"""How large a table may be."""

from __future__ import annotations

from collections.abc import Iterable

from seedbug.errors import SeedbugError
from seedbug.tables.cells import TableRow

MAX_BYTES = 50_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 16_384
MAX_CELLS = 10_000_000
# Spreadsheets sometimes save all their 1,048,576 rows, nearly all of them empty.
MAX_LINES = 2_000_000


def too_large(source: str, cause: str) -> SeedbugError:
    """The refusal of a table past a limit."""
    return SeedbugError(f"{source}: {cause}. Export only the rows and columns that you need.")


def check_bytes(source: str, size: int, what: str = "the file is") -> None:
    """Refuse more than MAX_BYTES."""
    if size > MAX_BYTES:
        raise too_large(source, f"{what} larger than the limit of {MAX_BYTES // 10**6} MB")


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse more than MAX_ROWS, MAX_COLUMNS or MAX_CELLS."""
    if rows > MAX_ROWS:
        raise too_large(source, f"the table is past the limit of {MAX_ROWS:,} rows")
    if columns > MAX_COLUMNS:
        raise too_large(source, f"the table is past the limit of {MAX_COLUMNS:,} columns")
    check_cells(source, rows * columns)


def check_cells(source: str, cells: int) -> None:
    """Refuse more than MAX_CELLS."""
    if cells > MAX_CELLS:
        raise too_large(source, f"the table is past the limit of {MAX_CELLS:,} cells")


def collect(source: str, rows: Iterable[TableRow]) -> list[TableRow]:
    """All the rows, stopping as soon as they pass a limit."""
    kept: list[TableRow] = []
    width = 0
    for row in rows:
        width = max(width, len(row.cells))
        check_shape(source, len(kept), width)  # The header does not count.
        kept.append(row)
    return kept
