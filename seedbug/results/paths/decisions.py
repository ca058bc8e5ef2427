"""The decisions that each link passes, and so the source lines that it goes through."""

from __future__ import annotations

from collections.abc import Container

from seedbug.flow.model import Function, Path

Choice = tuple[int, str]
"""A statement's index, and the way that it went."""

_HEADS = {"case": "match", "except": "try"}


def all_choices(function: Function) -> list[list[Choice]]:
    """For each link, every decision on the way. A link itself keeps only the last few."""
    before = {
        later[0]: earlier
        for link in function.links
        for earlier, later in zip(link.choices, link.choices[1:], strict=False)
    }
    chains = []
    for link in function.links:
        chain = list(reversed(link.choices))
        while chain and chain[-1][0] in before:
            chain.append(before[chain[-1][0]])
        chains.append(chain[::-1])
    return chains


def head_of(function: Function, index: int) -> int:
    """The `match` of a case, the `try` of a handler, and otherwise the statement itself."""
    statements = function.statements
    if kind := _HEADS.get(statements[index].kind):
        column = statements[index].column - (kind == "match")
        for earlier in range(index - 1, -1, -1):
            if statements[earlier].kind == kind and statements[earlier].column <= column:
                return earlier
    return index


def routes(function: Function) -> list[list[int]]:
    """For each link, the statements that it passes in order: its decisions, then its own."""
    found = []
    for link, chain in zip(function.links, all_choices(function), strict=True):
        passed = [at for index, _ in chain for at in (head_of(function, index), index)]
        if link.statement >= 0:
            passed.append(link.statement)
        found.append(list(dict.fromkeys(passed)))
    return found


def links_through(function: Function, lines: Container[int]) -> frozenset[int]:
    """The links that pass any of these lines."""
    touched = {
        index
        for index, statement in enumerate(function.statements)
        if any(line in lines for line in range(statement.line, statement.end_line + 1))
    }
    return frozenset(
        link
        for link, route in enumerate(routes(function))
        if not touched.isdisjoint(route) or any(line in lines for line in function.lines[link])
    )


class Chains:
    """The links of a function with all their decisions, and the ways into each junction."""

    def __init__(self, function: Function) -> None:
        self.links = [
            link._replace(choices=tuple(chain))
            for link, chain in zip(function.links, all_choices(function), strict=True)
        ]
        self.ways_in: list[list[int]] = [[] for _ in range(function.junctions)]
        for index, link in enumerate(self.links):
            self.ways_in[link.end].append(index)

    def lead_in(self, link: int) -> Path | None:
        """The only way to a link from the last decision or the entry. None if there are several.

        People know a branch by the decision that opens it, and not by its last statement.
        """
        path = [link]
        while all(outcome == "try" for _, outcome in self.links[path[-1]].choices):
            start = self.links[path[-1]].start
            if start == 0 and not self.ways_in[0]:
                break
            if len(self.ways_in[start]) != 1 or start == 0 or len(path) > len(self.links):
                return None
            path.append(self.ways_in[start][0])
        return tuple(path[:0:-1])
