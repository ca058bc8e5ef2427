"""Which of a function's missing paths are worth advising, which first, and from which test."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from seedbug.flow.model import Path
from seedbug.results.model import FunctionResult
from seedbug.results.paths import environment
from seedbug.results.paths.decisions import Chains, head_of
from seedbug.results.paths.missing import Missing
from seedbug.results.paths.proofs import Prover
from seedbug.results.paths.syntax import Syntax, header_nodes

_UNINFORMATIVE = frozenset({"", "self", "cls", "len", "isinstance", "range", "enumerate", "str"})


class Adviser:
    """`lines` are the file's. `unseen` says why no run could show a call of the function, if so."""

    def __init__(self, function: FunctionResult, lines: Sequence[str], unseen: str | None) -> None:
        self._function, self._graph = function, function.graph
        self._lines, self._unseen = lines, unseen
        self._names: dict[int, tuple[set[str], set[str]]] = {}

    @cached_property
    def syntax(self) -> Syntax:
        """The function's syntax tree."""
        return Syntax(self._graph, self._lines)

    @cached_property
    def chains(self) -> Chains:
        """The function's links with all their decisions."""
        return Chains(self._graph)

    def why_not(self, missing: Missing) -> str | None:
        """Why no test here can take a missing path, or None if one may."""
        if not missing.path:
            return self._why_never_run()
        if self.syntax.root is None:
            return None
        try:
            reason = next(filter(None, map(self._why_blocked, missing.path)), None)
            if reason is None and self._prover.is_impossible(missing.path):
                return "it contradicts an earlier assignment or condition"
        except RecursionError:
            return None
        return reason

    def order(self, missing: Missing) -> tuple[int, int, int, Path]:
        """Sorts first the paths that are likeliest to be feasible, and then the simplest."""
        if not missing.path or self.syntax.root is None:
            return 0, len(missing.path), -len(missing.behind), missing.path
        path = (*(self.chains.lead_in(missing.path[0]) or ()), *missing.path)
        decisions = sum(bool(self.chains.links[link].choices) for link in path)
        if len(missing.path) == 1:
            return self._doubt_of_link(missing), 0, -len(missing.behind), missing.path
        return self._doubt(path), decisions, len(missing.path), missing.path

    def closest_test(self, missing: Missing) -> str | None:
        """The first test that follows a missing path furthest before it goes another way."""
        if not missing.path:
            return None
        links, (*start, last) = self.chains.links, missing.path

        def shared(link: int) -> int:
            decisions = {index for index, _ in links[last].choices}
            return sum(index in decisions for index, _ in links[link].choices)

        others = [link for link, way in enumerate(links) if way.start == links[last].start]
        near = [(*start, link) for link in sorted(others, key=shared, reverse=True)]
        near += [tuple(start)] if start else [(k,) for k in self.chains.ways_in[links[last].start]]
        visits = map(self._function.paths.get, near)
        return next((visit.test for visit in visits if visit and visit.test), None)

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self.syntax, self.chains)

    def _why_never_run(self) -> str | None:
        function = self._function
        if environment.names_another_platform(f"{function.file} {function.name}"):
            return "it is for another platform"
        if function.file.rpartition("/")[2] == "__main__.py" and self._graph.kind == "module":
            return "a `__main__` module"
        return "it only declares an interface" if self._graph.stub else self._unseen

    def _why_blocked(self, link: int) -> str | None:
        """Why a link cannot be taken here. A link that a run took never has a reason."""
        if (link,) in self._function.paths:
            return None
        way, nodes = self.chains.links[link], self.syntax.nodes
        for index, outcome in way.choices:
            node = nodes[index]
            if (index, outcome) in self._taken:
                continue
            if outcome in ("true", "false"):
                if reason := environment.way_needs(node.test, outcome == "true"):
                    return reason
            elif outcome == "except" and environment.is_import_fallback(
                nodes[head_of(self._graph, index)], node
            ):
                return "a fallback for a module that is installed"
        return environment.never_meant(nodes[way.statement]) if way.statement >= 0 else None

    @cached_property
    def _taken(self) -> set[tuple[int, str]]:
        links, tested = enumerate(self.chains.links), self._function.paths
        return {choice for at, link in links if (at,) in tested for choice in link.choices}

    def _doubt_of_link(self, missing: Missing) -> int:
        """Code that someone wrote can probably run. A way with no code of its own may not."""
        link = self.chains.links[missing.path[0]]
        if link.statement < 0 or (missing.turn and missing.turn[1] in ("leave", "nomatch")):
            return 2
        if missing.turn and missing.turn[1] == "false" and len(link.choices) > 1:
            return 2  # What follows a chain of conditions is often there only for safety.
        return 0

    def _doubt(self, path: Path) -> int:
        """Counts the decisions of a path that depend on an earlier step, and so may be forced."""
        doubt = 0
        involved: set[str] = set()
        for link in map(self.chains.links.__getitem__, path):
            tested: set[str] = set()
            for index, outcome in link.choices:
                tested |= self._read_and_written(index)[0]
                doubt += outcome in ("enter", "leave", "except")
            doubt += 3 * (not involved.isdisjoint(tested))
            involved |= tested
            if link.statement >= 0:
                involved |= self._read_and_written(link.statement)[1]
        return doubt

    def _read_and_written(self, index: int) -> tuple[set[str], set[str]]:
        """The variables that a statement's header reads, and those that it may change."""
        if index not in self._names:
            nodes: list[Any] = header_nodes(self.syntax.nodes[index])
            names = {environment.dotted(node) for node in nodes} - _UNINFORMATIVE
            changed = {
                environment.dotted(part)
                for node in nodes
                if isinstance(node, ast.Call) or isinstance(getattr(node, "ctx", 0), ast.Store)
                for part in ast.walk(node.func if isinstance(node, ast.Call) else node)
            }
            self._names[index] = names, changed & names
        return self._names[index]
