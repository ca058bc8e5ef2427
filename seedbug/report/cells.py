"""The cells of the tables that several formats share."""

from __future__ import annotations

from seedbug.report.columns import count
from seedbug.results.model import FileResult, Result
from seedbug.text import percent, plural


def shown_lengths(depth: int) -> list[int]:
    """The few path lengths that a table has room for."""
    return sorted({*(length for length in (1, 2, 4) if length < depth), depth})


def coverage_header(result: Result) -> list[str]:
    """The heads of the columns of `coverage_row`."""
    return ["File", *(plural(length, "link") for length in shown_lengths(result.depth)), "C*"]


def coverage_row(result: Result, name: str, file: FileResult | None) -> list[str]:
    """Tested and total paths at a few lengths, and C*, of a file or of the whole."""
    figures = file or result
    bound = ">=" if any(function.capped for function in figures.functions) else ""
    cells = [
        f"{count(figures.tested[length - 1])}/{count(figures.total[length - 1])}"
        for length in shown_lengths(result.depth)
    ]
    return [name, *cells, bound + percent(result.coverage(file))]


def legend(result: Result) -> str:
    """What the table of coverage shows."""
    return (
        f"Path coverage: tested/total paths by length. C* weights all lengths up to {result.depth}"
        f" (r = {result.r:g})."
    )


def scope(result: Result) -> list[str]:
    """Sentences on the paths that the figures leave out."""
    sentences = []
    if result.diff is not None:
        which = "Only the paths that pass" if any(result.total) else "No measured path passes"
        verb = " count" if any(result.total) else ""
        sentences.append(f"{which} a line changed since {result.diff}{verb}.")
    if result.whole is not None:
        sentences.append("The markers and the estimates are those of the whole project.")
    if marked := sum(mark.state == "marked" for mark in result.infeasible):
        sentences.append(f"Left out of the totals: {plural(marked, 'path')} marked as infeasible.")
    return sentences
