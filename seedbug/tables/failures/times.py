"""Read tables with a row for each failure: its time, or the time since the one before."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from itertools import accumulate, pairwise

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import FailureTimes
from seedbug.tables.cells import quoted
from seedbug.tables.failures.failure_table import FailureTable
from seedbug.tables.failures.series import FailureSeries


class TimesTable(FailureTable):
    """A table that can be read as failure times."""

    _quiet = 0.0
    """The time observed after the last failure, if the table gives it."""

    def _failure_times(self) -> list[float]:
        gaps = self._gaps(self.columns["gaps"]) if self._has("gaps") else None
        if gaps and gaps[-1] < 0:
            self._quiet = -gaps.pop()
            self.rows = self.rows[:-1]
            self.table = self.table.select(self.rows)
            self.notes["quiet-end"] = (
                f"The data end in {self._quiet:,.12g} of time without a failure, which counts as "
                "observed. --end gives another end."
            )
        rows = self._numbered_rows()
        if gaps and not self._has("times"):
            return list(accumulate(gaps[row] for row in rows))
        times = self._numbers(self.columns["times"])
        rows = rows if self._has("number") else oldest_first(rows, times)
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
        """Check that the gaps are the steps between the times, allowing for rounding and units."""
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

    def _from_times(self, times: list[float]) -> FailureSeries:
        end = self._end(times[-1])
        data = FailureTimes(times, times[-1] + self._quiet if end is None else end)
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
        return FailureSeries(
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


def oldest_first(rows: list[int], times: list[float]) -> list[int]:
    """The rows, turned round if they run from newest to oldest."""
    backwards = len(rows) > 2 and all(times[a] > times[b] for a, b in pairwise(rows))
    return rows[::-1] if backwards else rows


def _precision(values: list[float]) -> float:
    """The step to which the values seem to be rounded, such as 0.01."""
    places = next((p for p in range(9) if all(round(v, p) == v for v in values)), 9)
    return max(10.0**-places, max(values) * 1e-12)
