"""The base of every layout of failure data: checked numbers and dates, the unit and the end."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import LARGEST, SMALLEST
from seedbug.estimate.growth.dated_counts import Calendar
from seedbug.tables.cells import TableRow, listing, quoted
from seedbug.tables.dates import looks_like_date
from seedbug.tables.failures.roles import (
    DATE,
    ROLES,
    find_roles,
    holds_numbers,
    is_numbering,
    unit_named,
)
from seedbug.tables.failures.series import Reading, date_option
from seedbug.tables.table import Table


class FailureTable:
    """A table whose columns have been given their roles.

    `columns` gives the column of each role, and `fields` that of each field of a fault file, such
    as the id. `units` is the table's row of units, if it has one.
    """

    def __init__(
        self, table: Table, reading: Reading, fields: Mapping[str, str], units: Mapping[str, str]
    ) -> None:
        self.table, self.reading, self.fields, self.units = table, reading, fields, units
        self.rows = list(range(len(table.rows)))
        self.notes = table.notes
        self.calendar: Calendar | None = None
        chosen = {role: header for role, header in reading.columns.items() if role in ROLES}
        self.columns = find_roles(table, chosen, "id" in fields)

    def _has(self, *roles: str) -> bool:
        return any(role in self.columns for role in roles)

    def _numbers(self, column: str, whole: bool = False, table: Table | None = None) -> list[float]:
        """A column in which every cell must be a number, 0 or more. `table` is a part of ours."""
        table = table or self.table
        values = []
        for row, value in enumerate(table.numbers(column)):
            if value is None:
                raise table.error(
                    row, f"column {quoted(column)} has no number. Fill it in or remove the row."
                )
            if cause := _wrong_with(value, whole):
                raise table.error(row, f"{value:g} in column {quoted(column)} {cause}.")
            values.append(value)
        return values

    def _gaps(self, column: str) -> list[float]:
        """A column of gaps. The last is negative if it is the quiet time after the last failure.

        Musa's data mark that time with a minus sign, and SRTAT's with parentheses.
        """
        last = self.table.select(self.rows[-1:])
        if re.fullmatch(r"\(.+\)", cell := last.text(column)[0]):
            last = Table(last.source, [column], [TableRow(last.labels[0], [f"-{cell[1:-1]}"])])
        elif not cell.startswith(("-", "−")):
            return self._numbers(column)
        quiet = last.numbers(column)[0]
        if len(self.rows) < 2 or not quiet:
            return self._numbers(column)
        return [*self._numbers(column, table=self.table.select(self.rows[:-1])), quiet]

    def _dates(self, column: str) -> list[datetime]:
        dates = self.table.dates(column, self.reading.day_first)
        if None in dates:
            raise self.table.error(
                dates.index(None), f"column {quoted(column)} has no date. Add it or remove the row."
            )
        return [date for date in dates if date]

    def _holds_dates(self, role: str) -> bool:
        cells = self.table.text(self.columns[role])
        return sum(bool(DATE.search(cell)) for cell in cells) > len(cells) / 2

    def _guess_bare_column(self) -> None:
        """Tell from its values what the only column holds. R puts row numbers beside it."""
        columns = self.table.columns
        if len(columns) == 2 and columns[0] == "1" != columns[1] != "2":
            columns = columns[is_numbering(self.table, "1") :]
        if len(columns) != 1:
            raise self._unknown_layout()
        column = columns[0]
        self.columns = {"date": column}
        if self._holds_dates("date"):
            return
        values = self._gaps(self.columns.pop("date"))
        rising = values == sorted(values)
        choices = ("times", "cumulative") if rising else ("gaps", "counts")
        remedy = " or ".join(f"--column {role}={quoted(column)}" for role in choices)
        # Counts are small whole numbers, which repeat; times rarely do.
        repeating = all(map(float.is_integer, values)) and len(set(values)) < 0.75 * len(values)
        if repeating and values[-1] >= 0 and not unit_named(column):
            raise SeedbugError(
                f"{self.table.source}: its one column could hold times or counts. Pass {remedy}."
            )
        self.columns[choices[0]] = column
        meaning = "the time of each failure" if rising else "times between failures"
        self.notes["bare-column"] = f"The column was read as {meaning}. To be sure, pass {remedy}."

    def _unknown_layout(self) -> SeedbugError:
        dated = [
            column
            for column in self.table.columns[:100]
            if all(map(looks_like_date, self.table.text(column)[:20]))
        ]
        if not self._has("date", "period") and (dated or "title" in self.fields):
            example = quoted(f"date={dated[0]}") if dated else "date=HEADER"
            return SeedbugError(
                f"{self.table.source}: cannot tell which of {listing(self.table.columns)} says "
                f"when each fault was found. Pass --column {example}, or --column ROLE=HEADER "
                "for times, gaps or counts."
            )
        return SeedbugError(
            f"{self.table.source}: cannot tell which of {listing(self.table.columns)} holds the "
            "failures. Pass --column ROLE=HEADER, where ROLE is times, gaps (times between "
            "failures), counts (faults per period), cumulative or date (of each fault). "
            "For a column of counts per module, pass --by-module."
        )

    def _other_numbers(self) -> list[str]:
        """The columns without a role that hold mostly numbers."""
        return [
            column
            for column in self.table.columns
            if column not in self.columns.values() and holds_numbers(self.table, column)
        ]

    def _refuse_other_numbers(self) -> None:
        """Refuse times beside an unknown column of numbers, which may well hold the counts."""
        if not all(is_numbering(self.table, column) for column in self._other_numbers()):
            raise self._unknown_layout()

    def _module_columns(self) -> dict[str, dict[str, str]]:
        """For a table with a column of counts for each module, the roles for each module."""
        if self._has("module", "counts", "cumulative") or (
            self._has("date") and "id" in self.fields
        ):
            return {}
        return {name: self.columns | {"counts": name} for name in self._other_numbers()}

    def _module(self, row: int) -> str:
        if not self._has("module"):
            return ""
        if name := self.table.rows[row][self.table.columns.index(self.columns["module"])]:
            return name
        raise self.table.error(row, "the module is empty. Fill it in or remove the row.")

    def _unit(self, *roles: str, default: str = "time unit") -> str:
        """The unit of time that the header, or the row of units, gives for the first role."""
        header = next((self.columns[role] for role in roles if role in self.columns), "")
        return unit_named(header) or unit_named(self.units.get(header, "")) or default

    def _end(self, last: float) -> float | None:
        """The time given to --end, if any. `last` is the time of the last row."""
        if self.calendar and self.reading.start is None:
            date = date_option("--end", self.reading.end, self.reading.day_first)
            if date and self.calendar.period(date) < last:
                raise SeedbugError(
                    f"--end: {date.date()} is before the last row. Give a later one."
                )
            return None if date is None else float(self.calendar.period(date))
        if self.reading.start is not None:
            raise SeedbugError("--start is only for faults that each have a date. Leave it out.")
        try:
            return None if self.reading.end is None else float(self.reading.end)
        except ValueError:
            raise SeedbugError(
                f"--end: {quoted(self.reading.end or '')} is not a number. These data have no "
                "dates, so give the end as time since testing began."
            ) from None


def _wrong_with(value: float, whole: bool) -> str | None:
    if value < 0:
        return "is negative. Correct it"
    if whole and not value.is_integer():
        return "is not a whole number. Correct it"
    if value > LARGEST / 1e6 or 0 < value < SMALLEST * 1e3:
        return "is out of range. Correct it, or use another unit"
    return None
