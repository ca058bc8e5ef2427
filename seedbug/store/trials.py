"""The stored trials, and the faults that users have dismissed from them."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.project.model import Project
from seedbug.store.documents import read_document, write_document
from seedbug.store.shared import read_shared, time_after, write_shared

FOLDER = "trials"
DISMISSED = "dismissed.json"
"""Where seedbug 0.1 kept dismissals, in FOLDER. It is read, and never written."""

VERDICTS = ("caught", "missed", "unreached", "timeout", "error")
_KIND = "dismissed"


@dataclass(frozen=True)
class JudgedFault:
    """A live fault and its verdict. `test` is the one that failed or was stopped.

    `diff` is the patch's bytes read as UTF-8, with Python's surrogate escapes for other bytes.
    `data` is true for a changed constant in a table or setting. `test_count` tests ran a missed
    fault without noticing, and `tests` has the first of them.
    """

    id: str
    file: str
    line: int
    unit: str
    kind: str
    diff: str
    verdict: str
    test: str | None = None
    detail: str | None = None
    data: bool = False
    tests: tuple[str, ...] = ()
    test_count: int = 0

    def __post_init__(self) -> None:
        if self.verdict not in VERDICTS:
            raise ValueError(f'"{self.verdict}" is not a verdict')


@dataclass(frozen=True)
class TrialRecord:
    """One shard of a trial. Shards that ran the same code with the same options share `trial`.

    `sources` has a digest of each file that can hold a fault. `revision` counts the saves.
    `possible_data` of the `possible` faults are in data. `since` is the revision given to `--diff`,
    and `skipped` has the files that should have had faults but could not be read.
    """

    id: str
    trial: str
    started: float
    possible: int
    planned: int
    shard: int = 1
    shards: int = 1
    finished: float | None = None
    revision: int = 0
    sources: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    faults: tuple[JudgedFault, ...] = ()
    possible_data: int = 0
    since: str | None = None
    skipped: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dismissal:
    """A live fault that a user left out. `place` is only for those who review the decision.

    One that is withdrawn keeps its entry, so that a merge or `combine` does not bring it back.
    """

    id: str
    changed: float
    withdrawn: bool = False
    place: str | None = None


@dataclass(frozen=True)
class _Dismissals:
    entries: tuple[Dismissal, ...]


def stored_trials(project: Project) -> list[TrialRecord]:
    """Every record, oldest first."""
    paths = (project.directory / FOLDER).glob("trial-*.json")
    records = [record for path in paths if (record := read_document(path, TrialRecord))]
    return sorted(records, key=lambda record: (record.started, record.id))


def save_trial(project: Project, record: TrialRecord) -> None:
    """Store a record, in place of any earlier state of it."""
    write_document(_folder(project) / f"trial-{source_digest(record.id.encode())}.json", record)


def merge_trials(project: Project, other: Project) -> None:
    """Take in another directory's trials and dismissals. Order and repeats make no difference."""
    theirs = stored_trials(other)
    dismissals = _dismissals(other._replace(root=other.directory.parent))
    mine = {record.id: record for record in stored_trials(project)}
    for record in theirs:
        known = mine.get(record.id)
        if known is None or (known.revision, repr(known)) < (record.revision, repr(record)):
            save_trial(project, record)
    if dismissals:
        write_shared(project, _KIND, Dismissal, dismissals.values())


def dismissed_ids(project: Project) -> set[str]:
    """The faults that the user has declared harmless."""
    return {entry.id for entry in _dismissals(project).values() if not entry.withdrawn}


def dismiss(project: Project, ids: Sequence[str], withdraw: bool = False) -> None:
    """Leave faults out of this trial and all later ones, or with `withdraw` count them again."""
    entries = _dismissals(project)
    known = {key: entry.place for key, entry in entries.items() if not entry.withdrawn}
    for record in () if withdraw else stored_trials(project):
        known.update((f.id, f"{f.file}:{f.line} {f.kind}") for f in record.faults)
    for unknown in sorted(set(ids) - known.keys()):
        cause = "is not dismissed" if withdraw else "is not a fault of any stored trial"
        raise SeedbugError(f'"{unknown}" {cause}. A trial prints each fault\'s id above its diff.')
    new = [Dismissal(key, time_after(entries.get(key)), withdraw, known[key]) for key in ids]
    write_shared(project, _KIND, Dismissal, [*entries.values(), *new])


def source_digest(source: bytes) -> str:
    """Tells versions of a file apart, whichever line endings a checkout gave it."""
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _folder(project: Project) -> Path:
    folder = project.create_directory() / FOLDER
    folder.mkdir(exist_ok=True)
    return folder


def _dismissals(project: Project) -> dict[str, Dismissal]:
    stored = read_document(project.directory / FOLDER / DISMISSED, _Dismissals)
    return read_shared(project.root, _KIND, Dismissal, stored.entries if stored else ())
