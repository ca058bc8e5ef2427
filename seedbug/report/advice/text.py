"""What to test next, and the missing and infeasible paths, for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from seedbug.report.advice import rows
from seedbug.report.advice.items import ORDER, next_items
from seedbug.report.advice.words import title, wording_of
from seedbug.report.columns import table
from seedbug.results.model import Infeasible, Result
from seedbug.results.paths.missing import Missing
from seedbug.results.paths.ranking import Ranking
from seedbug.text import plural, printable

_LISTED = 10
_LISTED_BRIEFLY = 5
_PATIENCE = 15  # Seconds that the end of a test run may spend on reading git's history.
_INDENT = " " * 10


def section(result: Result, brief: bool, missing: bool) -> Iterable[str]:
    """The few things to test next, or with `missing` every missing path."""
    return _all_missing(result) if missing else _next(result, brief)


def infeasible_lines(marks: Sequence[Infeasible]) -> list[str]:
    """What `seedbug infeasible list` prints."""
    if not marks:
        return ["No path is marked as infeasible."]
    return table(rows.INFEASIBLE, rows.infeasible_rows(marks), left=range(5))


def left_out_lines(result: Result) -> Iterator[str]:
    """What `seedbug infeasible suggest` prints."""
    ranking = Ranking(result)
    for function in result.functions:
        for missing, reason in ranking.paths(function).left_out:
            words = wording_of(ranking.adviser(function)).missing(missing)
            yield f"{missing.id}  {_entry(missing, words)}: {reason}"


def _next(result: Result, brief: bool) -> Iterator[str]:
    ranking = Ranking(result, _PATIENCE) if brief else Ranking(result)
    count = _LISTED_BRIEFLY if brief else _LISTED
    items = next_items(ranking, count) if any((result.whole or result).tested) else []
    if not items:
        return
    yield f"Test next, {ORDER}"
    for item in items:
        if item.heading:
            yield f"{item.heading}:"
        place = f"{item.file}:{item.line} {item.name}"
        yield printable(f"{item.rank:>2}. {item.score:>5} {place}: {item.reason}")
        yield printable(f"{_INDENT}Try: {item.words}  [{item.id}]")
        if item.closest_test:
            yield printable(f"{_INDENT}Closest test: {item.closest_test}")
        yield from (printable(f"{_INDENT}Also try: {words}") for words in item.conditions)
    yield "`seedbug report --missing` lists all. `seedbug infeasible add ID` rules one out."
    if ranking.history.note:
        yield printable(ranking.history.note)


def _all_missing(result: Result) -> Iterator[str]:
    ranking, lines, left_out = Ranking(result), [], 0
    for function, rank in ranking.functions():
        paths = ranking.paths(function)
        left_out += len(paths.left_out)
        if paths.advised:
            wording = wording_of(ranking.adviser(function))
            for missing in paths.advised:
                entry = _entry(missing, wording.missing(missing))
                lines.append(f"{rank or '-':>5}  {missing.id}  {entry}")
    if lines:
        yield "Missing paths, function by function in the order of rank (rank, id, place and path):"
        yield from lines
    elif not left_out:
        yield "No path is missing."
    if left_out:
        yield (
            f"Not listed: {plural(left_out, 'path')} that no test can take here. See "
            "`seedbug infeasible suggest`."
        )


def _entry(missing: Missing, words: str) -> str:
    """One line however long, so that it can be searched for."""
    function = missing.function
    return printable(f"{function.file}:{missing.line} {title(function.name)}: {words}")
