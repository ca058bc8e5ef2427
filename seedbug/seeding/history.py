"""Past faults: where they were, and whether faults recur in the same units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from seedbug.flow.model import Function, Module
from seedbug.seeding.allocation import counts_by_unit
from seedbug.seeding.units import Units, scope_at

if TYPE_CHECKING:
    from seedbug.tables.faults import FaultRow


class Spot(NamedTuple):
    """A statement that a fix touched, with the fault's trigger if it is known."""

    file: str
    function: Function
    statement: int
    condition: str | None
    place: str


@dataclass
class Past:
    """A past fault. `tests` are the test functions that detected it."""

    id: str
    date: datetime | None = None
    phase: str | None = None
    condition: str | None = None
    tests: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    spots: list[Spot] = field(default_factory=list)


def gather(rows: Iterable[FaultRow], modules: Mapping[str, Module], units: Units) -> list[Past]:
    """One `Past` for each fault id. The rows must name files as the project does."""
    faults: dict[str, Past] = {}
    for row in rows:
        fault = faults.setdefault(row.id, Past(row.id, row.date, row.phase))
        fault.condition = fault.condition or row.condition
        fault.tests.update(test.partition("[")[0] for test in row.tests)
        if unit := units.named(row.unit, row.file, row.line):
            fault.units.add(unit)
        if row.file and row.file in modules and row.line:
            fault.spots += _spots(row.file, modules[row.file], row.line, row)
    return list(faults.values())


def phase_correlation(faults: Sequence[Past], units: Collection[str]) -> float | None:
    """The mean correlation between one phase's faults per unit and the next phase's."""
    phases = [
        counts_by_unit(f.units for f in phase) for phase in _phases([f for f in faults if f.units])
    ]
    if not phases:
        return None
    import statistics  # Slow to load, and most test runs have no history.

    columns = [[phase.get(unit, 0.0) for unit in sorted(units)] for phase in phases]
    correlations = [
        statistics.correlation(earlier, later)
        for earlier, later in pairwise(columns)
        if len(set(earlier)) > 1 and len(set(later)) > 1
    ]
    return statistics.fmean(correlations) if correlations else None


def _phases(faults: Sequence[Past]) -> list[list[Past]]:
    """By the phase column, in order of appearance; or else the earlier and later half by date."""
    names = Counter(fault.phase for fault in faults if fault.phase)
    if len(names) > 1:
        return [[fault for fault in faults if fault.phase == name] for name in names]
    dated = [(fault.date.replace(tzinfo=None), fault) for fault in faults if fault.date]
    dates = sorted(date for date, _ in dated)
    if len(set(dates)) < 2:
        return []
    turn = min(set(dates) - {dates[0]}, key=lambda d: (abs(2 * dates.index(d) - len(dates)), d))
    return [[f for date, f in dated if date < turn], [f for date, f in dated if date >= turn]]


def _spots(file: str, module: Module, line: int, row: FaultRow) -> list[Spot]:
    last = max(line, row.end_line or line)
    spots = [
        Spot(file, function, index, row.condition, row.place)
        for function in module.scopes
        if function.kind == "function" and function.line <= last and line <= function.end_line
        for index, statement in enumerate(function.statements)
        if statement.line <= last and line <= statement.end_line and statement.slot >= 0
    ]
    function = scope_at(module, line)
    if not spots and function.kind == "function":  # A header, a comment or a blank line.
        later = (i for i, s in enumerate(function.statements) if s.line >= line and s.slot >= 0)
        spots = [Spot(file, function, index, row.condition, row.place) for index in later][:1]
    return spots
