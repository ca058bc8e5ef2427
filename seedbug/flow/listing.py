"""A file's lines: which are excluded, and where each header ends."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from typing import Any

from seedbug.flow.outline import Clause, Step, first_line

_COMMENTS = r"#\s*(?:pragma|PRAGMA)[:\s]?\s*(?:no|NO)\s*(?:cover|COVER)|#\s*seedbug:\s*skip"
_OPENS_CLAUSE = re.compile(r"\s*(else|finally)\b")


class Listing:
    """The text of one file. `marked` has the lines that a comment or a pattern excludes."""

    def __init__(self, text: str, patterns: Sequence[str] = ()) -> None:
        self.lines = text.split("\n")
        self.marked = {
            number
            for pattern in (_COMMENTS, *patterns)
            if re.search(pattern, text, re.MULTILINE)
            for number, line in enumerate(self.lines, 1)
            if re.search(pattern, line) and not line.lstrip().startswith("#")
        }

    def span(self, node: Any) -> tuple[int, int]:
        """The first and last line of a simple statement, or of a compound one's header."""
        line = node.pattern.lineno if isinstance(node, ast.match_case) else node.lineno
        if isinstance(node, ast.Match):
            return line, node.subject.end_lineno or line
        if not hasattr(node, "body"):
            return line, node.end_lineno
        inner = node.body[0]
        end = first_line(inner)
        if not self.lines[inner.lineno - 1].encode()[: inner.col_offset].strip():
            end -= 1
        while end > line and self.lines[end - 1].lstrip()[:1] in ("", "#"):
            end -= 1
        return line, max(line, end)

    def text(self, node: Any) -> str:
        """The start of a statement, for people to read."""
        if isinstance(node, ast.match_case):
            return self.lines[node.pattern.lineno - 1].strip()[:100]
        line: bytes = self.lines[node.lineno - 1].encode()
        end = node.end_col_offset if node.end_lineno == node.lineno else None
        return line[node.col_offset : end].decode(errors="replace").strip()[:100]

    def excludes(self, node: Any) -> bool:
        """Whether a comment or a setting excludes this statement or header."""
        if isinstance(node, ast.If) and is_type_checking(node.test):
            return True
        if not self.marked:
            return False
        line, end = self.span(node)
        if getattr(node, "decorator_list", None):
            line = first_line(node)
        return not self.marked.isdisjoint(range(line, end + 1))

    def excludes_within(self, node: Any) -> bool:
        """Whether a comment or a setting excludes any line of a compound statement."""
        lines = range(node.lineno, node.end_lineno + 1)
        return self.excludes(node) or any(line in lines for line in self.marked)

    def excludes_clause(self, clause: Clause) -> bool:
        """Whether a block is excluded, by its header or statement by statement."""
        if clause.role not in ("else", "finally"):
            if self.excludes(clause.node):
                return True
        elif self.marked and self.opening_line(clause) in self.marked:
            return True
        return all(map(self._excludes_whole, clause.steps))

    def _excludes_whole(self, step: Step) -> bool:
        return len(step.clauses) <= 1 and self.excludes(step.node)

    def opening_line(self, clause: Clause) -> int:
        """The line of a clause's `else` or `finally`."""
        line = first_line(clause.steps[0].node)
        while line > 1 and not _OPENS_CLAUSE.match(self.lines[line - 1]):
            line -= 1
        return line


def is_type_checking(test: ast.expr) -> bool:
    """Whether a test is `TYPE_CHECKING`, under any module's name."""
    return getattr(test, "id", getattr(test, "attr", None)) == "TYPE_CHECKING"
