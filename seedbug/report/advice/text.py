"""What to test next, and the missing and infeasible paths, for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from seedbug.report.advice import rows as advice_rows
from seedbug.report.advice.words import Wording, missing_words, title
from seedbug.report.columns import table
from seedbug.results.model import Infeasible, Result
from seedbug.results.paths.missing import Missing, Ranking
from seedbug.text import printable

_LISTED = 10
_LISTED_BRIEFLY = 5


def section(result: Result, brief: bool, missing: bool) -> Iterable[str]:
    """The few things to test next, or with `missing` every missing path."""
    return _all_missing(result) if missing else _next(result, _LISTED_BRIEFLY if brief else _LISTED)


def infeasible_lines(marks: Sequence[Infeasible]) -> list[str]:
    """What `seedbug infeasible list` prints."""
    if not marks:
        return ["No path is marked as infeasible."]
    return table(advice_rows.INFEASIBLE, advice_rows.infeasible_rows(marks), left=range(5))


def _next(result: Result, count: int) -> list[str]:
    best = Ranking(result).best(count) if any((result.whole or result).tested) else []
    heading = "Test next, by the C* to gain and the unit's faults so far:"
    more = "`seedbug report --missing` lists all. `seedbug infeasible add ID` rules one out."
    return [heading, *map(_entry, best), more] if best else []


def _all_missing(result: Result) -> Iterator[str]:
    if result.tested == result.total:
        yield "No path is missing."
        return
    yield "Missing paths (the C* to gain from each, and its id for `seedbug infeasible add`):"
    ranking = Ranking(result)
    for function in result.functions:
        wording = Wording(function.graph)
        for missing in sorted(ranking.within(function), key=lambda m: (len(m.path), m.line)):
            yield _entry(missing, wording)


def _entry(missing: Missing, wording: Wording | None = None) -> str:
    """One line however long, so that it can be searched for."""
    place = f"{missing.function.file}:{missing.line} {title(missing.function.name)}"
    words = printable(f"{place}: {missing_words(missing, wording)}")
    return f"{advice_rows.gain(missing.gain):>8}  {missing.id}  {words}"
