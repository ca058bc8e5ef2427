"""Tells a table's layout, and reads it."""

from __future__ import annotations

import os
from collections import defaultdict
from dataclasses import replace

from seedbug.errors import SeedbugError
from seedbug.tables.failures.counts import CountsSheet
from seedbug.tables.failures.observations import DatedFault, Observations, Reading, from_dated
from seedbug.tables.failures.roles import ROLES, has_ids
from seedbug.tables.faults import doubtful_rows, faults_from
from seedbug.tables.reader import read_table
from seedbug.tables.table import Table
from seedbug.text import plural


def read_failures(
    path: str | os.PathLike[str], reading: Reading | None = None, *, sheet: str | None = None
) -> Observations:
    """Read a file in any of the layouts."""
    reading = reading or Reading()
    headers = [name for names in ROLES.values() for name in names]
    table = read_table(path, sheet=sheet, headers=[*headers, *reading.columns.values()])
    return failures_from(table, reading)


def failures_from(table: Table, reading: Reading) -> Observations:
    """The failure data in a table."""
    if not table.rows:
        raise SeedbugError(f"{table.source}: there are no rows of data.")
    return _AnySheet(table, reading).read()


class _AnySheet(CountsSheet):
    """A sheet in any of the layouts."""

    def read(self) -> Observations:
        if not self._has("times", "gaps", "counts", "cumulative", "period", "date"):
            self._guess_bare_column()
        if self._has("times", "gaps"):
            found = self._from_times(self._failure_times())
        elif self._has("counts", "cumulative"):
            found = self._from_counts({self._module(row): self.columns for row in self.rows})
        elif self.reading.by_module and (wide := self._module_columns()):
            found = self._from_counts(wide)
        elif self._has("date") or self._holds_dates("period"):
            found = self._from_faults()
        else:
            self._refuse_other_numbers()
            self.columns["times"] = self.columns["period"]
            found = self._from_times(self._failure_times())
        return replace(found, notes=self.notes)

    def _from_faults(self) -> Observations:
        column = self.columns.get("date") or self.columns["period"]
        dates = self._dates(column)
        modules = self.table.text(self.columns["module"]) if self._has("module") else None
        known = self._detections()
        if known or not has_ids(self.table):
            if not has_ids(self.table):
                self._refuse_other_numbers()
            faults = [
                DatedFault(
                    dates[row], modules[row] if modules else None, known[row] if known else 0
                )
                for row in self.rows
            ]
        else:
            faults = self._distinct_faults(column)
        return from_dated(self.table.source, faults, self.reading)

    def _distinct_faults(self, column: str) -> list[DatedFault]:
        """A fault with several sites has several rows. It was found at the earliest of them."""
        chosen = {"date": column} | (
            {"unit": self.columns["module"]} if self._has("module") else {}
        )
        if doubt := doubtful_rows(self.table):
            self.notes["not-faults"] = doubt
        by_id = defaultdict(list)
        for row in faults_from(self.table, chosen, self.reading.day_first):
            by_id[row.id].append(row)
        if repeats := len(self.rows) - len(by_id):
            self.notes["repeated-ids"] = (
                f"Each fault counts once, at its first date: {plural(repeats, 'row')} "
                "repeated an id."
            )
        return [
            DatedFault(
                min(row.date for row in rows if row.date),
                rows[0].unit,
                len({test for row in rows for test in row.tests}),
            )
            for rows in by_id.values()
        ]
