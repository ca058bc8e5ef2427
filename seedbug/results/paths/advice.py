"""Which of a function's missing paths are worth advising, which first, and from which test."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property

from seedbug.flow.model import Path
from seedbug.results.model import FunctionResult
from seedbug.results.paths.decisions import Chains, head_of
from seedbug.results.paths.feasibility import environment
from seedbug.results.paths.feasibility.doubt import DOUBTFUL, Doubt
from seedbug.results.paths.feasibility.proofs import Prover
from seedbug.results.paths.feasibility.syntax import Syntax
from seedbug.results.paths.missing import Missing


class Adviser:
    """`lines` are the file's. `unseen` says why no run could show a call of the function, if so."""

    def __init__(self, function: FunctionResult, lines: Sequence[str], unseen: str | None) -> None:
        self._function, self._graph = function, function.graph
        self._lines, self._unseen = lines, unseen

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
        return self._doubt.of(missing), len(missing.path), -len(missing.behind), missing.path

    def is_doubtful(self, missing: Missing) -> bool:
        """Whether a path looks infeasible, though there is no proof."""
        return self.order(missing)[0] >= DOUBTFUL

    def closest_test(self, missing: Missing) -> str | None:
        """A test that follows a missing path furthest before it goes another way."""
        if not missing.path:
            return None
        links, (*start, last) = self.chains.links, missing.path
        decisions = self._decisions

        def shared(link: int) -> int:
            return len(decisions[link] & decisions[last])

        others = [
            link
            for link, way in enumerate(links)
            if way.start == links[last].start and (*start, link) in self._function.paths
        ]
        near = [(*start, link) for link in sorted(others, key=shared, reverse=True)]
        near += [tuple(start)] if start else [(k,) for k in self.chains.ways_in[links[last].start]]
        for path in filter(self._function.paths.__contains__, near):
            if test := self._named_takers.get(path, self._function.paths[path].test):
                return test
        return None

    @cached_property
    def _decisions(self) -> list[set[int]]:
        """For each link, the decisions that it passes."""
        return [{index for index, _ in link.choices} for link in self.chains.links]

    @cached_property
    def _named_takers(self) -> dict[Path, str]:
        """For each path, a test that is named after the function and known to take it.

        Only the first test to take a path is recorded, but it takes every part of it too.
        """
        own = _words(self._function.name.rpartition(".")[2])
        tests = {visit.test for visit in self._function.paths.values()}
        shared = {
            test: len(own & _words(test.partition("[")[0].rpartition("::")[2])) for test in tests
        }
        named = [(path, v.test) for path, v in self._function.paths.items() if shared[v.test]]
        takers: dict[Path, str] = {}
        for path, test in sorted(named, key=lambda pair: -shared[pair[1]]):
            while path and path not in takers:
                takers[path], path = test, path[1:]
        return takers

    @cached_property
    def _doubt(self) -> Doubt:
        return Doubt(self.syntax, self.chains)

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


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", name.lower())) - {"test", "get", "to", "is"}
