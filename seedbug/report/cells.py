"""The cells of the tables that several formats share."""

from __future__ import annotations

from collections.abc import Iterable

from seedbug.report.columns import count
from seedbug.report.path_words import mark_words, title
from seedbug.results.model import FileResult, Infeasible, Result
from seedbug.text import percent, plural

INFEASIBLE = ("Id", "State", "File", "Path", "Reason")
REVEALED = ("Marker", "State", "Place", "Fires")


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


def gain(share: float) -> str:
    """What a missing path can add to C*."""
    return f"+{percent(share, 2)}" if share >= 0.00005 else "<0.01%"


def revealed_rows(result: Result) -> list[list[str]]:
    """The markers that are retired, and with `--reveal` those that are not captured."""
    return [
        [m.id, m.state, f"{m.place.file}:{m.place.line}", m.place.trigger]
        for m in sorted(result.markers, key=lambda marker: marker.place or ())
        if m.place and m.state in ("uncaptured", "retired")
    ]


def infeasible_rows(marks: Iterable[Infeasible]) -> list[list[str]]:
    """The paths that users have marked."""
    return [
        [m.id, m.state, m.file, f"{title(m.name)}: {mark_words(m)}", m.reason or ""] for m in marks
    ]


def fault_rows(result: Result) -> list[list[str]]:
    """The ledger's id, day, file and title."""
    return [[f.id, (f.date or "")[:10], f.file or "", f.title or ""] for f in result.faults]
