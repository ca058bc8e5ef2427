"""Tables with a row for each period."""

from __future__ import annotations

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, time, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import (
    FailureCounts,
)
from seedbug.estimate.growth.dated import Calendar
from seedbug.tables.cells import normalise, quoted
from seedbug.tables.failures.observations import Observations
from seedbug.tables.failures.roles import LABEL, STEPS
from seedbug.tables.failures.times import TimesSheet, oldest_first
from seedbug.text import plural


class _Period(NamedTuple):
    faults: float
    testers: float


class CountsSheet(TimesSheet):
    """A sheet that can also be read as counts, which may be of one failure each."""

    def _from_counts(self, layouts: Mapping[str, Mapping[str, str]]) -> Observations:
        """`layouts` gives each module's columns. The one module of a plain table is named ""."""
        if self.reading.by_module and "" in layouts:
            raise SeedbugError(f"{self.table.source}: --by-module needs a column of modules.")
        members: dict[str, list[int]] = defaultdict(list)
        for row in self.rows:
            members[self._module(row)].append(row)
        rows = {name: members.get(name, self.rows) for name in layouts}
        ends = self._period_ends(rows.values())
        if "" in layouts and self._one_failure_each(ends):
            return self._from_single_failures(ends)
        columns = {name for layout in layouts.values() for name in layout.values()}
        counted = {layout.get(r) for layout in layouts.values() for r in ("counts", "cumulative")}
        values = {name: self._numbers(name, whole=True) for name in columns if name in counted}
        testers = self._numbers(self.columns["testers"]) if self._has("testers") else None
        parts = {
            name: self._periods(oldest_first(rows[name], ends), ends, layout, values, testers)
            for name, layout in layouts.items()
        }
        grid = sorted({end for end in ends if end > 0})
        together = self._joined(list(parts.values()), grid, shared=not self._has("module"))
        modules = {name: self._joined([part], grid) for name, part in parts.items() if name}
        unit = "day" if self.calendar else self._unit("period", "length", default=_step(ends))
        return Observations(self.table.source, together, unit, self.calendar, modules)

    def _one_failure_each(self, ends: list[float]) -> bool:
        """Whether the "periods" are really a list of failure times."""
        if self.calendar or self._has("testers") or len({b - a for a, b in pairwise(ends)}) < 3:
            return False
        wanted = {"counts": [1] * len(ends), "cumulative": list(range(1, len(ends) + 1))}
        return all(
            self.table.numbers(self.columns[role]) == values
            for role, values in wanted.items()
            if self._has(role)
        )

    def _from_single_failures(self, times: list[float]) -> Observations:
        early = [row for row in self.rows[1:] if times[row] < times[row - 1]]
        if early:
            self.notes["sorted"] = (
                f"Each row is one failure, so the times were sorted: {plural(len(early), 'time')} "
                f"came before the one above, first at {self.table.place(early[0])}."
            )
        return self._from_times(sorted(times))

    def _period_ends(self, groups: Iterable[list[int]]) -> list[float]:
        """For each row, the time at which its period ends."""
        if self._has("period") and not self._holds_dates("period"):
            return self._numbered_ends(self.columns["period"])
        if self._has("period", "date"):
            return self._dated_ends(self.columns.get("period") or self.columns["date"])
        ends = [1.0] * len(self.rows)
        lengths = self._numbers(self.columns["length"]) if self._has("length") else list(ends)
        for rows in groups:
            for row, end in zip(rows, accumulate(lengths[row] for row in rows), strict=True):
                ends[row] = end
        return ends

    def _numbered_ends(self, column: str) -> list[float]:
        labels = [LABEL.fullmatch(cell) for cell in self.table.text(column)]
        ends = [float(m[1]) for m in labels if m] if all(labels) else self._numbers(column)
        steps = [b - a for a, b in pairwise(sorted(set(ends)))] or [1.0]
        first, step = min(ends), min(steps)
        if first == 0 and self._nothing_at(ends.index(0)):
            return ends
        numbered = normalise(column).removesuffix("number") in STEPS or all(labels)
        if first == 0 or (numbered and first > step == statistics.median(steps)):
            self.notes["renumbered"] = (
                f"Time is counted from the start of the first period, {quoted(column)} {first:g}."
            )
            return [end - first + step for end in ends]
        return ends

    def _nothing_at(self, row: int) -> bool:
        """Whether a row at time 0 only marks the origin."""
        column = self.columns.get("counts") or self.columns.get("cumulative")
        return bool(column and not self._has("module") and self.table.numbers(column)[row] == 0)

    def _dated_ends(self, column: str) -> list[float]:
        """Each date is taken as the last day of its period."""
        days = [date.toordinal() for date in self._dates(column)]
        steps = [b - a for a, b in pairwise(sorted(set(days)))] or [1]
        origin = max(min(days) - statistics.median_low(steps), 0)
        first = datetime.combine(datetime.fromordinal(origin + 1), time())
        self.calendar = Calendar(first, timedelta(days=1))
        return [float(day - origin) for day in days]

    def _periods(
        self,
        rows: list[int],
        ends: list[float],
        layout: Mapping[str, str],
        values: Mapping[str, list[float]],
        testers: list[float] | None,
    ) -> dict[float, _Period]:
        for before, row in pairwise(rows):
            if ends[row] <= ends[before]:
                cause = "is the same as" if ends[row] == ends[before] else "is earlier than"
                raise self.table.error(
                    row, f"the period {cause} the one before. Give each one row, in order of time."
                )
        counts = self._counts(rows, layout, values)
        if ends[rows[0]] == 0 and counts[0]:
            raise self.table.error(rows[0], "the period has faults but no length. Correct it.")
        return {
            ends[row]: _Period(count, testers[row] if testers else 0.0)
            for row, count in zip(rows, counts, strict=True)
        }

    def _counts(
        self, rows: list[int], layout: Mapping[str, str], values: Mapping[str, list[float]]
    ) -> list[float]:
        if "cumulative" not in layout:
            return [values[layout["counts"]][row] for row in rows]
        totals = values[layout["cumulative"]]
        self._check_rising(rows, totals, layout["cumulative"], "Correct it")
        steps = [b - a for a, b in pairwise([0.0, *(totals[row] for row in rows)])]
        for row, step in zip(rows, steps, strict=True):
            if "counts" in layout and (count := values[layout["counts"]][row]) != step:
                raise self.table.error(
                    row,
                    f"{quoted(layout['counts'])} is {count:.12g}, but "
                    f"{quoted(layout['cumulative'])} rises by {step:.12g}. Correct one of them.",
                )
        return steps

    def _joined(
        self, parts: list[dict[float, _Period]], grid: list[float], shared: bool = False
    ) -> FailureCounts:
        """The sum of modules. One without a row for a period was not tested in it."""
        periods = [[part.get(end, _Period(0, 0)) for part in parts] for end in grid]
        combine = max if shared else sum
        testers = [combine([each.testers for each in period]) for period in periods]
        counts = [sum(each.faults for each in period) for period in periods]
        end = self._end(max(grid, default=0.0))
        return FailureCounts(counts, grid, testers if self._has("testers") else None, end)


def _step(ends: list[float]) -> str:
    return "period" if set(ends) == set(range(1, len(set(ends)) + 1)) else "time unit"
