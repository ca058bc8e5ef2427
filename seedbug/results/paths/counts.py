"""Tested against total paths, for each function and file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from seedbug.estimate.paths import path_vector
from seedbug.flow.model import Function, Module
from seedbug.instrument.totals import counted_paths
from seedbug.project.graphs import matrix_of
from seedbug.results.coverage import line_coverage
from seedbug.results.evidence import Evidence
from seedbug.results.model import FileResult, FunctionResult, add_vectors
from seedbug.seeding.units import Units


def file_result(
    file: str, module: Module, evidence: Evidence, units: Units | None, depth: int
) -> FileResult:
    """One file's figures. Without `units` it has statements and branches only, and no paths."""
    functions = []
    namesakes: dict[str, int] = {}
    passed: list[set[int]] = []
    for scope in module.scopes:
        paths = evidence.visits(file, scope, depth)
        passed.append(
            {slot for slot in range(len(scope.lines) if paths else 0) if (slot,) in paths}
        )
        if scope.kind == "class" or units is None:
            continue
        for slot in passed[-1]:
            if slot >= len(scope.links):  # A mark, which is no path.
                del paths[slot,]
        if left_out := frozenset(scope.left_out):
            paths = {path: visit for path, visit in paths.items() if left_out.isdisjoint(path)}
        tested = [0] * depth
        for path in paths:
            tested[len(path) - 1] += 1
        recorded = min(evidence.capped.get((file, scope.name, scope.fingerprint), depth), depth)
        namesakes[scope.name] = namesake = namesakes.get(scope.name, -1) + 1
        functions.append(
            FunctionResult(
                file,
                scope.name,
                counted_paths(scope, depth),
                tuple(tested),
                recorded < depth,
                units.of(file, scope),
                scope,
                paths,
                recorded,
                namesake,
                frozenset((link,) for link in left_out),
                called=bool(passed[-1]),
            )
        )
    return FileResult(
        file,
        add_vectors((function.total for function in functions), depth),
        add_vectors((function.tested for function in functions), depth),
        tuple(functions),
        module.counts.statements,
        *line_coverage(module, passed),
    )


def with_functions(file: FileResult, functions: Sequence[FunctionResult]) -> FileResult:
    """The file with these functions, and their figures, in place of its own."""
    depth = len(file.total)
    return replace(
        file,
        total=add_vectors((function.total for function in functions), depth),
        tested=add_vectors((function.tested for function in functions), depth),
        functions=tuple(functions),
    )


def total_paths(function: Function, depth: int) -> tuple[int, ...]:
    """P_1 to P_depth."""
    return path_vector(matrix_of(function), depth)
