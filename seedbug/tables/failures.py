"""Failure data for growth models, from a table of times, of counts, or of dated faults."""

from __future__ import annotations

import math
import os
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import (
    LARGEST,
    SMALLEST,
    FailureCounts,
    Failures,
    FailureTimes,
)
from seedbug.estimate.growth.dated import Calendar, count_dates
from seedbug.tables.cells import listing, normalise, quoted
from seedbug.tables.dates import parse_date
from seedbug.tables.faults import DATE_COLUMNS, doubtful_rows, faults_from
from seedbug.tables.reader import read_table
from seedbug.tables.table import Table
from seedbug.text import plural

_FAULTS = ("faults", "failures", "defects", "bugs", "errors", "issues")
_STEPS = ("day", "week", "month", "year", "hour", "sprint", "build", "period")
_UNITS = ("second", "minute", *_STEPS)


def _names(*patterns: str) -> tuple[str, ...]:
    """Headers, with {s} standing for "faults" and its synonyms and {} for their singulars."""
    words = " ".join(patterns).split()
    return tuple(dict.fromkeys(w.format(noun[:-1], s=noun) for w in words for noun in _FAULTS))


ROLES: dict[str, tuple[str, ...]] = {
    "times": _names("ft {}time {}times timeof{} timesof{s} cumulative{}time"),
    "gaps": _names(
        "if tbf gap gaps inter{} inter{}time inter{}times timebetween{s} timesbetween{s}",
        "timebetween{} timesincelast{} interarrivaltime {}interval",
    ),
    "number": _names("fn {}number {}no"),
    "counts": _names(
        "fc {s} {}count {}counts {s}found {s}detected new{s} numberof{s} noof{s} num{s} found{s}",
        "detected{s} {s}perday {s}perweek count counts found",
    ),
    "cumulative": _names(
        "cfc cumulative{s} cumulative{}count cumulativenumberof{s} cum{s} cumulativecount",
        "cumulative {s}sofar {s}todate total{s} runningtotal",
    ),
    "period": _names(
        "t time times testtime elapsedtime cumulativetime executiontime cputime interval",
        *(f"{unit} {unit}s test{unit} {unit}number" for unit in _UNITS),
    ),
    "length": _names("it length duration periodlength intervallength"),
    "testers": _names("testers numberoftesters workers noofworkers staff people effort"),
    "module": _names("module component subsystem unit"),
    "date": (*DATE_COLUMNS, "weekending", "weekof"),
    "detections": _names("detections timesdetected occurrences"),
}


@dataclass(frozen=True)
class Reading:
    """The user's choices about how to read the data. `start` and `end` are as typed."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Headers by role, where they are not recognised."""
    day_first: bool | None = None
    start: str | None = None
    end: str | None = None
    by_module: bool = False


@dataclass(frozen=True)
class Observations:
    """Failure data, and what is needed to speak of them."""

    source: str
    data: Failures
    unit: str = "time unit"
    calendar: Calendar | None = None
    modules: Mapping[str, Failures] = field(default_factory=dict)
    detections: tuple[float, ...] = ()
    notes: Mapping[str, str] = field(default_factory=dict)
    """By id, whatever was assumed in reading."""


class DatedFault(NamedTuple):
    """One fault of a tracker's export or of the ledger."""

    date: datetime
    module: str | None
    detections: float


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
    return _Sheet(table, reading).read()


def from_dated(source: str, faults: Sequence[DatedFault], reading: Reading) -> Observations:
    """Count dated faults by the day."""
    start = _date_option("--start", reading.start, reading.day_first)
    end = _date_option("--end", reading.end, reading.day_first)
    try:
        data, calendar = count_dates([fault.date for fault in faults], start, end)
    except SeedbugError as error:
        raise SeedbugError(f"{source}: {error}") from None
    modules: dict[str, list[int]] = defaultdict(lambda: [0] * len(data))
    for fault in faults if reading.by_module else ():
        modules[fault.module or "(none)"][calendar.period(fault.date) - 1] += 1
    if list(modules) == ["(none)"]:
        raise SeedbugError(f"{source}: no fault has a module. Leave out --by-module.")
    return Observations(
        source,
        data,
        calendar.unit,
        calendar,
        {name: FailureCounts(counts) for name, counts in sorted(modules.items())},
        tuple(fault.detections for fault in faults),
    )


class _Period(NamedTuple):
    faults: float
    testers: float


class _Sheet:
    """A table whose columns have been given their roles."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self.rows = list(range(len(table.rows)))
        self.notes: dict[str, str] = {}
        self.calendar: Calendar | None = None
        self.columns = _roles(table, reading.columns)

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
        return sum(bool(_DATE.search(cell)) for cell in cells) > len(cells) / 2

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
            if column not in self.columns.values() and _holds_numbers(self.table, column)
        ]

    def _refuse_other_numbers(self) -> None:
        """Times beside an unknown column of numbers are more likely the ends of periods."""
        numberings = [[str(row + first) for row in self.rows] for first in (0, 1)]
        if any(self.table.text(column) not in numberings for column in self._other_numbers()):
            raise self._unknown_layout()

    def _module_columns(self) -> dict[str, dict[str, str]]:
        if self._has("module") or (self._has("date") and _has_ids(self.table)):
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
        return next((unit for unit in _UNITS if re.search(rf"(?i)\b{unit}s?\b", header)), default)

    def _end(self, last: float) -> float | None:
        if self.calendar and self.reading.start is None:
            date = _date_option("--end", self.reading.end, self.reading.day_first)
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

    def _failure_times(self) -> list[float]:
        rows = self._numbered_rows()
        gaps = self._numbers(self.columns["gaps"]) if self._has("gaps") else None
        if gaps and not self._has("times"):
            return list(accumulate(gaps[row] for row in rows))
        times = self._numbers(self.columns["times"])
        rows = rows if self._has("number") else _oldest_first(rows, times)
        self._check_rising(rows, times, self.columns["times"], "Correct it, or sort the rows")
        if gaps:
            self._check_gaps(rows, times, gaps)
        return [times[row] for row in rows]

    def _numbered_rows(self) -> list[int]:
        if not self._has("number"):
            return self.rows
        numbers = self._numbers(self.columns["number"], whole=True)
        rows = sorted(self.rows, key=numbers.__getitem__)
        for before, row in pairwise(rows):
            if numbers[row] != numbers[before] + 1:
                raise self.table.error(
                    row,
                    f"failure number {numbers[row]:g} follows {numbers[before]:g}. "
                    "Give each failure one row, or leave out the numbers.",
                )
        return rows

    def _check_rising(self, rows: list[int], values: list[float], column: str, remedy: str) -> None:
        for before, row in pairwise(rows):
            if values[row] < values[before]:
                raise self.table.error(
                    row,
                    f"column {quoted(column)} is cumulative, but falls from {values[before]:.12g} "
                    f"to {values[row]:.12g}. {remedy}.",
                )

    def _check_gaps(self, rows: list[int], times: list[float], gaps: list[float]) -> None:
        """Gaps must be the steps between times, but for rounding and perhaps their unit."""
        steps = [b - a for a, b in pairwise([0.0, *(times[row] for row in rows)])]
        ratios = [s / gaps[row] for row, s in zip(rows, steps, strict=True) if s and gaps[row]]
        scale = statistics.median(ratios or [1.0])
        scale = 1.0 if math.isclose(scale, 1, rel_tol=0.05) else scale
        slack = 1.01 * _precision(times)
        for row, step in zip(rows, steps, strict=True):
            if not math.isclose(gaps[row] * scale, step, rel_tol=1e-3, abs_tol=slack):
                raise self.table.error(
                    row,
                    f"{quoted(self.columns['gaps'])} is {gaps[row]:.12g}, but "
                    f"{quoted(self.columns['times'])} rises by {step:.12g}. Correct one of them.",
                )
        if scale != 1:
            self.notes["two-units"] = (
                f"The gaps and the times are in different units. The unit of "
                f"{quoted(self.columns['times'])} is used."
            )

    def _from_times(self, times: list[float]) -> Observations:
        data = FailureTimes(times, self._end(times[-1]))
        by_module: dict[str, list[float]] = defaultdict(list)
        if self.reading.by_module:
            if not self._has("module") or not self._has("times"):
                raise SeedbugError(
                    f"{self.table.source}: --by-module needs columns of modules and failure times."
                )
            for row, moment in enumerate(self._numbers(self.columns["times"])):
                by_module[self._module(row)].append(moment)
        if times[0] == 0:
            self.notes["time-zero"] = "Curves take a failure at time 0 as halfway to the next."
        return Observations(
            self.table.source,
            data,
            self._unit("times", "gaps", "period"),
            modules={name: FailureTimes(sorted(t), data.end) for name, t in by_module.items()},
            detections=self._detections(),
        )

    def _detections(self) -> tuple[float, ...]:
        if not self._has("detections"):
            return ()
        return tuple(self._numbers(self.columns["detections"], whole=True))

    def _from_faults(self) -> Observations:
        column = self.columns.get("date") or self.columns["period"]
        dates = self._dates(column)
        modules = self.table.text(self.columns["module"]) if self._has("module") else None
        known = self._detections()
        if known or not _has_ids(self.table):
            if not _has_ids(self.table):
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
            name: self._periods(_oldest_first(rows[name], ends), ends, layout, values, testers)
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
        labels = [_LABEL.fullmatch(cell) for cell in self.table.text(column)]
        ends = [float(m[1]) for m in labels if m] if all(labels) else self._numbers(column)
        steps = [b - a for a, b in pairwise(sorted(set(ends)))] or [1.0]
        first, step = min(ends), min(steps)
        if first == 0 and self._nothing_at(ends.index(0)):
            return ends
        numbered = normalise(column).removesuffix("number") in _STEPS or all(labels)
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


_DATE = re.compile(r"\d[-/. ]\d{1,2}[-/. ]\d{2,4}(?!\d)(?!\.\d)|^\d{4}-\d\d|\d.*[A-Za-z]{3}.*\d|年")
_LABEL = re.compile(r"(?i:day|week|wk|month|sprint|build|period|[dwms])[ _#-]*(\d{1,9})")
_NUMBER = re.compile(r"\d[\d\s.,']*([eE][-+]?\d+)?")


def _roles(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    """The column for each role that has one. A unit in brackets after a header is no bar."""
    found = {role: _chosen_column(table, role, header) for role, header in chosen.items()}
    bare = {normalise(re.sub(r"\s*[(\[].*|\s+in \w+$", "", c)): c for c in reversed(table.columns)}
    rivals = {"times", "gaps", "counts", "cumulative"}
    for role, names in ROLES.items():
        if role in found or (role in rivals and rivals & chosen.keys()):
            continue
        matches = [*map(table.find, names), *map(bare.get, names)]
        if column := next((c for c in matches if c and c not in found.values()), None):
            found[role] = column
    empty = {role for role, column in found.items() if not any(table.text(column))} - chosen.keys()
    # An empty column of failures is ignored only beside a full one: alone, it must be an error.
    for role in empty if rivals & (found.keys() - empty) else empty - rivals:
        del found[role]
    if "date" in found and _has_ids(table):  # A tracker's "Errors" or "Found" holds no counts.
        for role in (rivals & found.keys()) - chosen.keys():
            if not _holds_numbers(table, found[role]):
                del found[role]
    if not rivals & found.keys() and (column := _singular_counts(table)):
        found["counts"] = column
    return found


def _singular_counts(table: Table) -> str | None:
    """In "day, fault" the second column numbers the faults, unless its values repeat."""
    column = table.find(*(noun[:-1] for noun in _FAULTS))
    if column and len(table.columns) == 2 and _holds_numbers(table, column):
        return column if len(set(table.text(column))) < len(table.rows) else None
    return None


def _holds_numbers(table: Table, column: str) -> bool:
    """Whether most cells look like numbers. The rest will then be errors."""
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in table.text(column)) > len(table.rows) / 2


def _chosen_column(table: Table, role: str, header: str) -> str:
    if role not in ROLES:
        raise SeedbugError(f"--column: there is no role {quoted(role)}. Use {', '.join(ROLES)}.")
    if column := table.find(header):
        return column
    raise SeedbugError(
        f"{table.source}: there is no column {quoted(header)} to read {role} from. "
        f"Its columns are {listing(table.columns)}."
    )


def _has_ids(table: Table) -> bool:
    """Whether the headers are those of a fault file."""
    try:
        faults_from(Table(table.source, table.columns, []))
    except SeedbugError:
        return False
    return True


def _wrong_with(value: float, whole: bool) -> str | None:
    if value < 0:
        return "is negative. Correct it"
    if whole and not value.is_integer():
        return "is not a whole number. Correct it"
    if value > LARGEST / 1e6 or 0 < value < SMALLEST * 1e3:
        return "is out of range. Correct it, or use another unit"
    return None


def _oldest_first(rows: list[int], times: list[float]) -> list[int]:
    """The rows, turned round if they run from newest to oldest."""
    backwards = len(rows) > 2 and all(times[a] > times[b] for a, b in pairwise(rows))
    return rows[::-1] if backwards else rows


def _precision(values: list[float]) -> float:
    """The place of the last digit that any of the values uses."""
    places = next((p for p in range(9) if all(round(v, p) == v for v in values)), 9)
    return max(10.0**-places, max(values) * 1e-12)


def _step(ends: list[float]) -> str:
    return "period" if set(ends) == set(range(1, len(set(ends)) + 1)) else "time unit"


def _date_option(option: str, text: str | None, day_first: bool | None) -> datetime | None:
    try:
        return None if text is None else parse_date(text, day_first)
    except SeedbugError as error:
        raise SeedbugError(f"{option}: {error}") from None
