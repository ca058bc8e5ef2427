"""Diffs that `patch -p1` applies, whatever a file's encoding and line endings."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator

_LINE = re.compile(rb"[^\n]*\n|[^\n]+")
_CONTEXT = 3


def split_lines(data: bytes) -> list[bytes]:
    """Lines as `patch` and git see them."""
    return _LINE.findall(data)


def unified(file: str, old: bytes, new: bytes) -> str:
    """The diff from `old` to `new`. Context that is not UTF-8 is left out, to keep it text."""
    before, after = split_lines(old), split_lines(new)
    head = f"--- {_name('a/' + file)}\n+++ {_name('b/' + file)}\n"
    for context in range(_CONTEXT, -1, -1):
        body = b"".join(_hunks(before, after, context))
        try:
            return head + body.decode()
        except UnicodeDecodeError:
            continue
    return head + body.decode("utf-8", "surrogateescape")


def _hunks(before: list[bytes], after: list[bytes], context: int) -> Iterator[bytes]:
    """One hunk, from the first difference to the last. Comparing only that stretch is quick."""
    start = _common(before, after)
    tail = _common(before[start:][::-1], after[start:][::-1])
    old, new = before[start : len(before) - tail], after[start : len(after) - tail]
    steps = difflib.SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    lead, trail = before[max(start - context, 0) : start], before[len(before) - tail :][:context]
    first, extra = start - len(lead), len(lead) + len(trail)
    yield f"@@ -{_span(first, len(old) + extra)} +{_span(first, len(new) + extra)} @@\n".encode()
    yield from _marked(b" ", lead)
    for step, a, b, c, d in steps:
        yield from _marked(b" " if step == "equal" else b"-", old[a:b])
        yield from _marked(b"+", [] if step == "equal" else new[c:d])
    yield from _marked(b" ", trail)


def _common(one: list[bytes], other: list[bytes]) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((at for at, (a, b) in pairs if a != b), min(len(one), len(other)))


def _span(before: int, count: int) -> str:
    return f"{before + bool(count)},{count}"


def _marked(sign: bytes, lines: list[bytes]) -> Iterator[bytes]:
    for line in lines:
        yield sign + line + (b"" if line.endswith(b"\n") else b"\n\\ No newline at end of file\n")


def _name(path: str) -> str:
    """A path as `patch` reads it: ended by a tab if it has spaces, or quoted as in C."""
    if path.isprintable() and not {'"', "\\"} & set(path):
        return path + "\t" * (" " in path)
    data = path.encode("utf-8", "surrogateescape")
    plain = set(range(32, 127)) - set(b'"\\')
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in data) + '"'
