"""Import a fault file into the ledger, and take out what earlier imports wrongly brought in."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from seedbug.store.ledger import Fault, Ledger

if TYPE_CHECKING:
    from seedbug.tables.faults import NonFault

NOT_IN_FILE = "not among this file's faults"
_SAME_IMPORT = 0.01
"""Entries that changed within this many seconds of each other came from one import."""


@dataclass(frozen=True)
class ImportChanges:
    """What an import did to the ledger."""

    added: list[Fault]
    updated: list[Fault]
    taken_out: dict[str, str]
    """The reason for each id."""
    disputed: dict[str, str]
    """Faults that stay, though the file has a row with their id that is no fault."""
    absent: list[str]
    """Faults from earlier imports that stay, though the file does not give them."""


def import_faults(
    ledger: Ledger, faults: Sequence[Fault], non_faults: Iterable[NonFault], replacing: bool
) -> ImportChanges:
    """Record `faults`, and take out the imported faults that the file says are none.

    `replacing` also takes out every other imported fault that is not among `faults`. A fault that
    was recorded or changed by hand is never taken out.
    """
    _mark_old_imports(ledger)
    before = {fault.id: fault for fault in ledger.faults}
    for fault in faults:
        ledger.record(fault, by_hand=False)
    others = {key: ledger.entries[key] for key in before.keys() - {fault.id for fault in faults}}
    taken_out: dict[str, str] = {}
    disputed: dict[str, str] = {}
    for row in non_faults:
        if entry := others.get(row.id):
            is_wrong = not entry.by_hand and _is_same(entry.fault, row)
            (taken_out if is_wrong else disputed)[row.id] = row.reason
    absent = [
        k for k in before if k in others and others[k].by_hand is False and k not in taken_out
    ]
    if replacing:
        taken_out |= {key: disputed.pop(key, NOT_IN_FILE) for key in absent}
    for key in taken_out:
        ledger.remove(key)
    return ImportChanges(
        added=[fault for fault in faults if fault.id not in before],
        updated=[f for f in ledger.faults if before.get(f.id, f) != f],
        taken_out=taken_out,
        disputed={key: reason for key, reason in disputed.items() if key not in taken_out},
        absent=[] if replacing else absent,
    )


def _is_same(fault: Fault, row: NonFault) -> bool:
    """Whether a fault came from this row. Two trackers may well use the same id."""
    if fault.title is None and fault.date is None:
        return True
    same_date = row.date is not None and fault.date == row.date.isoformat()
    return same_date or (fault.title is not None and fault.title == row.title)


def _mark_old_imports(ledger: Ledger) -> None:
    """Among entries that do not say how they came, mark those that were recorded in a batch."""
    unmarked = [entry for entry in ledger.entries.values() if entry.by_hand is None]
    for pair in pairwise(sorted(unmarked, key=lambda entry: entry.changed)):
        if pair[1].changed - pair[0].changed < _SAME_IMPORT:
            for entry in pair:
                if not re.fullmatch("F-[0-9a-f]{6}", entry.fault.id):  # `new_id` made this one.
                    ledger.entries[entry.fault.id] = replace(entry, by_hand=False)
