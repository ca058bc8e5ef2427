"""What git knows: the fixes that can still be undone, and the lines that a branch changed."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from seedbug.errors import SeedbugError
from seedbug.flow.source import parse
from seedbug.git import git, revision
from seedbug.seeding.fixes import Fix
from seedbug.trial.diffs import split_lines
from seedbug.trial.model import Fault, digest
from seedbug.trial.source import Site, Source, compiles

_PLAIN = ("--no-color", "--no-ext-diff", "--no-textconv", "--relative", "--no-renames")
_HUNK = re.compile(r"^@@ -\S+ \+(\d+)(?:,(\d+))? @@.*\n", re.MULTILINE)

Hunk = list[tuple[str, bytes]]


def changed_lines(root: Path, ref: str, files: Collection[str]) -> dict[str, Collection[int]]:
    """The lines that differ from where the work tree's branch left `ref`. New files count whole."""
    try:
        base = git(root, "merge-base", revision(ref), "HEAD").strip()
    except SeedbugError as error:
        raise SeedbugError(
            f"--diff {ref}: {str(error).rstrip('.: ')}. Name a revision that shares history with "
            "HEAD. A shallow clone may need `git fetch --unshallow`."
        ) from None
    changed: dict[str, Collection[int]] = {}
    for file in git(root, "diff", *_PLAIN, "--name-only", "-z", base, "--").split("\0"):
        if file in files:
            text = git(root, "diff", *_PLAIN, "-U0", base, "--", f":(literal){file}")
            spans = [(int(start), int(count or 1)) for start, count in _HUNK.findall(text)]
            changed[file] = {start + at for start, count in spans for at in range(count)}
    for file in git(root, "ls-files", "--others", "--exclude-standard", "-z").split("\0"):
        changed[file] = range(1, 2**31)
    return changed


def undone(root: Path, fix: Fix, sources: Mapping[str, Source]) -> Fault | None:
    """The fault that a commit fixed, if all that it changed in the source still stands."""
    files, spans = {}, []
    sites: list[Site] = []
    for file in fix.files:
        text = git(root, "show", *_PLAIN, "--format=", "-U3", fix.commit, "--", f":(literal){file}")
        lines, source = split_lines(sources[file].data), sources[file]
        places = [_place(hunk, lines) for hunk in _hunks(text)]
        if not places or None in places:
            return None
        for start, end, old in sorted(filter(None, places), reverse=True):
            lines[start:end] = old
            sites += _sites(source, start + 1, max(end, start + 1))
            spans.append((file, start + 1, max(end, start + 1)))
        files[file] = b"".join(lines)
    if not all(map(compiles, files.values())) or all(_same(sources[f], files[f]) for f in files):
        return None
    name, (file, line, end) = digest(fix.commit)[:10], min(spans)
    return Fault(name, file, line, end, "", "undone-fix", tuple(sites), "", tuple(files.items()))


def _hunks(diff: str) -> Iterator[Hunk]:
    for body in _HUNK.split(diff)[3::3]:
        rows = [row or " " for row in body.split("\n")[:-1] if not row.startswith("\\")]
        yield [(row[0], row[1:].encode("utf-8", "surrogateescape").rstrip(b"\r")) for row in rows]


def _place(hunk: Hunk, lines: list[bytes]) -> tuple[int, int, list[bytes]] | None:
    """The one stretch that a hunk wrote, with what stood there before. Context may have moved."""
    edited = [at for at, (sign, _) in enumerate(hunk) if sign != " "]
    if not edited or not lines:
        return None
    bare = [line.rstrip(b"\r\n") for line in lines]
    ending = b"\r\n" if lines[0].endswith(b"\r\n") else b"\n"
    core = hunk[edited[0] : edited[-1] + 1]
    for context in (3, 2, 1):
        first = max(edited[0] - context, 0)
        wanted = [text for sign, text in hunk[first : edited[-1] + 1 + context] if sign != "-"]
        found = [at for at in range(len(bare)) if bare[at : at + len(wanted)] == wanted]
        if len(found) == 1:
            start = found[0] + edited[0] - first
            end = start + sum(sign != "-" for sign, _ in core)
            return start, end, [text + ending for sign, text in core if sign != "+"]
    return None


def _sites(source: Source, first: int, last: int) -> Iterator[Site]:
    """The tests and simple statements on some lines."""
    for node in ast.walk(source.tree):
        part = node.test if isinstance(node, ast.If | ast.While) else node
        simple = isinstance(node, ast.Assign | ast.AugAssign | ast.Return | ast.Raise) or (
            isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
        )
        if not isinstance(part, ast.expr | ast.stmt) or (part is node and not simple):
            continue
        if part.lineno <= last and first <= (part.end_lineno or 0):
            yield source.site(part)


def _same(source: Source, data: bytes) -> bool:
    try:
        return ast.dump(parse(data)) == ast.dump(source.tree)
    except (SeedbugError, RecursionError):
        return False
