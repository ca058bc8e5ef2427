"""Which probes a file's markers need, and where."""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from seedbug.flow.model import Function
from seedbug.seeding.candidates import is_traceable
from seedbug.seeding.conditions import Site, sites, statement_nodes
from seedbug.seeding.following import Located
from seedbug.seeding.written import read_condition

Point = tuple[int, int]
"""A line, and a column in characters."""


class CopyObserver(NamedTuple):
    """An observer of an expression. `operator` is "and" or "or" for an operand's, else empty."""

    marker: str
    other: str
    operator: str


class Edits:
    """Calls to the recorder, as text such as `hit('m3')`, by the place that gets them.

    `copy` gathers, across files, the tables that the recorder reads.
    """

    def __init__(self, text: str, tree: ast.Module, copy: dict[str, Any]) -> None:
        self.before: dict[Point, list[str]] = defaultdict(list)
        self.when_false: dict[Point, list[str]] = defaultdict(list)
        self.watches: dict[tuple[Point, Point], list[CopyObserver]] = defaultdict(list)
        self._lines = text.split("\n")
        self._nodes = statement_nodes(tree)
        self._copy = copy
        self._traced: dict[int, int] = {}

    def add(self, markers: Iterable[Located]) -> None:
        """Work out the probes for a file's markers."""
        for place in sorted(markers, key=lambda place: place.marker.outcome == "decides"):
            marker = place.marker
            if len(place.path) == 1:
                self._at_link(place.function, place.path[0], f"hit({marker.id!r})")
            elif place.path:
                self._copy["paths"][self._trace(place.function)].append((place.path, marker.id))
            elif marker.site:
                self._watch(place)
            else:
                tree, names = read_condition(marker.condition or "")
                self._copy["conditions"][marker.id] = tree
                call = f"check({marker.id!r}, lambda: ({''.join(name + ',' for name in names)}))"
                self.before[self._start(place.function, place.statement)].append(call)

    @property
    def left(self) -> int:
        """The number of places that still lack their probes. Patching removes each that it does."""
        return len(self.before) + len(self.when_false) + len(self.watches)

    def _trace(self, function: Function) -> int:
        """Probe every link of a function that has a path marker. Returns the function's number."""
        if id(function) not in self._traced:
            self._traced[id(function)] = number = len(self._copy["paths"])
            self._copy["paths"].append([])
            self.before[self._start(function, 0)].insert(0, "enter()")
            for link in range(len(function.links)):
                if is_traceable(function, link):
                    self._at_link(function, link, f"step({number}, {link})")
        return self._traced[id(function)]

    def _at_link(self, function: Function, link: int, call: str) -> None:
        way = function.links[link]
        if way.statement >= 0:
            self.before[self._start(function, way.statement)].append(call)
        else:
            self.when_false[self._start(function, way.choices[-1][0])].append(call)

    def _watch(self, place: Located) -> None:
        marker, statement = place.marker, place.function.statements[place.statement]
        every = sites(self._nodes[statement.line, statement.column])
        site: Site = next(site for site in every if site.name == marker.site)
        self._copy["watches"][marker.id] = (site.family, marker.outcome)
        other = ast.unparse(site.other) if site.family == "boundary" else ""
        operator = type(site.other.op).__name__.lower() if site.family == "operand" else ""
        node = site.node
        start, end = (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)
        self.watches[self._point(*start), self._point(*end)].append(
            CopyObserver(marker.id, other, operator)
        )

    def _start(self, function: Function, statement: int) -> Point:
        return self._point(
            function.statements[statement].line, function.statements[statement].column
        )

    def _point(self, line: int, offset: int) -> Point:
        return line, len(self._lines[line - 1].encode()[:offset].decode())
