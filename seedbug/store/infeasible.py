"""The stored list of paths that users have marked as infeasible."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from seedbug.errors import SeedbugError
from seedbug.flow.model import Function, Path
from seedbug.project.model import Project
from seedbug.seeding.following import anchor_of, strides_of
from seedbug.seeding.plan import Anchor, Stride
from seedbug.store.documents import locked, read_document, write_document

FILE = "infeasible.json"


@dataclass(frozen=True)
class InfeasibleMark:
    """A path, by the statements of the function as it was. An empty one is the whole function.

    `decisions` are the statements that steer the path: the mark lapses if one of them changes. A
    removed mark keeps its entry, so that `combine` does not bring it back.
    """

    id: str
    anchor: Anchor
    path: tuple[Stride, ...]
    decisions: tuple[int, ...]
    words: str
    reason: str | None
    changed: float
    removed: bool = False


@dataclass(frozen=True)
class _MarksFile:
    marks: tuple[InfeasibleMark, ...]


def new_mark(
    id: str, file: str, function: Function, path: Path, words: str, reason: str | None
) -> InfeasibleMark:
    """A mark on a path of the function as it is now."""
    decisions = sorted({index for link in path for index, _ in function.links[link].choices})
    anchor, strides = anchor_of(file, function), strides_of(function, path)
    return InfeasibleMark(id, anchor, strides, tuple(decisions), words, reason, time.time())


def load_marks(project: Project) -> list[InfeasibleMark]:
    """The marks that have not been removed."""
    return [mark for mark in _entries(project).values() if not mark.removed]


def add_marks(project: Project, marks: Sequence[InfeasibleMark]) -> None:
    """Store marks, in place of any with the same ids."""
    with _editing(project) as entries:
        entries.update((mark.id, mark) for mark in marks)


def remove_marks(project: Project, ids: Sequence[str]) -> None:
    """Remove all of these marks, or none if one is unknown."""
    with _editing(project) as entries:
        for key in dict.fromkeys(ids):
            if key not in entries or entries[key].removed:
                raise SeedbugError(f'no path "{key}" is marked. See `seedbug infeasible list`.')
            entries[key] = replace(entries[key], changed=time.time(), removed=True)


def merge_infeasible(project: Project, other: Project) -> None:
    """Take in another data directory's marks. The later change wins, in any order of merging.

    This takes the directory's lock, so the caller must not hold it.
    """
    if theirs := _entries(other):
        with _editing(project) as entries:
            for key, mark in theirs.items():
                entries[key] = max(mark, entries.get(key, mark), key=lambda m: (m.changed, repr(m)))


def _entries(project: Project) -> dict[str, InfeasibleMark]:
    stored = read_document(project.directory / FILE, _MarksFile)
    return {mark.id: mark for mark in stored.marks} if stored else {}


@contextmanager
def _editing(project: Project) -> Iterator[dict[str, InfeasibleMark]]:
    with locked(project.create_directory()):
        entries = _entries(project)
        yield entries
        marks = tuple(entries[key] for key in sorted(entries))
        write_document(project.directory / FILE, _MarksFile(marks))
