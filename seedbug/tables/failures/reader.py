"""Read failure data: tell which layout a table has, and read it in that layout."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from seedbug.errors import SeedbugError
from seedbug.tables.cells import listing, quoted
from seedbug.tables.failures.counts import CountsTable
from seedbug.tables.failures.roles import OTHER_COUNTS, ROLES, holds_numbers, is_numbering
from seedbug.tables.failures.series import DatedFault, FailureSeries, Reading, from_dated
from seedbug.tables.failures.tool_layouts import from_casre, from_rsrat, is_casre
from seedbug.tables.faults import fault_rows, select_faults
from seedbug.tables.margins import units_row, without_margins
from seedbug.tables.reader import ENCODING_NOTE, read_table
from seedbug.tables.table import Table
from seedbug.tables.trackers.columns import NAMES, match_columns, naming_columns
from seedbug.tables.trackers.selection import rows_where
from seedbug.text import plural

_OCCURRENCES = re.compile(r"(?i)failure|error|^counts?$")
"""Headers that may say how often one fault showed. One fault has no "bugs" or "defects"."""


def read_failures(path: str | os.PathLike[str], reading: Reading | None = None) -> FailureSeries:
    """Read a file of failure times, of counts per period, or of dated faults."""
    reading = reading or Reading()
    if unknown := [role for role in reading.columns if role not in ROLES | NAMES]:
        raise SeedbugError(
            f"--column: there is no role {quoted(unknown[0])}. Use {', '.join(ROLES)}, or for a "
            "tracker's export id, title, type, labels, resolution or status."
        )
    usual = [name for names in ROLES.values() for name in names]
    table = read_table(
        path,
        sheet=reading.sheet,
        headers=[*usual, *OTHER_COUNTS, *reading.columns.values()],
        encoding=reading.encoding,
    )
    series = _AnyLayout.of(table, reading).read()
    notes = dict(table.notes)
    if "".join(series.modules).isascii() and all(c.value.isascii() for c in reading.where):
        notes.pop(ENCODING_NOTE, None)  # Numbers and dates read the same in every code page.
    return replace(series, notes=notes)


class _AnyLayout(CountsTable):
    """A table of failure data in any of the layouts."""

    @classmethod
    def of(cls, table: Table, reading: Reading) -> _AnyLayout:
        """Drop the rows that are not data, and find the roles of the columns."""
        own = {
            name: h for name, h in reading.columns.items() if name in NAMES and name != "testers"
        }
        fields = match_columns(table, own)
        units = units_row(table)
        table = without_margins(table, fields)
        if is_casre(table):
            table = from_casre(table, set(rows_where(table, reading.where)))
            reading, fields = replace(reading, where=()), {}
        elif (
            table.rows
            and not reading.columns
            and not reading.where
            and (plain := from_rsrat(table))
        ):
            table, fields = plain, {}
        if not table.rows:
            raise SeedbugError(f"{table.source}: there are no rows of data.")
        return cls(table, reading, fields, units)

    def read(self) -> FailureSeries:
        """Read the table in the layout that its columns show."""
        self._drop_counts_of_listed_faults()
        if not self._has("times", "gaps", "counts", "cumulative", "period", "date"):
            self._guess_bare_column()
        is_wide = self.reading.by_module and self._module_columns()
        is_dated_list = not self._has("times", "gaps", "counts", "cumulative") and (
            not is_wide and (self._has("date") or self._holds_dates("period"))
        )
        self._select_rows(is_dated_list or (self._has("times") and not self._has("gaps", "number")))
        with naming_columns(self.columns):
            if is_dated_list:
                return self._from_faults()
            if self._has("times", "gaps"):
                return self._from_times(self._failure_times())
            if self._has("counts", "cumulative"):
                return self._from_counts({self._module(row): self.columns for row in self.rows})
            if is_wide:
                return self._from_counts(self._module_columns())
            self._take_period_as_failures()
            return self._from_times(self._failure_times())

    def _select_rows(self, each_is_a_fault: bool) -> None:
        if each_is_a_fault:
            self.table, _ = select_faults(self.table, self.fields, self.reading)
        else:
            self.table = self.table.select(rows_where(self.table, self.reading.where))
        if len(self.table.rows) < len(self.rows) and self._has("gaps") and not self._has("times"):
            self.notes["where"] += " Their gaps do not count as time."
        self.rows = list(range(len(self.table.rows)))
        if not self.rows:
            causes = " ".join(self.notes.get(key, "") for key in ("where", "not-faults")).strip()
            raise SeedbugError(f"{self.table.source}: no fault is left to count. {causes}")

    def _take_period_as_failures(self) -> None:
        """A column of times with no failures beside it holds the failures' own times, or gaps."""
        self._refuse_other_numbers()
        if len(self.table.columns) == 1 and not self.reading.columns:
            values = self._gaps(self.columns["period"])
            if values != sorted(values) and not all(a > b for a, b in pairwise(values)):
                self._guess_bare_column()
                return
        self.columns["times"] = self.columns.pop("period")

    def _drop_counts_of_listed_faults(self) -> None:
        """In a list of faults, a column such as "failures" says how often each one showed."""
        column, ids = self.columns.get("counts"), self.fields.get("id")
        if (
            not column
            or not ids
            or "counts" in self.reading.columns
            or ids in self.columns.values()
        ):
            return
        if self.reading.columns.get("id") or self._lists_faults(ids, column):
            del self.columns["counts"]
            self.notes["fault-list"] = (
                f"Each row has an id, so it counts as one fault, and column {quoted(column)} was "
                f"ignored. If that gives faults per period, pass --column "
                f"{quoted('counts=' + column)}."
            )
        elif not is_numbering(self.table, ids) or "title" in self.fields:
            self.notes["fault-list"] = (
                f"Column {quoted(column)} was read as faults per period. If each row is one "
                f"fault, pass --column {quoted('id=' + ids)}."
            )

    def _lists_faults(self, ids: str, counts: str) -> bool:
        """Whether rows with ids are single faults, and not numbered periods."""
        if not _OCCURRENCES.search(counts) or (self._has("period") and not self._has("date")):
            return False
        has_uneven_dates = self._has("date") and not self._has_even_dates()
        if holds_numbers(self.table, ids):
            return "title" in self.fields and has_uneven_dates
        return "title" in self.fields or has_uneven_dates

    def _has_even_dates(self) -> bool:
        """Whether the dates are those of periods: each day, working day, week or month once."""
        if not self._has("date"):
            return False
        try:
            dates = self.table.dates(self.columns["date"], self.reading.day_first)
        except SeedbugError:
            return False
        days = sorted(date.toordinal() for date in dates if date)
        steps = {b - a for a, b in pairwise(days)}
        return steps <= {1, 3} or steps <= {28, 29, 30, 31} or (len(steps) == 1 and 0 not in steps)

    def _from_faults(self) -> FailureSeries:
        column = self.columns.get("date") or self.columns["period"]
        self._check_rows_are_faults()
        dates = self._dates(column)
        module = self.columns.get("module") or self.fields.get("unit")
        known = self._detections()
        if known or "id" not in self.fields or self.fields["id"] == column:
            modules = self.table.text(module) if module else [None] * len(dates)
            faults = list(map(DatedFault, dates, modules, known or [0] * len(dates)))
        else:
            faults = self._distinct_faults(column, module)
        return from_dated(self.table.source, faults, self.reading)

    def _check_rows_are_faults(self) -> None:
        """Dates beside an unknown column of numbers may be periods beside their counts."""
        if {"title", "type"} & self.fields.keys() or self.reading.columns.get("id"):
            return
        if "id" not in self.fields and not self.reading.columns.get("date"):
            self._refuse_other_numbers()
        numbers = [c for c in self._other_numbers() if not is_numbering(self.table, c)]
        if numbers and ("id" not in self.fields or self._has_even_dates()) and len(self.rows) > 2:
            self.notes["fault-list"] = (
                f"Each row was counted as one fault. If {listing(numbers, 3)} gives faults per "
                f"period, pass --column {quoted('counts=' + numbers[0])}."
            )

    def _distinct_faults(self, date: str, module: str | None) -> list[DatedFault]:
        """One fault for each id, at its earliest date. A fault has a row for each of its sites."""
        fields = {
            name: self.fields[name] for name in ("id", "title", "tests") if name in self.fields
        }
        fields |= {"date": date} | ({"unit": module} if module else {})
        by_id = defaultdict(list)
        for row in fault_rows(self.table, fields, self.reading.day_first):
            by_id[row.id].append(row)
        if repeats := len(self.rows) - len(by_id):
            self.notes["repeated-ids"] = (
                f"Each fault counts once, at its first date: {plural(repeats, 'row')} "
                "repeated an id. To count every row, pass --column id=."
            )
        self.notes.pop("shared-ids", None)
        return [
            DatedFault(
                min(row.date for row in rows if row.date),
                rows[0].unit,
                len({test for row in rows for test in row.tests}),
            )
            for rows in by_id.values()
        ]
