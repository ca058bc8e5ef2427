"""The LCOV report: lines, functions and branches. A count is 1 for anything that ran."""

from __future__ import annotations

from collections.abc import Iterator

from seedbug.report.branches import decisions
from seedbug.results.model import FileResult, Result
from seedbug.text import printable


def render(result: Result) -> str:
    """File names are relative to the project's root."""
    return "".join(f"{line}\n" for file in result.files if file.lines for line in _record(file))


def _record(file: FileResult) -> Iterator[str]:
    executed = set(file.executed_lines)
    yield "TN:"
    yield f"SF:{printable(file.file)}"
    yield from _functions(file)
    yield from _branches(file, executed)
    yield from (f"DA:{line},{int(line in executed)}" for line in file.lines)
    yield from (f"LF:{len(file.lines)}", f"LH:{len(executed)}", "end_of_record")


def _functions(file: FileResult) -> Iterator[str]:
    """LCOV knows a function by its name alone, so namesakes get their line as well."""
    named = {
        f"{f.name}@{f.graph.line}" if f.namesake else f.name: f
        for f in file.functions
        if f.graph.kind == "function" and f.graph.links
    }
    yield from (f"FN:{function.graph.line},{name}" for name, function in named.items())
    yield from (f"FNDA:{int(bool(function.paths))},{name}" for name, function in named.items())
    yield from (f"FNF:{len(named)}", f"FNH:{sum(bool(f.paths) for f in named.values())}")


def _branches(file: FileResult, executed: set[int]) -> Iterator[str]:
    found = decisions(file)
    for block, (line, ways) in enumerate(found):
        for number, taken in enumerate(ways):
            yield f"BRDA:{line},{block},{number},{int(taken) if taken or line in executed else '-'}"
    yield f"BRF:{sum(len(decision.taken) for decision in found)}"
    yield f"BRH:{sum(sum(decision.taken) for decision in found)}"
