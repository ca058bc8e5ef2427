"""The terminal report."""

from __future__ import annotations

from seedbug.report import cells
from seedbug.report.advice import text as advice_text
from seedbug.report.columns import table
from seedbug.report.estimate import text as estimate_text
from seedbug.results.model import Result
from seedbug.results.other_estimates import compared
from seedbug.text import plural, printable, wrapped

_MISSING_WIDTH = 40


def render(
    result: Result, brief: bool = False, missing: bool = False, vectors: bool = False
) -> str:
    """`brief` is for the end of a test run, and leaves the finer tables to `seedbug report`.

    `missing` lists every missing line and path. `vectors` adds the paths of every length.
    """
    result = result if brief else compared(result)
    sections = [
        [*_coverage(result, missing), *wrapped(cells.scope(result))],
        _vectors(result) if vectors else [],
        [f"Not measured: {printable(f'{file}: {why}')}" for file, why in result.not_measured],
        _conditions(result, brief, missing),
        advice_text.section(result, brief, missing),
        *estimate_text.sections(result, brief),
        wrapped(f"warning: {notice}" for notice in result.warnings),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def _coverage(result: Result, in_full: bool) -> list[str]:
    files, folded = cells.listed_files(result)
    if not files and not folded:
        return []
    width = None if in_full else _MISSING_WIDTH
    header = cells.coverage_header(result)
    rows = [cells.coverage_row(result, file.file, file, width) for file in files]
    if folded:
        rows.append([f"({plural(folded, 'file')} at 100%)", *[""] * (len(header) - 1)])
    total = cells.coverage_row(result, "TOTAL", None)
    return [*table(header, rows, total, left=(0, len(header) - 1)), *wrapped(cells.legend(result))]


def _conditions(result: Result, brief: bool, missing: bool) -> list[str]:
    if result.conditions is None:
        return []
    from seedbug.report.conditions.text import section

    return section(result, brief, missing)


def _vectors(result: Result) -> list[str]:
    note = f"Tested/total paths by length. C* weights all these lengths (r = {result.r:g})."
    return [*table(*cells.vector_table(result)), note]
