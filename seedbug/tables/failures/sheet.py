"""What every layout needs of a table: its numbers, dates, unit and end."""

from __future__ import annotations

import re
from datetime import datetime

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import (
    LARGEST,
    SMALLEST,
)
from seedbug.estimate.growth.dated import Calendar
from seedbug.tables.cells import listing, quoted
from seedbug.tables.failures.observations import Reading, date_option
from seedbug.tables.failures.roles import DATE, UNITS, find_roles, has_ids, holds_numbers
from seedbug.tables.table import Table


class Sheet:
    """A table whose columns have been given their roles."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self.rows = list(range(len(table.rows)))
        self.notes: dict[str, str] = {}
        self.calendar: Calendar | None = None
        self.columns = find_roles(table, reading.columns)

    def _has(self, *roles: str) -> bool:
        return any(role in self.columns for role in roles)

    def _numbers(self, column: str, whole: bool = False) -> list[float]:
        values = []
        for row, value in enumerate(self.table.numbers(column)):
            if value is None:
                raise self.table.error(
                    row, f"column {quoted(column)} has no number. Fill it in or remove the row."
                )
            if cause := _wrong_with(value, whole):
                raise self.table.error(row, f"{value:g} in column {quoted(column)} {cause}.")
            values.append(value)
        return values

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
        if len(self.table.columns) != 1:
            raise self._unknown_layout()
        column = self.columns["date"] = self.table.columns[0]
        if self._holds_dates("date"):
            return
        values = self._numbers(self.columns.pop("date"))
        rising = values == sorted(values)
        choices = ("times", "cumulative") if rising else ("gaps", "counts")
        remedy = " or ".join(f"--column {role}={quoted(column)}" for role in choices)
        # Counts are small whole numbers, which repeat; times rarely do.
        if all(map(float.is_integer, values)) and len(set(values)) < 0.75 * len(values):
            raise SeedbugError(
                f"{self.table.source}: its one column could hold times or counts. Pass {remedy}."
            )
        self.columns[choices[0]] = column
        meaning = "the time of each failure" if rising else "times between failures"
        self.notes["bare-column"] = f"The column was read as {meaning}. To be sure, pass {remedy}."

    def _unknown_layout(self) -> SeedbugError:
        return SeedbugError(
            f"{self.table.source}: cannot tell which of {listing(self.table.columns)} holds the "
            "failures. Name it FT (failure times), IF (times between failures), FC (faults per "
            "period), CFC (cumulative faults) or date, or pass --column ROLE=HEADER. "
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
        """Times beside an unknown column of numbers are more likely the ends of periods."""
        numberings = [[str(row + first) for row in self.rows] for first in (0, 1)]
        if any(self.table.text(column) not in numberings for column in self._other_numbers()):
            raise self._unknown_layout()

    def _module_columns(self) -> dict[str, dict[str, str]]:
        if self._has("module") or (self._has("date") and has_ids(self.table)):
            return {}
        return {name: self.columns | {"counts": name} for name in self._other_numbers()}

    def _module(self, row: int) -> str:
        if not self._has("module"):
            return ""
        if name := self.table.rows[row][self.table.columns.index(self.columns["module"])]:
            return name
        raise self.table.error(row, "the module is empty. Fill it in or remove the row.")

    def _unit(self, *roles: str, default: str = "time unit") -> str:
        header = next((self.columns[role] for role in roles if role in self.columns), "")
        return next((unit for unit in UNITS if re.search(rf"(?i)\b{unit}s?\b", header)), default)

    def _end(self, last: float) -> float | None:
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
