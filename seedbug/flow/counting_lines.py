"""A file's logical lines, and which of them coverage.py's patterns exclude.

These exclusions apply to a result and never to a graph, so changing them loses no stored run.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate

from seedbug.flow.listing import Listing
from seedbug.flow.model import Function
from seedbug.flow.outline import Clause, Step, always_matches, first_line


class LogicalLines:
    """`first` gives each line of a statement the line on which it starts.

    `excluded` has every line that does not count. On a `partial` one, no branch need be taken.
    """

    def __init__(
        self,
        listing: Listing,
        steps: Sequence[Step],
        exclude: Iterable[str],
        partial: Iterable[str],
    ) -> None:
        self.first: dict[int, int] = {}
        self._listing = listing
        self._map(steps)
        self.partial = self._starts(self._matching(partial))
        self.excluded = self._starts(self._matching(exclude) | listing.marked)
        if self.excluded:
            self._exclude_blocks(steps)

    def left_out(self, scope: Function) -> tuple[int, ...]:
        """A scope's links that are excluded, or are an empty way out of a partial branch."""
        found = []
        for index, link in enumerate(scope.links if self.excluded or self.partial else ()):
            line = self.first.get(scope.link_line(index))
            if line in self.excluded or (link.statement < 0 and line in self.partial):
                found.append(index)
        return tuple(found)

    def _map(self, steps: Sequence[Step]) -> None:
        for step in steps:
            for decorator in getattr(step.node, "decorator_list", ()):
                self._join(decorator.lineno, decorator.end_lineno)
            self._join(*self._listing.span(step.node))
            for clause in step.clauses:
                self._join(*self._header(clause))
                self._map(clause.steps)

    def _join(self, start: int, end: int) -> None:
        first = self.first.setdefault(start, start)
        for line in range(start + 1, end + 1):
            self.first[line] = first

    def _header(self, clause: Clause) -> tuple[int, int]:
        if clause.role in ("else", "finally"):
            return (self._listing.opening_line(clause),) * 2
        return self._listing.span(clause.node)

    def _matching(self, patterns: Iterable[str]) -> set[int]:
        """The lines that any match touches. A pattern may span several."""
        text = "\n".join(self._listing.lines)
        spans = [m.span() for pattern in patterns for m in re.finditer(pattern, text, re.MULTILINE)]
        starts = [0, *accumulate(len(line) + 1 for line in self._listing.lines)] if spans else []
        return {
            line
            for start, end in spans
            for line in range(bisect_right(starts, start), bisect_right(starts, end) + 1)
        }

    def _starts(self, lines: set[int]) -> set[int]:
        return {self.first[line] for line in lines if line in self.first}

    def _exclude_blocks(self, steps: Sequence[Step]) -> None:
        """An excluded header takes its block along, and a decorator the whole definition."""
        for step in steps:
            node, start = step.node, first_line(step.node)
            whole = step.kind in ("def", "class", "match")
            if whole and not self.excluded.isdisjoint(range(start, node.lineno + 1)):
                self.excluded.update(range(start, node.end_lineno + 1))
                continue
            for clause in step.clauses:
                header = self.first[self._header(clause)[0]]
                if header in self.excluded:
                    self.excluded.update(range(header, clause.steps[-1].node.end_lineno + 1))
                    continue
                self._exclude_blocks(clause.steps)
                if clause.role == "case" and always_matches(clause.node):
                    body = {self.first[inner.node.lineno] for inner in clause.steps}
                    self.excluded.update([header] if body <= self.excluded else [])
