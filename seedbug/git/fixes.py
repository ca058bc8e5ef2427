"""The commits that fixed a fault, and the lines of theirs that still stand."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.git.command import git, revision

MOST_LINES = 100
"""A commit that changes more source lines than this is more than a fix."""

_FIX = re.compile(
    r"\b(fix(e[sd]|ing)?|bug(fix)?|hotfix|crash(es)?|regression|repair|defect|correct(ed|s)?)\b",
    re.I,
)
_NOT_A_FAULT = re.compile(
    r"\b(typos?|spelling|docs?|docstrings?|documentation|comments? only|lint(er|ing)?|flake8|"
    r"mypy|pep ?8|ruff|typing|type hints?|readme|changelog)\b",
    re.I,
)
_BLAMED = re.compile(r"^([0-9a-f]{40,64}) \d+ (\d+) (\d+)$", re.MULTILINE)


class Fix(NamedTuple):
    """A commit whose subject reads like a fix. `files` have the names that they have today."""

    commit: str
    date: datetime
    subject: str
    files: tuple[str, ...]


def fix_commits(root: Path, span: str, files: Collection[str]) -> list[Fix]:
    """The fixes to `files` in a range of commits, newest first."""
    options = ["--no-merges", "--relative", "--numstat", "-z", "-M", "--no-show-signature"]
    log = git(root, "log", *options, "--format=%x01%H %aI %s", revision(span), "--")
    today: dict[str, str] = {}
    fixes = []
    for entry in log.split("\x01")[1:]:
        head, _, rest = entry.partition("\0")
        commit, date, subject = head.split(" ", 2)
        changed = {}
        for lines, old, new in _changes(rest):
            today[old] = name = today.get(new, new)
            if name in files and lines:
                changed[name] = lines
        small = 0 < sum(changed.values()) <= MOST_LINES
        if small and _FIX.search(subject) and not _NOT_A_FAULT.search(subject):
            fixes.append(Fix(commit, datetime.fromisoformat(date), subject, tuple(changed)))
    return fixes


def _changes(numstat: str) -> Iterator[tuple[int, str, str]]:
    """(lines changed, old name, new name). A rename has its two names in fields of their own."""
    fields = iter(numstat.strip("\n").split("\0"))
    for field in fields:
        if field.count("\t") >= 2:
            added, removed, name = field.split("\t", 2)
            old, new = (name, name) if name else (next(fields), next(fields))
            yield sum(int(count) for count in (added, removed) if count.isdigit()), old, new


def blame(root: Path, file: str) -> dict[str, list[tuple[int | None, int | None]]]:
    stretches: dict[str, list[tuple[int | None, int | None]]] = defaultdict(list)
    try:
        text = git(root, "blame", "--incremental", "-w", "--", file)
    except SeedbugError:  # The file is not tracked now, so the fix counts for its unit only.
        return {}
    for commit, line, count in _BLAMED.findall(text):
        stretches[commit].append((int(line), int(line) + int(count) - 1))
    return stretches
