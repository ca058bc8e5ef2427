"""Past faults, taken from the commits that fixed them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from seedbug.git.changes import blame
from seedbug.git.fixes import Change, fix_commits
from seedbug.progress import progress
from seedbug.tables.faults import FaultRow


def mine_faults(root: Path, span: str, files: Collection[str]) -> list[FaultRow]:
    """A row for each stretch of lines that a fix wrote and that still stands."""
    fixes = fix_commits(root, span, files)
    touched = sorted({file for fix in fixes for file in fix.files})
    blamed = {}
    with progress("Finding the fixed lines", len(touched)) as advance:
        for file in touched:
            blamed[file] = blame(root, file)
            advance()
    return [
        FaultRow(
            fix.commit[:10],
            file,
            *lines,
            unit=None,
            date=fix.date,
            tests=(),
            testers=(),
            condition=None,
            title=fix.subject,
            phase=None,
            place=f"commit {fix.commit[:10]}",
        )
        for fix in fixes
        for file in fix.files
        for lines in _stretches(fix, blamed[file])
    ]


def _stretches(
    fix: Change, blamed: Mapping[str, list[tuple[int, int]]]
) -> Sequence[tuple[int | None, int | None]]:
    """A fix whose lines are all gone still counts for its file."""
    return [lines for commit in fix.commits for lines in blamed.get(commit, ())] or [(None, None)]
