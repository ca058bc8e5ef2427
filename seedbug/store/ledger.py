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
from seedbug.store.documents import read_document, write_document
from seedbug.store.locks import locked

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
    """A fault, and when it last changed. A removed one stays, or `combine` would bring it back."""

    fault: Fault
    changed: float
    removed: bool = False
    by_hand: bool | None = None
    """Whether anything but an import has recorded it. None if the ledger does not say."""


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

    def record(self, fault: Fault, by_hand: bool = True) -> None:
        """Add a fault. If its id is known, what is new about it is added to what was known."""
        if fault.id not in self:
            self.entries[fault.id] = LedgerEntry(fault, time.time(), by_hand=by_hand)
            return
        known = self.entries[fault.id]
        fault = _updated(known.fault, fault)
        changed = known.changed if fault == known.fault else time.time()
        self.entries[fault.id] = LedgerEntry(fault, changed, by_hand=by_hand or bool(known.by_hand))

    def remove(self, fault_id: str) -> None:
        """Stop counting a fault."""
        if fault_id not in self:
            raise SeedbugError(f'the ledger has no fault "{fault_id}". See `seedbug faults list`.')
        self.entries[fault_id] = replace(self.entries[fault_id], changed=time.time(), removed=True)

    def merge(self, other: Ledger) -> None:
        """Take in another ledger. The order of merging makes no difference."""
        for key, theirs in other.entries.items():
            mine = self.entries.get(key, theirs)
            old, new = sorted((mine, theirs), key=_age)
            by_hand = max(old.by_hand, new.by_hand, key=(None, False, True).index)
            self.entries[key] = replace(new, fault=_updated(old.fault, new.fault), by_hand=by_hand)


def new_id() -> str:
    """An id that ledgers on other machines will not also choose."""
    return f"F-{os.urandom(3).hex()}"


def faults_from(rows: Iterable[FaultRow], project: Project) -> list[Fault]:
    """The faults of a fault file. Of several rows with one id, the first gives the site."""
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


def _age(entry: LedgerEntry) -> tuple[float, str, bool]:
    """The order in which entries are merged. A tie is settled by content, the same everywhere."""
    return entry.changed, repr(entry.fault), entry.removed


def _updated(old: Fault, new: Fault) -> Fault:
    """`old` with the fields that `new` gives, and the tests and testers of both."""
    given = {name: value for name, value in vars(new).items() if value is not None}
    given["tests"] = tuple(sorted({*old.tests, *new.tests}))
    given["testers"] = tuple(sorted({*old.testers, *new.testers}))
    return old if old == new else replace(old, **given)
