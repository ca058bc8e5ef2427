"""What the HTML report's script needs to draw a file: its text, its flowgraphs and its paths."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from seedbug.flow.model import Path
from seedbug.report.advice.items import condition_hints
from seedbug.report.advice.words import mark_words, title, wording_of
from seedbug.results.model import FileResult, FunctionResult, Result
from seedbug.results.paths.advice import Adviser
from seedbug.results.paths.decisions import all_choices, routes
from seedbug.results.paths.missing import Missing
from seedbug.results.paths.ranking import Ranking
from seedbug.store.journals import Visit
from seedbug.text import percent, printable

_TESTED_LISTED = 500


def source_data(
    result: Result, file: FileResult, ranking: Ranking, missing: Mapping[int, Sequence[Missing]]
) -> dict[str, Any]:
    """`missing` has the paths to advise by each function's `id()`. Tests are given as numbers."""
    tests: dict[str, int] = {}
    functions = [
        _function(result, function, ranking.adviser(function), missing[id(function)], tests)
        | {"conditions": [(at, printable(hint)) for at, hint in condition_hints(file, function)]}
        for function in file.functions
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
    result: Result,
    function: FunctionResult,
    adviser: Adviser,
    missing: Sequence[Missing],
    tests: dict[str, int],
) -> dict[str, Any]:
    graph, wording, brief = function.graph, wording_of(adviser), wording_of(adviser, quoting=False)
    tested = _listed_paths(function)

    def test(path: Path) -> int:
        return tests.setdefault(_taker(function.paths[path]), len(tests))

    def closest(path: Missing) -> int | None:
        name = adviser.closest_test(path)
        return None if name is None else tests.setdefault(printable(name), len(tests))

    return {
        "name": title(function.name),
        "line": graph.line,
        "end": graph.end_line,
        "coverage": percent(result.coverage(function)),
        "statements": [(s.line, s.column, s.kind) for s in graph.statements],
        "links": _links(function),
        "missing": [
            (m.path, wording.missing(m), m.id, m.line, m.turn, closest(m)) for m in missing
        ],
        "tested": [(path, brief.path(path), test(path)) for path in tested[:_TESTED_LISTED]],
        "unlisted": max(len(tested) - _TESTED_LISTED, 0),
        "infeasible": [
            (mark.path, mark_words(mark), mark.id, printable(mark.reason or ""))
            for mark in result.infeasible
            if mark.graph is graph and mark.state == "marked"
        ],
    }


def _links(function: FunctionResult) -> list[tuple[list[int], list[str], int, str]]:
    """For each link: the statements that it passes, their outcomes, the statement after it or -1,
    and whether it is tested (t), infeasible (i) or missing (m).
    """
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


def _listed_paths(function: FunctionResult) -> list[Path]:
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
