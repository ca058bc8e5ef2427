"""The LCOV report: lines, functions, branches and MC/DC. A count is 1 for anything that ran."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from seedbug.report.conditions.lcov import mcdc_records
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
    yield from mcdc_records(file)
    yield from (f"DA:{line},{int(line in executed)}" for line in file.lines)
    yield from (f"LF:{len(file.lines)}", f"LH:{len(executed)}", "end_of_record")


def _functions(file: FileResult) -> Iterator[str]:
    """LCOV knows a function by its name alone, so namesakes get their line as well."""
    named = {
        f"{f.name}@{f.graph.line}" if f.namesake else f.name: f
        for f in file.functions
        if f.graph.kind == "function" and f.total[0]
    }
    yield from (f"FN:{function.graph.line},{name}" for name, function in named.items())
    yield from (f"FNDA:{int(function.called)},{name}" for name, function in named.items())
    yield from (f"FNF:{len(named)}", f"FNH:{sum(f.called for f in named.values())}")


def _branches(file: FileResult, executed: set[int]) -> Iterator[str]:
    hit = 0
    for line, ways in groupby(file.branch_list, lambda branch: branch.line):
        for number, branch in enumerate(ways):
            hit += branch.taken and line in executed
            yield f"BRDA:{line},0,{number},{int(branch.taken) if line in executed else '-'}"
    yield from (f"BRF:{len(file.branch_list)}", f"BRH:{hit}")
