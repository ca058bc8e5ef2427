"""Tested against total paths, for each function and file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from seedbug.estimate.paths import path_vector
from seedbug.flow.model import Function, Module
from seedbug.project.graphs import matrix_of
from seedbug.results.evidence import Evidence
from seedbug.results.model import FileResult, FunctionResult, add_vectors
from seedbug.seeding.units import Units


def file_result(
    file: str, module: Module, evidence: Evidence, units: Units, depth: int
) -> FileResult:
    """One file's figures."""
    functions = []
    namesakes: dict[str, int] = {}
    lines: set[int] = set()
    executed: set[int] = set()
    for scope in module.scopes:
        paths = evidence.visits(file, scope, depth)
        lines.update(*scope.lines)
        taken = [slot for slot in range(len(scope.lines)) if (slot,) in paths] if paths else []
        for slot in taken:
            executed.update(scope.lines[slot])
            if slot >= len(scope.links):  # A mark, which is no path.
                del paths[slot,]
        if 0 < len(taken) < len(scope.lines):
            executed.update(*[scope.lines[slot] for slot in scope.marks_passed(taken)])
        if scope.kind == "class":
            continue
        tested = [0] * depth
        for path in paths:
            tested[len(path) - 1] += 1
        recorded = min(evidence.capped.get((file, scope.name, scope.fingerprint), depth), depth)
        namesakes[scope.name] = namesake = namesakes.get(scope.name, -1) + 1
        total, unit = total_paths(scope, depth), units.of(file, scope)
        functions.append(
            FunctionResult(
                file,
                scope.name,
                total,
                tuple(tested),
                recorded < depth,
                unit,
                scope,
                paths,
                recorded,
                namesake,
            )
        )
    return FileResult(
        file,
        add_vectors((function.total for function in functions), depth),
        add_vectors((function.tested for function in functions), depth),
        tuple(functions),
        tuple(sorted(lines)),
        tuple(sorted(executed)),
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
