"""Rewrite the layouts of other reliability tools as plain tables of gaps or of counts."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from itertools import accumulate, groupby, pairwise

from seedbug.tables import casre
from seedbug.tables.cells import TableRow, normalise, number_cell, quoted
from seedbug.tables.failures.roles import ROLES, holds_numbers, is_numbering
from seedbug.tables.table import Table


def is_casre(table: Table) -> bool:
    """Whether a table was read from one of CASRE's files."""
    first, last = table.columns[0], table.columns[-1]
    return (
        len(table.columns) > 2
        and first in (casre.INTERVAL, casre.NUMBER)
        and last == casre.SEVERITY
    )


def from_casre(table: Table, kept: Container[int]) -> Table:
    """CASRE's rows as gaps or counts. Rows that are not `kept` give time, but no failures."""
    if table.columns[0] == casre.INTERVAL:
        return _from_casre_counts(table, kept)
    numbers = _filled(table, casre.NUMBER)
    if slips := [row for row in range(1, len(numbers)) if numbers[row] != numbers[row - 1] + 1]:
        table.notes["misnumbered"] = (
            f"Each row was counted as one failure, though in {table.labels[slips[0]]} number "
            f"{numbers[slips[0]]:g} follows {numbers[slips[0] - 1]:g}."
        )
    marks = [row in kept for row in range(len(table.rows))]
    if all(marks):
        return table
    return _as_gaps(table, table.columns[1], _filled(table, table.columns[1]), marks)


def _from_casre_counts(table: Table, kept: Container[int]) -> Table:
    """Add up each interval's rows, one for each severity. Severity 0 stands for all of them."""
    intervals, counts, lengths = (_filled(table, column) for column in table.columns[:3])
    severities = _filled(table, casre.SEVERITY)
    firsts: list[int] = []
    totals: list[float] = []
    for _, group in groupby(range(len(table.rows)), intervals.__getitem__):
        rows = list(group)
        if firsts and intervals[rows[0]] != intervals[firsts[-1]] + 1:
            raise table.error(
                rows[0],
                f"interval {intervals[rows[0]]:g} follows {intervals[firsts[-1]]:g}. "
                "Give every interval a row, in order.",
            )
        if other := [row for row in rows if lengths[row] != lengths[rows[0]]]:
            raise table.error(other[0], "the interval has two lengths. Correct one of them.")
        chosen = [row for row in rows if row in kept]
        summed = [row for row in chosen if severities[row] == 0][:1] or chosen
        firsts.append(rows[0])
        totals.append(sum((counts[row] for row in summed), 0.0))
    if min(totals) >= 0 and not all(total.is_integer() for total in totals):
        table.notes["rounded"] = (
            "The counts are not whole numbers, so CASRE has probably smoothed them. Their running "
            "total was rounded. Smoothing makes the intervals too narrow: prefer the raw data."
        )
        totals = [b - a for a, b in pairwise([0, *map(round, accumulate(totals))])]
    values = zip(totals, (lengths[row] for row in firsts), strict=True)
    return _rewritten(table, table.columns[1:3], firsts, values)


def from_rsrat(table: Table) -> Table | None:
    """Rsrat's rows as gaps or counts, or None if the table is not in its layout.

    There, `time` is an interval's length and `fault` the faults inside it. `type` is 1
    where one more fault ends the interval. Without `type`, times that only rise or only fall are
    not taken for lengths.
    """
    time, fault, ending = map(table.find, ("time", "fault", "type"))
    named = [column for column in (time, fault, ending) if column]
    others = [column for column in table.columns if column not in named]
    if not time or len(named) < 2 or not all(holds_numbers(table, column) for column in named):
        return None
    if any(normalise(column) in names for column in others for names in ROLES.values()):
        return None
    if not fault and not all(is_numbering(table, column) for column in others):
        return None  # Beside other columns, a "type" of 0 or 1 may mean anything.
    rows = range(len(table.rows))
    lengths = _filled(table, time)
    inside = _filled(table, fault) if fault else [0.0] * len(rows)
    at_end = _filled(table, ending) if ending else [0.0] * len(rows)
    steps = {(a < b) - (a > b) for a, b in pairwise(lengths)}
    if not set(at_end) <= {0, 1} or (not ending and len(steps) < 2 and steps != {0}):
        return None
    if fault and not ending and len(set(inside)) == len(inside) and steps != {0}:
        return None  # These may be the faults' numbers.
    if steps <= {0, 1} and 1 in steps and not ending:
        return None  # Times that never fall are probably counted from the start.
    table.notes["rsrat"] = (
        f"Column {quoted(time)} was read as the length of each interval, as Rsrat has it. "
        f"If it counts from the start, pass --column {quoted('period=' + time)}."
    )
    if any(inside) or not any(at_end) or min(lengths) < 0:
        counts = (a + b for a, b in zip(inside, at_end, strict=True))
        return _rewritten(table, ("faults", "length"), rows, zip(counts, lengths, strict=True))
    return _as_gaps(table, "gaps", lengths, list(map(bool, at_end)))


def _as_gaps(table: Table, name: str, lengths: list[float], failed: list[bool]) -> Table:
    """Gaps, from intervals of which only some end in a failure. Quiet time last is negative."""
    ends = list(accumulate(lengths))
    rows = [row for row, ends_in_failure in enumerate(failed) if ends_in_failure]
    gaps = [b - a for a, b in pairwise([0.0, *(ends[row] for row in rows)])]
    if rows and (quiet := ends[-1] - ends[rows[-1]]):
        rows, gaps = [*rows, len(ends) - 1], [*gaps, -quiet]
    return _rewritten(table, [name], rows, ([gap] for gap in gaps))


def _filled(table: Table, column: str) -> list[float]:
    values = table.numbers(column)
    if None in values:
        raise table.error(values.index(None), f"column {quoted(column)} has no number. Fill it in.")
    return [value for value in values if value is not None]


def _rewritten(
    table: Table, names: Sequence[str], rows: Iterable[int], values: Iterable[Sequence[float]]
) -> Table:
    """A table of `values`, whose errors point to the `rows` of the original."""
    pairs = zip(rows, values, strict=True)
    cells = [TableRow(table.labels[row], list(map(number_cell, each))) for row, each in pairs]
    plain = Table(table.source, names, cells)
    plain.notes = table.notes
    return plain
