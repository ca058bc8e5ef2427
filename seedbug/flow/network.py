"""A flowgraph while it is being built, and the rule that contracts its empty edges.

A way is an edge before contraction: a statement, or one outcome of a decision. The ways that
remain afterwards are the graph's links.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from seedbug.flow.model import Link

_CHOICES_KEPT = 3


class _Way(NamedTuple):
    start: int
    end: int
    statement: int
    outcome: str  # Empty for a statement; otherwise how the decision `statement` went.


class Network:
    """A flowgraph under construction."""

    def __init__(self) -> None:
        self._parent: list[int] = []
        self._ways: list[_Way] = []
        self.entry = self.junction()
        self.exit = self.junction()

    def junction(self) -> int:
        """A new junction that nothing leads to yet."""
        self._parent.append(len(self._parent))
        return len(self._parent) - 1

    def way(self, start: int, statement: int, outcome: str = "") -> tuple[int, int]:
        """Add a way to a new junction. Returns the way's number and that junction."""
        end = self.junction()
        self._ways.append(_Way(start, end, statement, outcome))
        return len(self._ways) - 1, end

    def join(self, *junctions: int | None) -> int | None:
        """Make these one junction. None stands for a block whose end cannot be reached."""
        roots = [self._find(junction) for junction in junctions if junction is not None]
        for root in roots:
            self._parent[root] = roots[0]
        return roots[0] if roots else None

    def ways_into(self, junction: int) -> set[int]:
        """The numbers of the ways that end at a junction."""
        end = self._find(junction)
        return {index for index, way in enumerate(self._ways) if self._find(way.end) == end}

    def finish(self) -> tuple[dict[int, Link], int, int]:
        """The links by their way's number, the number of junctions, and the exit."""
        before = [self._find(way.start) for way in self._ways]
        contracted, only_way_in = self._contract()
        numbers = {self._find(self.entry): 0}
        kept = [index for index in range(len(self._ways)) if index not in contracted]
        # Numbered in source order, so that a graph without loops has only rising links.
        for junction in (*(self._ways[index].start for index in kept), self.exit):
            numbers.setdefault(self._find(junction), len(numbers))
        links = {}
        for index in kept:
            way = self._ways[index]
            choices = [(way.statement, way.outcome)] if way.outcome else []
            at = before[index]
            while at in only_way_in and len(choices) < _CHOICES_KEPT:
                earlier = only_way_in[at]
                choices.append((self._ways[earlier].statement, self._ways[earlier].outcome))
                at = before[earlier]
            links[index] = Link(
                numbers[self._find(way.start)],
                numbers.setdefault(self._find(way.end), len(numbers)),
                -1 if way.outcome else way.statement,
                tuple(reversed(choices)),
            )
        return links, len(numbers), numbers[self._find(self.exit)]

    def _contract(self) -> tuple[set[int], dict[int, int]]:
        """Contract each empty way that is the only way out of its start or into its end.

        Being called counts as a way into the entry, and returning as a way out of the exit.
        That makes the result independent of the order of contraction.
        """
        ends = [self._find(way.end) for way in self._ways]
        ways_in = Counter([*ends, self._find(self.entry)])
        ways_out = Counter([*(self._find(way.start) for way in self._ways), self._find(self.exit)])
        contracted, only_way_in = set(), {}
        for index, way in enumerate(self._ways):
            if not way.outcome:
                continue
            start, end = self._find(way.start), self._find(way.end)
            if start != end and (ways_out[start] == 1 or ways_in[end] == 1):
                if ways_in[end] == 1:
                    only_way_in[ends[index]] = index
                contracted.add(index)
                self._parent[end] = start
                ways_in[start] += ways_in[end] - 1
                ways_out[start] += ways_out[end] - 1
        return contracted, only_way_in

    def _find(self, junction: int) -> int:
        parent = self._parent
        while parent[junction] != junction:
            parent[junction] = parent[parent[junction]]
            junction = parent[junction]
        return junction
