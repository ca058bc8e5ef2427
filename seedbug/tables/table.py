"""A table that has been read, and its columns as text, numbers and dates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property
from typing import TypeVar

from seedbug.errors import SeedbugError
from seedbug.tables import dates, numbers
from seedbug.tables.cells import Row, is_missing, listing, normalise, quoted

_T = TypeVar("_T")


class Table:
    """Named columns of text. `read_table` makes one.

    `source` names the file and the sheet. `columns` are distinct: an unnamed one has its number,
    and the second "Labels" is "Labels (2)". Each of `rows` has one string for each column.
    """

    def __init__(
        self, source: str, names: Sequence[str], rows: Sequence[Row], separator: str = ""
    ) -> None:
        self.source = source
        self._names = [name or str(number) for number, name in enumerate(names, 1)]
        self.columns = _distinct(self._names)
        self.rows = tuple(tuple(row.cells) for row in rows)
        self._labels = [row.label for row in rows]
        self._separator = separator

    def find(self, *names: str) -> str | None:
        """The column of the first name that has one, whatever its case, spaces and punctuation."""
        for name in names:
            if name in self.columns:
                return name
            if column := self._by_key.get(normalise(name)):
                return column
        return None

    def repeats(self, column: str) -> list[str]:
        """Every column under the same header as this one. Jira spreads a list over several."""
        name = self._names[self._index(column)]
        return [c for c, other in zip(self.columns, self._names, strict=True) if other == name]

    def text(self, column: str) -> list[str]:
        """A column's cells, trimmed. An empty cell is ""."""
        index = self._index(column)
        return [row[index] for row in self.rows]

    def numbers(self, column: str) -> list[float | None]:
        """A column's finite numbers, with None for an empty cell."""
        cells = self._single(column)
        mark = numbers.decimal_mark(cells) or self._decimal_mark
        return self._convert(column, cells, lambda cell: numbers.parse(cell, mark, self._separator))

    def dates(self, column: str, day_first: bool | None = None) -> list[datetime | None]:
        """A column's dates, with None for an empty cell. They carry no zone: offsets become UTC.

        Without `day_first`, one date such as 25/03/2026 settles the order for the whole column.
        """
        cells = self._single(column)
        order = dates.infer_day_first(cells) if day_first is None else day_first
        return self._convert(column, cells, lambda cell: dates.parse_cell(cell, order))

    def place(self, row_index: int) -> str:
        """Where `rows[row_index]` is, as its author sees it: "faults.csv, row 14"."""
        return f"{self.source}, {self._labels[row_index]}"

    def error(self, row_index: int, message: str) -> SeedbugError:
        """An error about `rows[row_index]`, to be raised."""
        return SeedbugError(f"{self.place(row_index)}: {message}")

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {normalise(column): column for column in reversed(self.columns)}

    @cached_property
    def _decimal_mark(self) -> str | None:
        return numbers.decimal_mark([cell for row in self.rows[:1000] for cell in row], False)

    def _index(self, column: str) -> int:
        found = self.find(column)
        if found is None:
            raise SeedbugError(
                f"{self.source}: there is no column {quoted(column)}. "
                f"Its columns are {listing(self.columns)}."
            )
        return self.columns.index(found)

    def _single(self, column: str) -> list[str]:
        """The cells of a column whose repeats, if any, agree with it."""
        cells = self.text(column)
        first, *others = self.repeats(column)
        for other in others if self.find(column) == first else ():
            for index, cell in enumerate(self.text(other)):
                if cell and cell != cells[index]:
                    raise self.error(index, f"two columns {quoted(first)} disagree. Rename one.")
        return cells

    def _convert(self, column: str, cells: list[str], read: Callable[[str], _T]) -> list[_T | None]:
        values: list[_T | None] = []
        column = self.columns[self._index(column)]
        for index, cell in enumerate(cells):
            if cell.startswith("="):
                raise self.error(
                    index,
                    f"the formula {quoted(cell)} in column {quoted(column)} has no saved result. "
                    "Open the file in a spreadsheet and save it.",
                )
            try:
                values.append(None if is_missing(cell) else read(cell))
            except numbers.NumberError as error:
                raise self.error(index, f"in column {quoted(column)}, {error}") from None
            except SeedbugError as error:
                raise self.error(index, str(error)) from None
        return values


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    taken: dict[str, int] = {}
    for name in names:
        column = name
        while column in taken:
            taken[name] += 1
            column = f"{name} ({taken[name]})"
        taken[column] = 1
    return tuple(taken)
