"""The ledger of real faults that the campaign has found."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

from seedbug.errors import SeedbugError
from seedbug.project.model import Project, open_project
from seedbug.store.documents import locked, read_document, write_document

if TYPE_CHECKING:
    from seedbug.tables.faults import FaultRow

FILE = "ledger.json"


@dataclass(frozen=True)
class Fault:
    """A real fault. `date` is ISO 8601. `tests` and `testers` are those that detected it."""

    id: str
    title: str | None = None
    file: str | None = None
    line: int | None = None
    unit: str | None = None
    date: str | None = None
    tests: tuple[str, ...] = ()
    testers: tuple[str, ...] = ()
    condition: str | None = None

    def __post_init__(self) -> None:
        if self.date is not None:
            datetime.fromisoformat(self.date)


@dataclass(frozen=True)
class LedgerEntry:
    """A removed fault keeps its entry, so that `combine` does not bring it back."""

    fault: Fault
    changed: float
    removed: bool = False


@dataclass(frozen=True)
class _LedgerFile:
    entries: tuple[LedgerEntry, ...]


class Ledger:
    """The entries of one ledger, in memory."""

    def __init__(self, entries: Iterable[LedgerEntry] = ()) -> None:
        self.entries = {entry.fault.id: entry for entry in entries}

    @property
    def faults(self) -> list[Fault]:
        """The faults that count, by date and then by id."""
        faults = [entry.fault for entry in self.entries.values() if not entry.removed]
        return sorted(faults, key=lambda fault: (fault.date or "", len(fault.id), fault.id))

    def __contains__(self, fault_id: str) -> bool:
        return fault_id in self.entries and not self.entries[fault_id].removed

    def record(self, fault: Fault) -> None:
        """Add a fault. If its id is known, what is new about it is added to what was known."""
        if fault.id in self:
            fault = _updated(self.entries[fault.id].fault, fault)
        if fault.id not in self or fault != self.entries[fault.id].fault:
            self.entries[fault.id] = LedgerEntry(fault, time.time())

    def remove(self, fault_id: str) -> None:
        """Stop counting a fault."""
        if fault_id not in self:
            raise SeedbugError(f'the ledger has no fault "{fault_id}". See `seedbug faults list`.')
        self.entries[fault_id] = LedgerEntry(
            self.entries[fault_id].fault, time.time(), removed=True
        )

    def merge(self, other: Ledger) -> None:
        """Take in another ledger. The order of merging makes no difference."""
        for key, theirs in other.entries.items():
            mine = self.entries.get(key, theirs)
            old, new = sorted((mine, theirs), key=lambda entry: (entry.changed, repr(entry)))
            self.entries[key] = replace(new, fault=_updated(old.fault, new.fault))


def new_id() -> str:
    """An id that ledgers on other machines will not also choose."""
    return f"F-{os.urandom(3).hex()}"


def faults_from(rows: Iterable[FaultRow], project: Project) -> list[Fault]:
    """The faults of a fault file. One with several rows is placed by the first."""
    faults: dict[str, Fault] = {}
    for row in rows:
        fault = _fault(row, project)
        faults[row.id] = _updated(fault, faults.get(row.id, fault))
    return list(faults.values())


def _fault(row: FaultRow, project: Project) -> Fault:
    return Fault(
        row.id,
        row.title,
        project.name(row.file) if row.file else None,
        row.line,
        row.unit,
        row.date.isoformat() if row.date else None,
        row.tests,
        row.testers,
        row.condition,
    )


def open_ledger(project: Project | None = None) -> Ledger:
    """The project's ledger, for reading."""
    stored = read_document((project or open_project()).directory / FILE, _LedgerFile)
    return Ledger(stored.entries if stored else ())


@contextmanager
def editing_ledger(project: Project) -> Iterator[Ledger]:
    """The ledger, saved whole at the end of the block or not at all."""
    with locked(project.create_directory()):
        ledger = open_ledger(project)
        yield ledger
        entries = tuple(ledger.entries[key] for key in sorted(ledger.entries))
        write_document(project.directory / FILE, _LedgerFile(entries))


def _updated(old: Fault, new: Fault) -> Fault:
    given = {name: value for name, value in vars(new).items() if value is not None}
    given["tests"] = tuple(sorted({*old.tests, *new.tests}))
    given["testers"] = tuple(sorted({*old.testers, *new.testers}))
    return old if old == new else replace(old, **given)
