"""Finds the small fixes in a package's history, and undoes one in a later commit's files."""

import contextlib
import difflib
import io
import re
import subprocess
import tarfile
import tempfile
from functools import cache
from itertools import accumulate, takewhile
from pathlib import Path

FIX = re.compile(r"fix|bug|crash|regress|wrong|incorrect|broke|prevent|avoid|handle|correct", re.I)
MOST_LINES = 80
_CONTEXT = 3


def git(clone, *arguments):
    done = subprocess.run(["git", "-C", clone, *arguments], capture_output=True, check=True)
    return done.stdout


def export(clone, commit, target):
    """Write a commit's files into `target`. The clone itself is never changed."""
    with tarfile.open(fileobj=io.BytesIO(git(clone, "archive", commit))) as archive:
        archive.extractall(target, filter="data")
    return target


def fixes(clone, commit, root, source, most_lines=MOST_LINES):
    """The id and date of each small commit that reads like a fix and changes a test."""
    form = "--format=%x00%H %as %B%x01"
    log = git(clone, "log", "--no-merges", "--no-renames", "--name-only", form, commit)
    for entry in log.decode(errors="replace").split("\0")[1:]:
        head, _, files = entry.partition("\1")
        fix, date, message = head.split(" ", 2)
        if FIX.search(message) and "test" in files:
            paths, lines = changed_sources(clone, fix, root, source)
            if paths and lines <= most_lines:
                yield fix[:10], date


def recent_fixes(clone, commit):
    """How many commits of the two years up to this one have a subject that reads like a fix."""
    start = int(git(clone, "log", "-1", "--format=%ct", commit)) - 2 * 365 * 86400
    subjects = git(clone, "log", "--no-merges", f"--max-age={start}", "--format=%s", commit)
    return sum(bool(FIX.search(line)) for line in subjects.decode(errors="replace").splitlines())


@cache
def changed_sources(clone, fix, root, source):
    """{path then: path now} for the fix's source files, and how many of their lines it changed."""
    paths, lines, package = {}, 0, Path(source).name
    for row in git(clone, "show", "--numstat", "--format=", fix).decode().splitlines():
        added, removed, then = row.split("\t")
        parts = Path(then).parts
        if then.endswith(".py") and not any(part.startswith("test") for part in parts):
            if package in parts:
                paths[then] = Path(source, *parts[parts.index(package) + 1 :])
            elif then == f"{package}.py":
                paths[then] = Path(source, "__init__.py")
            lines += int(added) + int(removed) if then in paths else 0
    return {then: now for then, now in paths.items() if (root / now).exists()}, lines


def without_fix(clone, fix, root, source):
    """{path: contents} with the whole fix undone, or None if its lines have changed since."""
    undone = {}
    for then, now in changed_sources(clone, fix, root, source)[0].items():
        try:
            fixed, faulty = (git(clone, "show", f"{at}:{then}") for at in (fix, f"{fix}^"))
        except subprocess.CalledProcessError:
            return None
        today = (root / now).read_bytes()
        undone[now] = _merged(root / now, fixed, faulty) or _by_text(today, fixed, faulty)
        if not undone[now]:
            return None
    return {path: text for path, text in undone.items() if text != (root / path).read_bytes()}


def _merged(path, fixed, faulty):
    """A three-way merge, which fails if anything next to the fix has changed."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "fixed").write_bytes(fixed)
        Path(scratch, "faulty").write_bytes(faulty)
        with contextlib.suppress(subprocess.CalledProcessError):
            return git(scratch, "merge-file", "-p", path.resolve(), "fixed", "faulty")
    return None


def _by_text(today, fixed, faulty):
    """Put the faulty lines where the fixed ones now are, though reformatted or moved."""
    (lines, code), (new_lines, new), (old_lines, old) = map(_code, (today, fixed, faulty))
    now, result, edits = _Text([text for _, text in code]), [*lines], []
    numbers = [number for number, _ in code]
    texts = [text for _, text in new]
    for start, end, first, last in _changes(texts, [text for _, text in old]):
        if not (place := now.find(texts, start, end)):
            return None
        begin, stop, (here, then) = place
        shift = _indent(lines[numbers[here]]) - _indent(new_lines[new[then][0]])
        restored = [old_lines[number] for number, _ in old[first:last]]
        restored = [b" " * (_indent(line) + shift) + line.lstrip() for line in restored]
        at = numbers[begin] if stop > begin else numbers[begin - 1] + 1
        edits.append((at, numbers[stop - 1] + 1 if stop > begin else at, restored))
    for begin, stop, restored in sorted(edits, reverse=True):
        result[begin:stop] = restored
    return b"".join(result)


def _code(source):
    """A file's lines, and the number and bare text of each that has code."""
    lines = source.splitlines(keepends=True)
    bare = (re.sub(rb"(^|\s)#.*|[\s,]", b"", line).replace(b"'", b'"') for line in lines)
    return lines, [(number, text) for number, text in enumerate(bare) if text]


def _indent(line):
    return len(line) - len(line.lstrip())


class _Text:
    """Bare lines as one string, so that a search does not mind where a formatter broke them."""

    def __init__(self, lines):
        self.joined = b"".join(lines)
        self.line_at = {at: n for n, at in enumerate(accumulate(map(len, lines), initial=0))}

    def find(self, lines, start, end):
        """Where `lines[start:end]` are, by the most context that still matches, if that is once.

        Returns their first line and end, and the first line of the match here and in `lines`.
        """
        spans = [(b, a) for b in range(_CONTEXT + 1) for a in range(_CONTEXT + 1)]
        for before, after in sorted(spans, key=sum, reverse=True):
            first = max(start - before, 0)
            head, body = b"".join(lines[first:start]), b"".join(lines[start:end])
            whole = head + body + b"".join(lines[end : end + after])
            if (before or after) and self.joined.count(whole) == 1:
                at = self.joined.index(whole)
                edges = [self.line_at.get(at + n) for n in (0, len(head), len(head + body))]
                if None not in edges:
                    return edges[1], edges[2], (edges[0], first)
        return None


@contextlib.contextmanager
def replaced(root, files):
    originals = {path: (root / path).read_bytes() for path in files}

    def write(contents):
        for path, text in contents.items():
            (root / path).write_bytes(text)
            for cached in (root / path).parent.glob(f"__pycache__/{path.stem}.*"):
                cached.unlink()

    write(files)
    try:
        yield
    finally:
        write(originals)


def sites(root, files):
    """The lines of the fixed code that undoing the fix touches."""
    for path, text in files.items():
        for start, end, _, _ in _changes(
            (root / path).read_bytes().splitlines(), text.splitlines()
        ):
            yield {"file": str(path), "line": start + (end > start), "end_line": end}


def _changes(one, other):
    """The start and end of each changed stretch, in both lists of lines."""
    head = _shared_start(one, other)  # difflib is slow, so it gets only the middle.
    tail = _shared_start(one[head:][::-1], other[head:][::-1])
    middles = one[head : len(one) - tail], other[head : len(other) - tail]
    for change, *edges in difflib.SequenceMatcher(None, *middles).get_opcodes():
        if change != "equal":
            yield [head + edge for edge in edges]


def _shared_start(one, other):
    return sum(takewhile(bool, map(bytes.__eq__, one, other)))
