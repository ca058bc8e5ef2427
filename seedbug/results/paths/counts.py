"""Tested against total paths, for each function and file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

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
_NO_VISITS: Mapping[Path, Visit] = {}
_MOST_HELD = 20_000  # Recorded paths. Past this a result saves memory, and rebuilds what is read.


class _RebuiltPaths(Mapping[Path, Visit]):
    """A function's paths, worked out again from the evidence if a report reads them."""

    def __init__(self, size: int, evidence: Evidence, file: str, scope: Function, depth: int):
        self._size, self._evidence, self._arguments = size, evidence, (file, scope, depth)

    @cached_property
    def _paths(self) -> dict[Path, Visit]:
        return _counted(self._arguments[1], self._evidence.visits(*self._arguments))

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Path]:
        return iter(self._paths)

    def __contains__(self, path: object) -> bool:
        return path in self._paths

    def __getitem__(self, path: Path) -> Visit:
        return self._paths[path]


def file_result(
    file: str, module: Module, evidence: Evidence, units: Units | None, depth: int
) -> FileResult:
    """One file's figures. Without `units` it has statements and branches only, and no paths."""
    functions = []
    namesakes: dict[str, int] = {}
    passed: list[Collection[int]] = []
    untested = (0,) * depth
    is_large = evidence.size > _MOST_HELD
    for scope in module.scopes:
        visits = evidence.visits(file, scope, depth)
        passed.append(_slots_passed(scope, visits) if visits else ())
        if scope.kind == "class" or units is None:
            continue
        recorded, tested = depth, untested
        paths: Mapping[Path, Visit] = _NO_VISITS
        if visits:
            paths = _counted(scope, visits)
            lengths = Counter(map(len, paths))
            if is_large:
                paths = _RebuiltPaths(len(paths), evidence, file, scope, depth)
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
    for scope, slots in zip(module.scopes, passed, strict=True):
        # Top levels and class bodies run on import, and reports seldom read them again.
        if slots and (is_large or scope.kind != "function"):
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


def _counted(scope: Function, paths: dict[Path, Visit]) -> dict[Path, Visit]:
    """Without the marks, which are no paths, and without what the coverage settings leave out."""
    for slot in range(len(scope.links), len(scope.lines)):
        paths.pop((slot,), None)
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
