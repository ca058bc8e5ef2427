"""Reads commits: their messages, and the functions that each one changed."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from seedbug.git.changelog import Listed, is_changelog, is_fix_note, listed_by_edit
from seedbug.git.command import git, read_blobs
from seedbug.git.versions import Difference, compare, split_functions
from seedbug.progress import progress

MOST_FILES = 8
"""A commit that edits more Python files is a sweep, and its files are not compared."""

_BATCH = 100  # Commits whose files are in memory together.
_LOG = (
    *("log", "--no-walk=unsorted", "--stdin", "--raw", "--no-abbrev", "-z", "--find-renames"),
    *("--relative", "--no-color", "--no-notes", "--encoding=UTF-8", "--root"),
    "--format=%x00%x01%H%x00%P%x00%aI%x00%B",
)
_TEST = re.compile(
    r"(^|/)(\w*tests?/|testing/|test_[^/]*$|[^/]*_tests?\.py$|(conftest|tests)\.py$)"
)
_PYTHON = (".py", ".pyw")


class FileEdit(NamedTuple):
    """One file of a commit. `was` is its name before. Only Python code that is no test, and in
    no sweep, has a `difference`.
    """

    file: str
    was: str
    difference: Difference | None


class Commit(NamedTuple):
    """`date` is the author's, in ISO 8601. A merge has no edits of its own.

    `listed` is how the commit's own edit of the changelog lists it.
    """

    id: str
    parents: tuple[str, ...]
    date: str
    message: str
    edits: tuple[FileEdit, ...]
    listed: Listed | None

    @property
    def when(self) -> datetime:
        """The date. Old commits can have an impossible time zone, or no date at all."""
        for text in (self.date, f"{self.date[:19]}Z"):
            with contextlib.suppress(ValueError):
                return datetime.fromisoformat(text)
        return datetime.fromtimestamp(0, UTC)

    @property
    def subject(self) -> str:
        """The first line of the message."""
        return self.message.partition("\n")[0]


class _Row(NamedTuple):
    """A line of `git log --raw`. A blob's id is all zeros where the file does not exist."""

    file: str
    was: str
    old_blob: str
    new_blob: str


def is_test(file: str) -> bool:
    """Whether a file is a test or a test's data, by its name."""
    return _TEST.search(file) is not None


def list_commits(root: Path, span: str, most: int = -1) -> list[str]:
    """The ids of the commits in a range, each before its parents."""
    return git(root, "log", "--format=%H", "--date-order", f"-n{most}", span, "--").split()


def read_commits(root: Path, ids: Sequence[str], offline: bool = False) -> Iterator[Commit]:
    """These commits, in order. Files are named relative to `root`, and those outside left out."""
    with progress("Reading history", len(ids)) as advance:
        for commit in _read(root, ids, offline):
            yield commit
            advance()


def _read(root: Path, ids: Sequence[str], offline: bool) -> Iterator[Commit]:
    for start in range(0, len(ids), _BATCH):
        log = git(root, *_LOG, stdin="\n".join(ids[start : start + _BATCH]), offline=offline)
        entries = [entry.split("\0") for entry in log.split("\0\1")[1:]]
        tables = [list(_rows(entry[4:])) for entry in entries]
        code = [_code(rows) for rows in tables]
        logs = [[row for row in rows if is_changelog(row.file)] for rows in tables]
        texts = read_blobs(root, _blobs(code) | _blobs(logs), offline)
        versions = {blob: split_functions(texts.get(blob, "")) for blob in _blobs(code)}
        for entry, rows, compared in zip(entries, tables, code, strict=True):
            commit, parents, date, message = entry[:4]
            edits = tuple(_edit(row, versions if row in compared else None) for row in rows)
            listed = _listed(rows, texts)
            yield Commit(commit, (*parents.split(),), date, message.strip(), edits, listed)


def flatten(commit: Commit) -> tuple[Any, ...]:
    """A commit as built-in types, for `marshal`."""
    edits = [
        (file, was, difference and tuple(difference)) for file, was, difference in commit.edits
    ]
    return (*commit[:4], edits, commit.listed)


def restore(row: tuple[Any, ...]) -> Commit:
    """The inverse of `flatten`."""
    edits = tuple(FileEdit(file, was, parts and Difference(*parts)) for file, was, parts in row[4])
    return Commit._make((*row[:4], edits, row[5]))


def _rows(fields: Sequence[str]) -> Iterator[_Row]:
    rest = iter(fields)
    for field in rest:
        if field.lstrip("\n").startswith(":"):
            _, _, old_blob, new_blob, status = field.split()
            names = list(islice(rest, 2 if status[0] in "RC" else 1))
            yield _Row(names[-1], names[0], old_blob, new_blob)


def _code(rows: Sequence[_Row]) -> list[_Row]:
    code = [row for row in rows if row.file.endswith(_PYTHON) and not is_test(row.file)]
    code = [row for row in code if row.old_blob != row.new_blob]
    return code if len(code) <= MOST_FILES else []


def _edit(row: _Row, versions: dict[str, dict[str, str]] | None) -> FileEdit:
    difference = None
    if versions is not None:
        difference = compare(versions.get(row.old_blob, {}), versions.get(row.new_blob, {}))
    return FileEdit(row.file, row.was, difference)


def _blobs(tables: Sequence[Sequence[_Row]]) -> set[str]:
    return {blob for rows in tables for row in rows for blob in row[2:] if blob.strip("0")}


def _listed(rows: Sequence[_Row], texts: dict[str, str]) -> Listed | None:
    for row in rows:
        if is_fix_note(row.file) and row.new_blob.strip("0"):
            return "fixed"
        if is_changelog(row.file):
            return listed_by_edit(texts.get(row.old_blob, ""), texts.get(row.new_blob, ""))
    return None
