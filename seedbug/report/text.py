"""The terminal report."""

from __future__ import annotations

from seedbug.report import cells
from seedbug.report.advice import text as advice_text
from seedbug.report.columns import table
from seedbug.report.estimate import text as estimate_text
from seedbug.results.model import Result
from seedbug.text import printable, wrapped


def render(result: Result, brief: bool = False, missing: bool = False) -> str:
    """`brief` is for the end of a test run, and leaves the finer tables to `seedbug report`.

    `missing` lists every missing path, and not only those to test next.
    """
    sections = [
        [*_paths(result), *wrapped(cells.scope(result))],
        [f"Not measured: {printable(f'{file}: {why}')}" for file, why in result.not_measured],
        advice_text.section(result, brief, missing),
        *estimate_text.sections(result, brief),
        wrapped(f"warning: {notice}" for notice in result.warnings),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def _paths(result: Result) -> list[str]:
    rows = [cells.coverage_row(result, f.file, f) for f in result.files if f.total[0]]
    if not rows:
        return []
    total = cells.coverage_row(result, "TOTAL", None)
    return [*table(cells.coverage_header(result), rows, total), cells.legend(result)]
