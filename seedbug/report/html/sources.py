"""What the HTML report's script needs to draw a file: its text, its flowgraphs and its paths."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from seedbug.flow.model import Path
from seedbug.report.advice import rows as advice_rows
from seedbug.report.advice.words import Wording, mark_words, missing_words, title
from seedbug.results.model import FileResult, FunctionResult, Result
from seedbug.results.paths.decisions import all_choices, routes
from seedbug.results.paths.missing import Missing
from seedbug.store.journals import Visit
from seedbug.text import percent, printable

_TESTED_LISTED = 500


def source_data(
    result: Result, file: FileResult, missing: Sequence[Sequence[Missing]]
) -> dict[str, Any]:
    """`missing` has each function's missing paths. Tests are numbered, as their names repeat."""
    tests: dict[str, int] = {}
    functions = [
        _function(result, function, paths, tests)
        for function, paths in zip(file.functions, missing, strict=True)
        if function.total[0]
    ]
    return {
        "text": result.source(file),
        "coverage": percent(result.coverage(file)),
        "lines": file.lines,
        "executed": file.executed_lines,
        "functions": functions,
        "tests": list(tests),
    }


def _function(
    result: Result, function: FunctionResult, missing: Sequence[Missing], tests: dict[str, int]
) -> dict[str, Any]:
    graph, wording = function.graph, Wording(function.graph)
    tested = _telling_paths(function)

    def test(path: Path) -> int:
        return tests.setdefault(_taker(function.paths[path]), len(tests))

    return {
        "name": title(function.name),
        "line": graph.line,
        "end": graph.end_line,
        "coverage": percent(result.coverage(function)),
        "statements": [(s.line, s.column, s.kind) for s in graph.statements],
        "links": _links(function),
        "missing": [
            (m.path, missing_words(m, wording), m.id, advice_rows.gain(m.gain), m.line, m.turn)
            for m in missing
        ],
        "tested": [(path, wording.path(path), test(path)) for path in tested[:_TESTED_LISTED]],
        "unlisted": max(len(tested) - _TESTED_LISTED, 0),
        "infeasible": [
            (mark.path, mark_words(mark), mark.id, printable(mark.reason or ""))
            for mark in result.infeasible
            if mark.graph is graph and mark.state == "marked"
        ],
    }


def _links(function: FunctionResult) -> list[tuple[list[int], list[str], int, str]]:
    """For each link: the statements it passes, how each went, the next one or -1, and its state."""
    graph, passed = function.graph, routes(function.graph)
    first: dict[int, int] = {}
    for link, route in zip(graph.links, passed, strict=True):
        first[link.start] = min(route[0], first.get(link.start, route[0]))
    found = []
    for index, chain in enumerate(map(dict, all_choices(graph))):
        state = (
            "t" if (index,) in function.paths else "i" if (index,) in function.infeasible else "m"
        )
        outcomes = [chain.get(statement, "") for statement in passed[index]]
        found.append((passed[index], outcomes, first.get(graph.links[index].end, -1), state))
    return found


def _telling_paths(function: FunctionResult) -> list[Path]:
    """The tested paths that no shorter one implies, shortest first.

    They run from one of several ways into a junction to one of several ways out of another.
    """
    links, through = function.graph.links, function.through
    ways_in = Counter([0, *(link.end for link in links)])
    ways_out = Counter(link.start for link in links)

    def tells(path: Path) -> bool:
        first, last = links[path[0]], links[path[-1]]
        if len(path) == 1:
            return ways_out[last.start] > 1 or last.start == 0
        return ways_in[first.end] > 1 and ways_out[last.start] > 1

    paths = (path for path in function.paths if through is None or not through.isdisjoint(path))
    return sorted(filter(tells, paths), key=lambda path: (len(path), path))


def _taker(visit: Visit) -> str:
    return printable(visit.test or f"run {visit.run}, outside any test")
