"""What the analysis of a file yields. Plain tuples, so that the cache loads them quickly."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

Path = tuple[int, ...]
"""Consecutive links of one function, by their index."""


class Statement(NamedTuple):
    """A link's statement, or a decision. For a compound statement it is the header alone.

    `kind` is simple, return, raise, break, continue, def, class, with, if, while, for, try,
    except, match or case. `digest` ignores layout, comments and position. `slot` is the link or
    mark whose probe shows that the statement was reached, or -1.
    """

    kind: str
    line: int
    end_line: int
    column: int
    digest: str
    text: str
    slot: int


class Link(NamedTuple):
    """A way between two junctions. `statement` is an index, or -1 for an empty link.

    `choices` are the last few decisions taken on the way, each as (statement, outcome). An
    outcome is true, false, enter, leave (of a loop), try, except, case or nomatch.
    """

    start: int
    end: int
    statement: int
    choices: tuple[tuple[int, str], ...]


class Probe(NamedTuple):
    """Something that a measured run does, at the statement that starts at (line, column).

    `place` is before, else (a missing one) or nomatch. `action` is link or mark, with its slot
    as `number`; save or resume, with the depth of the `try`; or spare. A spare is a mark that is
    compiled in only for a baseline: in other runs, `Function.marks_passed` infers it.
    """

    line: int
    column: int
    place: str
    action: str
    number: int


class Function(NamedTuple):
    """The flowgraph of a function, a module's top level or a class body, as `kind` says.

    Slots number the links first and then the marks. A mark is no part of any path: it shows
    that a decision was reached, even if its test raised. `lines` has the source lines that each
    slot proves to have run. Junction 0 is the entry. `fingerprint` changes with the function's
    own code, and not with its layout, docstring, position or nested functions. `left_out`
    has the links that the project's coverage settings exclude: they are recorded, and not counted.
    """

    name: str
    kind: str
    line: int
    end_line: int
    column: int
    fingerprint: str
    junctions: int
    exit: int
    statements: tuple[Statement, ...]
    links: tuple[Link, ...]
    lines: tuple[tuple[int, ...], ...]
    probes: tuple[Probe, ...]
    sees_locals: bool
    stub: bool
    left_out: tuple[int, ...] = ()

    def link_line(self, link: int) -> int:
        """The line of a link's statement, or of the decision that an empty link leaves."""
        way = self.links[link]
        return self.statements[way.statement if way.statement >= 0 else way.choices[-1][0]].line

    def ways_out(self) -> list[list[int]]:
        """For each junction, the links that leave it."""
        leaving: list[list[int]] = [[] for _ in range(self.junctions)]
        for index, link in enumerate(self.links):
            leaving[link.start].append(index)
        return leaving

    def successors(self) -> list[list[int]]:
        """For each link, the links that can follow it."""
        leaving = self.ways_out()
        return [leaving[link.end] for link in self.links]

    def marks_passed(self, taken: Iterable[int]) -> set[int]:
        """The spare marks that a run has passed, if it has taken these slots."""
        spare = {probe.number for probe in self.probes if probe.action == "spare"}
        if not spare:
            return spare
        slots = [statement.slot for statement in self.statements]
        before: dict[int, int] = {}
        for index, link in enumerate(self.links):
            way = [mark for at, _ in link.choices if (mark := slots[at]) >= 0]
            before.update(zip([*way[1:], index], way, strict=False))
        passed = set()
        for slot in taken:
            while (slot := before.get(slot, -1)) >= 0 and slot not in passed:
                passed.add(slot)
        return passed & spare

    def connections(self) -> dict[tuple[int, int], int]:
        """The non-zero entries of the connection matrix."""
        counts: dict[tuple[int, int], int] = {}
        for start, end, _, _ in self.links:
            counts[start, end] = counts.get((start, end), 0) + 1
        return counts


class Branch(NamedTuple):
    """A way from `line`. `to` is a line, or minus the line of a scope that it leaves.

    It was taken if a run passed one of `slots`, each a scope's index and a slot of it. With none,
    it was taken if `to` ran. An `excused` one counts as taken in any case.
    """

    line: int
    to: int
    slots: tuple[tuple[int, int], ...]
    excused: bool


class Counts(NamedTuple):
    """What coverage.py would count in a file. `statements` has the first line of each.

    `inferred` gives, for a line that has no probe, another line whose running shows that it ran.
    """

    statements: tuple[int, ...]
    branches: tuple[Branch, ...]
    excluded: tuple[int, ...]
    inferred: dict[int, int]


class Module(NamedTuple):
    """One file. `compiled` scopes get no probes, because a compiler reads their bytecode."""

    scopes: tuple[Function, ...]
    compiled: tuple[Function, ...]
    counts: Counts

    @property
    def functions(self) -> list[Function]:
        """The scopes that have a flowgraph of their own: class bodies only give lines."""
        return [scope for scope in (*self.scopes, *self.compiled) if scope.kind != "class"]


def flatten(module: Module) -> tuple[Any, ...]:
    """The module as built-in types, for `marshal`."""
    statements, branches, *rest = module.counts
    counts = (statements, [*map(tuple, branches)], *rest)
    return [*map(_flatten, module.scopes)], [*map(_flatten, module.compiled)], counts


def restore(flat: tuple[Any, ...]) -> Module:
    """The inverse of `flatten`."""
    scopes, compiled, (statements, branches, *rest) = flat
    counts = Counts(statements, tuple([tuple.__new__(Branch, row) for row in branches]), *rest)
    return Module(tuple(map(_restore, scopes)), tuple(map(_restore, compiled)), counts)


def _flatten(scope: Function) -> tuple[Any, ...]:
    return (*scope[:8], *([tuple(row) for row in table] for table in scope[8:12]), *scope[12:])


def _restore(row: tuple[Any, ...]) -> Function:
    new = tuple.__new__
    statements = tuple([new(Statement, item) for item in row[8]])
    links = tuple([new(Link, item) for item in row[9]])
    probes = tuple([new(Probe, item) for item in row[11]])
    return Function._make((*row[:8], statements, links, tuple(row[10]), probes, *row[12:]))
