"""Changes line by line: since a revision, between two versions of a file, and by commit."""

from __future__ import annotations

import ast
import re
import sys
from collections import defaultdict
from collections.abc import Collection, Container
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.git.command import git, is_shallow, revision

HUNK = re.compile(r"^@@ -\S+ \+(\d+)(?:,(\d+))? @@.*\n?", re.MULTILINE)
_BLAMED = re.compile(r"^([0-9a-f]{40,64}) \d+ (\d+) (\d+)$", re.MULTILINE)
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


def file_patch(root: Path, old: str, new: str) -> str:
    """The unified diff, with three lines of context, of two files that are named REVISION:PATH."""
    plain = ("--no-color", "--no-ext-diff", "--no-textconv", "--text", "--inter-hunk-context=0")
    return git(root, "diff", *plain, "--unified=3", old, new, "--")


def renames_since(root: Path, commit: str) -> dict[str, str]:
    """Today's name for each Python file that has been renamed since a commit."""
    options = ("--relative", "--find-renames", "--diff-filter=R", "--name-status", "-z")
    fields = git(root, "diff", *options, commit, "--", "*.py", "*.pyw").split("\0")
    return dict(zip(fields[1::3], fields[2::3], strict=True))


def blame(root: Path, file: str) -> dict[str, list[tuple[int, int]]]:
    """For each commit, the first and last line of each stretch of a file that it wrote."""
    if not git(root, "ls-files", "--", f":(literal){file}"):
        return {}
    try:
        text = git(root, "blame", "--incremental", "-w", "--", file)
    except SeedbugError:  # The setting blame.ignoreRevsFile may name a file that is not there.
        text = git(root, "blame", "--incremental", "-w", "--no-ignore-revs-file", "--", file)
    stretches = defaultdict(list)
    for commit, line, count in _BLAMED.findall(text):
        stretches[commit].append((int(line), int(line) + int(count) - 1))
    return stretches


def _branching_point(root: Path, ref: str) -> str:
    name = revision(ref)
    git(root, "rev-parse", "--git-dir")
    try:
        return git(root, "merge-base", name, "HEAD").strip()
    except SeedbugError:
        remedy = "Name one branch, tag or commit."
        if is_shallow(root):
            remedy = "This is a shallow clone: run `git fetch --unshallow` first."
        raise SeedbugError(
            f'--diff: git knows no commit that "{ref}" and HEAD share. {remedy}'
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
