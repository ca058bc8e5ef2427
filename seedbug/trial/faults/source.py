"""A source file as text that can be edited and written back byte for byte."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.flow.source import parse, quiet_compiler, source_encoding
from seedbug.trial.worker import PROBE

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


class Span(NamedTuple):
    """A site: the offsets in a file's text of an expression, or of a simple `statement`."""

    file: str
    start: int
    end: int
    statement: bool = False


class Source:
    """`data` is the file's bytes, and `text` is those decoded, with the line endings kept."""

    def __init__(self, file: str, data: bytes) -> None:
        self.file = file
        self.data = data
        self._encoding = source_encoding(data)
        try:
            self.text = data.decode(self._encoding, "surrogateescape")
            exact = self.encode(self.text) == data
        except UnicodeError:
            exact = False
        if not exact:
            raise SeedbugError(f"its bytes do not survive being read as {self._encoding}")
        self.lines: list[str] = _LINE.findall(self.text)
        self._starts = [0, *accumulate(map(len, self.lines))]

    @cached_property
    def tree(self) -> ast.Module:
        """The syntax tree. Raises if this Python rejects the file."""
        return parse(self.data)

    def encode(self, text: str) -> bytes:
        """Text in this file's encoding."""
        return text.encode(self._encoding, "surrogateescape")

    def site(self, node: ast.expr | ast.stmt) -> Span:
        """Where a node stands."""
        start = self._offset(node.lineno, node.col_offset)
        end = self._offset(node.end_lineno or node.lineno, node.end_col_offset or 0)
        return Span(self.file, start, end, isinstance(node, ast.stmt))

    def of(self, node: ast.expr | ast.stmt) -> str:
        """A node as it is written."""
        site = self.site(node)
        return self.text[site.start : site.end]

    def replaced(self, site: Span, new: str) -> bytes:
        """The file with one edit."""
        return self.encode(self.text[: site.start] + new + self.text[site.end :])

    def replaced_and_probed(self, site: Span, new: str, number: int) -> bytes:
        """The file with one edit and a probe on it. Every other line keeps its number."""
        lost = _breaks(self.text[site.start : site.end]) - _breaks(new)
        before, after = _probe(site, f"{number}" + "\n" * lost)
        return self.replaced(site, before + new + after)

    def probed(self, sites: Iterable[tuple[Span, int]], whole: int) -> bytes:
        """The file with a numbered probe on each site, and probe `whole` on its last line."""
        insertions = []
        for site, number in sites:
            before, after = _probe(site, str(number))
            insertions.append((site.start, 1, (not site.statement, -site.end), before))
            insertions.append((site.end, 0, (False, 0), after))
        parts, done = [], 0
        for offset, _, _, text in sorted(insertions):
            parts += [self.text[done:offset], text]
            done = offset
        return with_last_probe(self.encode("".join(parts) + self.text[done:]), whole)

    def _offset(self, line: int, column: int) -> int:
        """The position in `text` of a node's line and column, which counts bytes of UTF-8."""
        text = self.lines[line - 1]
        if not text.isascii():
            head = text.encode("utf-8", "surrogateescape")[:column]
            column = len(head.decode("utf-8", "surrogateescape"))
        return self._starts[line - 1] + column


def with_last_probe(data: bytes, number: int) -> bytes:
    """The file with a probe after its last line, which shows that it has been imported."""
    return data + f"\n\n{PROBE}({number})\n".encode()


def compiles(data: bytes) -> bool:
    """Whether this Python can compile a file."""
    try:
        with quiet_compiler():
            compile(data, "<fault>", "exec", dont_inherit=True)
    except SeedbugError:
        return False
    return True


def _probe(site: Span, argument: str) -> tuple[str, str]:
    call = f"{PROBE}({argument})"
    return (f"{call}; ", "") if site.statement else (f"({call} or (", "))")


def _breaks(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
