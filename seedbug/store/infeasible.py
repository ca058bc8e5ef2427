"""The paths that users have marked as infeasible."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from seedbug.errors import SeedbugError
from seedbug.flow.model import Function, Path
from seedbug.project.model import Project
from seedbug.seeding.following import anchor_of, strides_of
from seedbug.seeding.plan import Anchor, Stride
from seedbug.store.documents import read_document
from seedbug.store.shared import read_shared, time_after, write_shared

FILE = "infeasible.json"
"""Where seedbug 0.1 kept marks, in the data directory. It is read, and never written."""

_KIND = "infeasible"


@dataclass(frozen=True)
class InfeasibleMark:
    """A path, stored by its statements when it was marked. An empty path is the whole function.

    `decisions` are the statements that steer the path: the mark lapses if one of them changes. A
    removed mark keeps its entry, so that a merge or `combine` does not bring it back.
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
    entries = _entries(project)
    new = [replace(mark, changed=time_after(entries.get(mark.id))) for mark in marks]
    write_shared(project, _KIND, InfeasibleMark, [*entries.values(), *new])


def remove_marks(project: Project, ids: Sequence[str]) -> None:
    """Remove all of these marks, or none if one is unknown."""
    entries = _entries(project)
    for key in dict.fromkeys(ids):
        if key not in entries or entries[key].removed:
            raise SeedbugError(f'no path "{key}" is marked. See `seedbug infeasible list`.')
        entries[key] = replace(entries[key], changed=time_after(entries[key]), removed=True)
    write_shared(project, _KIND, InfeasibleMark, entries.values())


def merge_infeasible(project: Project, other: Project) -> None:
    """Take in the marks of another data directory, and of the checkout that holds it.

    The later change wins. This takes the directory's lock, so the caller must not hold it.
    """
    if theirs := _entries(other._replace(root=other.directory.parent)):
        write_shared(project, _KIND, InfeasibleMark, theirs.values())


def _entries(project: Project) -> dict[str, InfeasibleMark]:
    stored = read_document(project.directory / FILE, _MarksFile)
    return read_shared(project.root, _KIND, InfeasibleMark, stored.marks if stored else ())
