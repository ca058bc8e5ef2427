"""The ways out of each decision, for formats that know branches and not paths."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from seedbug.results.model import FileResult, FunctionResult
from seedbug.results.paths.decisions import Choice, all_choices, head_of


class Decision(NamedTuple):
    """Whether each way out was taken."""

    line: int
    taken: tuple[bool, ...]


def decisions(file: FileResult) -> list[Decision]:
    """Those on the file's counted lines, in order. An infeasible way is left out."""
    lines = set(file.lines)
    found = [decision for function in file.functions for decision in _decisions(function)]
    return sorted((d for d in found if d.line in lines), key=lambda decision: decision.line)


def _decisions(function: FunctionResult) -> list[Decision]:
    graph = function.graph
    ways: dict[int, dict[Choice, bool]] = defaultdict(dict)
    for link, chain in enumerate(all_choices(graph)):
        if (link,) not in function.infeasible:
            for choice in chain:
                own = ways[head_of(graph, choice[0])]
                own[choice] = own.get(choice, False) or (link,) in function.paths
    return [
        Decision(graph.statements[index].line, tuple(own.values()))
        for index, own in sorted(ways.items())
        if len(own) > 1
    ]
