"""The lines that have changed since a git revision."""

from __future__ import annotations

import ast
import re
import sys
from collections import defaultdict
from collections.abc import Collection, Container
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.git.command import git, revision

HUNK = re.compile(r"^@@ -\S+ \+(\d+)(?:,(\d+))? @@.*\n?", re.MULTILINE)
_EVERY_LINE = range(sys.maxsize)
# Spelled out so that no git configuration changes the output, and no source line reads as a header.
_PLAIN = (
    *("--unified=0", "--inter-hunk-context=0", "--relative", "--find-renames", "--text"),
    *("--no-color", "--no-ext-diff", "--no-textconv", "--src-prefix=a/", "--dst-prefix=b/"),
    *("--output-indicator-new=>", "--output-indicator-old=<"),
)


def changed_lines(root: Path, ref: str, files: Collection[str]) -> dict[str, Container[int]]:
    """What the working tree has added or altered since it branched from `ref`, in `files`.

    A file that git does not track yet is new throughout.
    """
    patch = git(root, "diff", *_PLAIN, _branching_point(root, ref), "--", "*.py", "*.pyw")
    changed: dict[str, Container[int]] = dict(_added_lines(patch))
    untracked = git(root, "ls-files", "--others", "--exclude-standard", "-z").split("\0")
    changed.update(dict.fromkeys(untracked, _EVERY_LINE))
    return {file: lines for file, lines in changed.items() if file in files}


def commit_patch(root: Path, commit: str, file: str) -> str:
    """What one commit did to one file, as a unified diff with three lines of context."""
    plain = ("--no-color", "--no-ext-diff", "--no-textconv", "--relative", "--no-renames")
    return git(root, "show", *plain, "--format=", "-U3", commit, "--", f":(literal){file}")


def _branching_point(root: Path, ref: str) -> str:
    name = revision(ref)
    git(root, "rev-parse", "--git-dir")
    try:
        return git(root, "merge-base", name, "HEAD").strip()
    except SeedbugError:
        raise SeedbugError(
            f'--diff: git knows no commit that "{ref}" and HEAD share. Name one branch, tag or '
            "commit. In a shallow clone, fetch the history first."
        ) from None


def _added_lines(patch: str) -> dict[str, set[int]]:
    lines: dict[str, set[int]] = defaultdict(set)
    file = ""
    for row in patch.split("\n"):
        if row.startswith("+++ "):
            file = _unquoted(row[4:].removesuffix("\t")).removeprefix("b/")
        elif hunk := HUNK.match(row):
            first = int(hunk[1])
            lines[file].update(range(first, first + int(hunk[2] or 1)))
    return lines


def _unquoted(name: str) -> str:
    if not name.startswith('"'):
        return name
    return re.sub(r"\\(?:[0-7]{3}|.)", lambda m: ast.literal_eval(f'"{m[0]}"'), name[1:-1])
