"""Statement and branch coverage, as coverage.py would report it."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from seedbug.flow.model import Module


class BranchResult(NamedTuple):
    """A way from `line` to the line `to`, or out of the function where `to` is negative."""

    line: int
    to: int
    taken: bool


class Covered(NamedTuple):
    """How many of some statements or branches were run."""

    total: int = 0
    covered: int = 0


def add_covered(parts: Iterable[Covered]) -> Covered:
    """The sum of some counts."""
    return Covered(*map(sum, zip(*parts, strict=True)))


def line_coverage(
    module: Module, passed: Sequence[Collection[int]]
) -> tuple[tuple[int, ...], tuple[BranchResult, ...]]:
    """The statements that ran, and each branch. `passed` has each scope's slots that ran."""
    ran: set[int] = set()
    for scope, slots in zip(module.scopes, passed, strict=True):
        if slots:
            lines = scope.lines
            if len(slots) < len(lines):
                slots = [*slots, *scope.marks_passed(slots)]
            ran.update(*[lines[slot] for slot in slots])
    counts = module.counts
    for line, neighbour in sorted(counts.inferred.items(), reverse=True):
        ran.update([line] if neighbour in ran else [])
    rows = [
        (line, to, excused or (line in ran and _is_taken(to, slots, passed, ran)))
        for line, to, slots, excused in counts.branches
    ]
    branches = tuple(map(tuple.__new__, repeat(BranchResult), rows))  # Thrice as fast as a call.
    return tuple(filter(ran.__contains__, counts.statements)), branches


def _is_taken(
    to: int, slots: Sequence[tuple[int, int]], passed: Sequence[Container[int]], ran: Container[int]
) -> bool:
    if slots:
        return any(slot in passed[scope] for scope, slot in slots)
    return to in ran
