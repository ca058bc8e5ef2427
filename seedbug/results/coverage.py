"""Works out a file's coverage from the evidence: its paths, statements and branches.

Statements and branches have no probes of their own. They follow from the slots that were passed,
and are counted as coverage.py counts them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import repeat

from seedbug.flow.model import Function, Module, Path, counted_paths
from seedbug.instrument.cache import checksum
from seedbug.project.model import Code
from seedbug.project.units import Units
from seedbug.results.evidence import Evidence
from seedbug.results.memo import Memo
from seedbug.results.model import BranchResult, FileResult, FunctionResult, Vector, add_vectors
from seedbug.store.journals import Visit

# Shared by all the functions that have none, which are most of those in a large project.
_NO_PATHS: frozenset[Path] = frozenset()
_NO_VISITS: Mapping[Path, Visit] = {}
_MOST_HELD = 20_000  # Recorded paths. Past this a result saves memory, and rebuilds what is read.


_ScopeFigures = tuple[Vector, int, bool, frozenset[Path]]
"""A scope's p_L, the number of its paths, whether it was called, and its openings."""
_Branches = list[tuple[int, int, bool]]
_FileFigures = tuple[dict[int, _ScopeFigures], tuple[int, ...], _Branches]
"""Those of the scopes that ran, by index; the statements that ran; and each branch."""


class FileResults:
    """Makes the result of each file. It goes through the paths only of those that `memo` lacks."""

    def __init__(self, code: Code, evidence: Evidence, depth: int, memo: Memo) -> None:
        self._code, self._evidence, self._depth, self._memo = code, evidence, depth, memo

    def of(self, file: str, units: Units | None) -> FileResult:
        """Without `units` it has statements and branches only, and no paths."""
        module, evidence, depth = self._code.modules[file], self._evidence, self._depth
        held: dict[int, dict[Path, Visit]] = {}
        work_out, digest = partial(self._figures, file, module, held), b""
        if recorded := evidence.recorded_in(file, module):
            digest = checksum(b"".join([*self._code.packed[file], f"{depth} {recorded}".encode()]))
        scopes, executed_lines, branches = (
            self._memo.get(digest, work_out) if digest else work_out()
        )
        functions = []
        namesakes: dict[str, int] = {}
        unrun = ((0,) * depth, 0, False, _NO_PATHS)
        for index, scope in enumerate(module.scopes):
            if scope.kind == "class" or units is None:
                continue
            tested, size, called, openings = scopes.get(index, unrun)
            paths, longest = _NO_VISITS, depth
            if index in scopes:
                paths = held.get(index) or _RebuiltPaths(size, evidence, file, scope, depth)
                longest = self._longest(file, scope)
            namesakes[scope.name] = namesake = namesakes.get(scope.name, -1) + 1
            functions.append(
                FunctionResult(
                    file=file,
                    name=scope.name,
                    total=counted_paths(scope, depth),
                    tested=tested,
                    capped=longest < depth,
                    unit=units.of(file, scope),
                    graph=scope,
                    paths=paths,
                    recorded=longest,
                    namesake=namesake,
                    infeasible=frozenset(zip(scope.left_out)) if scope.left_out else _NO_PATHS,
                    called=called,
                    openings=openings or _NO_PATHS,
                    outdated=evidence.is_outdated(file, scope, module),
                )
            )
        return FileResult(
            file=file,
            total=add_vectors((function.total for function in functions), depth),
            tested=add_vectors((function.tested for function in functions), depth),
            functions=tuple(functions),
            lines=module.counts.statements,
            executed_lines=executed_lines,
            # Thrice as fast as calling the class.
            branch_list=tuple(map(tuple.__new__, repeat(BranchResult), branches)),
            digest=digest,
        )

    def _longest(self, file: str, scope: Function) -> int:
        """The length up to which all of a scope's paths were recorded."""
        identity = (file, scope.name, scope.fingerprint)
        return min(self._evidence.capped.get(identity, self._depth), self._depth)

    def _figures(
        self, file: str, module: Module, held: dict[int, dict[Path, Visit]]
    ) -> _FileFigures:
        """It adds each scope's paths to `held`, unless the result is too large to keep them."""
        evidence, depth = self._evidence, self._depth
        is_large = evidence.size > _MOST_HELD
        scopes: dict[int, _ScopeFigures] = {}
        passed: list[Collection[int]] = []
        for index, scope in enumerate(module.scopes):
            visits = evidence.visits(file, scope, depth)
            passed.append(slots_passed(scope, visits) if visits else ())
            if visits and scope.kind != "class":
                paths = _counted(scope, visits)
                lengths = Counter(map(len, paths))
                tested = tuple([lengths[length] for length in range(1, depth + 1)])
                openings = evidence.openings(file, scope, self._longest(file, scope))
                scopes[index] = tested, len(paths), bool(passed[-1]), openings
                if not is_large:
                    held[index] = paths
        executed_lines, branches = _line_coverage(module, passed)
        for scope, slots in zip(module.scopes, passed, strict=True):
            # Top levels and class bodies run on import, and reports seldom read them again.
            if slots and (is_large or scope.kind != "function"):
                scope.tables.release()
        return scopes, executed_lines, branches


def slots_passed(scope: Function, paths: Container[Path]) -> set[int]:
    """The links and marks that these paths show to have run."""
    slots = {slot for slot in range(len(scope.lines)) if (slot,) in paths}
    # A class body has no probe on a link that is sure to be followed by the next.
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


def _line_coverage(
    module: Module, passed: Sequence[Collection[int]]
) -> tuple[tuple[int, ...], _Branches]:
    """The statements that ran, and each branch. `passed` has each scope's slots that ran."""
    ran: set[int] = set()
    for scope, slots in zip(module.scopes, passed, strict=True):
        if slots:
            lines = scope.lines
            if len(slots) < len(lines):
                slots = [*slots, *scope.marks_passed(slots)]
            ran.update(*[lines[slot] for slot in slots])
    counts = module.counts
    for line, neighbour in sorted(counts.inferred.items(), reverse=True):
        ran.update([line] if neighbour in ran else [])
    rows = [
        (line, to, excused or (line in ran and _is_taken(to, slots, passed, ran)))
        for line, to, slots, excused in counts.branches
    ]
    return tuple(filter(ran.__contains__, counts.statements)), rows


def _is_taken(
    to: int, slots: Sequence[tuple[int, int]], passed: Sequence[Container[int]], ran: Container[int]
) -> bool:
    if slots:
        return any(slot in passed[scope] for scope, slot in slots)
    return to in ran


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
