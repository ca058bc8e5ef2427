"""Past faults, taken from the commits that fixed them."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from seedbug.git.fixes import blame, fix_commits
from seedbug.progress import progress
from seedbug.tables.faults import FaultRow


def mine_faults(root: Path, span: str, files: Collection[str]) -> list[FaultRow]:
    """A row for each stretch of lines that a fix wrote and that still stands."""
    fixes = fix_commits(root, span, files)
    touched = sorted({file for fix in fixes for file in fix.files})
    blamed = {}
    with progress("Reading history", len(touched)) as advance:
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
        for lines in blamed[file].get(fix.commit) or [(None, None)]
    ]
