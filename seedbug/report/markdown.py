"""The Markdown report, for a job summary or a comment on a pull request."""

from __future__ import annotations

from seedbug.report import cells
from seedbug.report.advice.markdown import advice_blocks
from seedbug.report.conditions.text import markdown_blocks
from seedbug.report.estimate.markdown import estimate_blocks, revealed_blocks
from seedbug.report.markup import OPEN_ROWS, escaped, listed, markdown_table
from seedbug.results.model import Result
from seedbug.text import plural

_MISSING_WIDTH = 60
_ROWS = 200  # GitHub refuses a job summary of over 1 MiB.


def render(result: Result) -> str:
    """GitHub's dialect, which has tables."""
    blocks = [
        f"## seedbug: {cells.cover(result)} covered" if result.statements.total else "## seedbug",
        escaped(" ".join(cells.scope(result))),
        *estimate_blocks(result),
        "\n".join(f"- **Warning:** {escaped(str(notice))}" for notice in result.warnings),
        *advice_blocks(result),
        *_coverage(result),
        *markdown_blocks(result),
        *_missed(result),
        *listed("Not measured", [f"{file}: {why}" for file, why in result.not_measured]),
        *listed("Failing tests that no recorded fault accounts for", result.candidates),
        *revealed_blocks(result),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _coverage(result: Result) -> list[str]:
    files, folded = cells.listed_files(result)
    if not files and not folded:
        return []
    files.sort(key=result.cover)
    rows = [cells.coverage_row(result, file.file, file, _MISSING_WIDTH) for file in files[:_ROWS]]
    rows.append(cells.coverage_row(result, "Total", None))
    blocks = [markdown_table(cells.coverage_header(result), rows, range(1, len(rows[0]) - 1))]
    if unlisted := folded + len(files[_ROWS:]):
        blocks.append(f"Not listed: {plural(unlisted, 'file')} with better coverage.")
    if len(files) > OPEN_ROWS:
        opening = f"<details><summary>{plural(len(files), 'file')}, least covered first</summary>"
        blocks = [opening, *blocks, "</details>"]
    return ["### Coverage", *blocks, escaped(" ".join(cells.legend(result)))]


def _missed(result: Result) -> list[str]:
    faults = result.trial.faults if result.trial else ()
    missed = [f"{f.file}:{f.line}, {f.kind} ({f.id})" for f in faults if f.verdict == "missed"]
    return listed("Live faults that the tests missed", missed)
