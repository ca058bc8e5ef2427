"""Tested against total paths, for each function and file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import replace

from seedbug.estimate.paths import path_vector
from seedbug.flow.model import Function, Module, Path
from seedbug.instrument.totals import counted_paths
from seedbug.project.graphs import matrix_of
from seedbug.results.coverage import line_coverage
from seedbug.results.evidence import Evidence
from seedbug.results.model import FileResult, FunctionResult, add_vectors
from seedbug.seeding.units import Units
from seedbug.store.journals import Visit

_NO_PATHS: frozenset[Path] = frozenset()


def file_result(
    file: str, module: Module, evidence: Evidence, units: Units | None, depth: int
) -> FileResult:
    """One file's figures. Without `units` it has statements and branches only, and no paths."""
    functions = []
    namesakes: dict[str, int] = {}
    passed: list[Collection[int]] = []
    untested = (0,) * depth
    for scope in module.scopes:
        paths = evidence.visits(file, scope, depth)
        passed.append(_slots_passed(scope, paths) if paths else ())
        if scope.kind == "class" or units is None:
            continue
        recorded, tested = depth, untested
        if paths:
            paths = _counted(scope, paths, passed[-1])
            lengths = Counter(map(len, paths))
            tested = tuple([lengths[length] for length in range(1, depth + 1)])
            recorded = min(evidence.capped.get((file, scope.name, scope.fingerprint), depth), depth)
        namesakes[scope.name] = namesake = namesakes.get(scope.name, -1) + 1
        functions.append(
            FunctionResult(
                file,
                scope.name,
                counted_paths(scope, depth),
                tested,
                recorded < depth,
                units.of(file, scope),
                scope,
                paths,
                recorded,
                namesake,
                frozenset((link,) for link in scope.left_out) if scope.left_out else _NO_PATHS,
                called=bool(passed[-1]),
            )
        )
    executed_lines, branches = line_coverage(module, passed)
    for scope in module.scopes:
        if scope.kind != "function":  # These run on import, and reports seldom read them again.
            scope.tables.release()
    return FileResult(
        file,
        add_vectors((function.total for function in functions), depth),
        add_vectors((function.tested for function in functions), depth),
        tuple(functions),
        module.counts.statements,
        executed_lines,
        branches,
    )


def _slots_passed(scope: Function, paths: Container[Path]) -> set[int]:
    slots = {slot for slot in range(len(scope.lines)) if (slot,) in paths}
    if scope.kind == "class":
        for link in scope.implied_links():
            if link + 1 in slots:
                slots.add(link)
    return slots


def _counted(scope: Function, paths: dict[Path, Visit], slots: Iterable[int]) -> dict[Path, Visit]:
    """Without the marks, which are no paths, and without what the coverage settings leave out."""
    links = len(scope.links)
    for slot in slots:
        if slot >= links:
            del paths[slot,]
    if left_out := frozenset(scope.left_out):
        return {path: visit for path, visit in paths.items() if left_out.isdisjoint(path)}
    return paths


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
