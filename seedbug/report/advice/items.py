"""The items of "Test next", in the words that every format uses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from seedbug.report.advice.words import title, wording_of
from seedbug.results.model import FileResult, FunctionResult
from seedbug.results.paths.ranking import (
    MAIN,
    NOT_IMPORTED,
    NOT_PRODUCT,
    TOP_LEVEL,
    Ranked,
    Ranking,
)
from seedbug.results.paths.score import MOST_COUNTED
from seedbug.text import plural

ORDER = "by a relative score of the faults to expect for the effort"

_GROUPS = {
    MAIN: None,
    NOT_IMPORTED: "In files that no test imports",
    NOT_PRODUCT: "In demos and vendored code",
    TOP_LEVEL: "At the top level of modules",
}
_NEW_FOR_DAYS = 730
_MOST_CONDITIONS = 2
_OFTEN = 1.5
_LONGEST_TEST = 120


class Item(NamedTuple):
    """A function and the path to try in it. `heading` opens a group with scores of its own.

    `conditions` are further tests that the function's conditions need, if those were recorded.
    """

    rank: int
    score: str
    file: str
    line: int
    name: str
    reason: str
    id: str
    words: str
    closest_test: str | None
    conditions: list[str]
    heading: str | None


def next_items(ranking: Ranking, count: int) -> list[Item]:
    """The first functions to test."""
    items, group = [], MAIN
    for rank, ranked in enumerate(ranking.best(count), 1):
        function, missing = ranked.profile.function, ranking.first_path(ranked)
        adviser = ranking.adviser(missing.function)
        words = wording_of(adviser).missing(missing)
        if missing.function is not function:
            inner = title(missing.function.name.removeprefix(f"{function.name}."))
            words = f"in {inner}, {words}" if missing.path else f"{inner} {words}"
        elif not missing.path:
            words = "import it" if ranked.group == TOP_LEVEL else "any call of it"
        if adviser.is_doubtful(missing):
            words = f"other input values, or this if it can happen: {words}"
        test = adviser.closest_test(missing)
        if test and len(test) > _LONGEST_TEST:
            test = test.partition("[")[0]
        heading, group = _GROUPS[ranked.group] if ranked.group != group else None, ranked.group
        start = rank, f"{ranked.score:.2f}", function.file, missing.line, title(function.name)
        hints = condition_hints(ranking.file_of(function), function)[:_MOST_CONDITIONS]
        conditions = [f"{hint} (line {line})" for line, hint in hints]
        items.append(Item(*start, reason(ranked), missing.id, words, test, conditions, heading))
    return items


def condition_hints(file: FileResult, function: FunctionResult) -> list[tuple[int, str]]:
    """The line and words of each test that a function needs, and that no path can show."""
    if file.conditions is None:
        return []
    from seedbug.report.conditions.words import file_hints

    lines = range(function.graph.line, function.graph.end_line + 1)
    own = (hint for hint in file_hints(file) if hint.function == function.name and hint.hidden)
    return [(hint.line, hint.words) for hint in own if hint.line in lines]


def reason(ranked: Ranked) -> str:
    """Why a function has its score: "fixed 4 times; 9 combinations untried; 30 statements"."""
    return "; ".join(_reasons(ranked))


def _reasons(ranked: Ranked) -> Iterator[str]:
    profile = ranked.profile
    if profile.fixes:
        yield "fixed once" if profile.fixes == 1 else f"fixed {profile.fixes} times"
    if profile.in_ledger:
        yield f"{plural(profile.in_ledger, 'fault')} in the ledger"
    if profile.missed_live_faults:
        yield f"{plural(profile.missed_live_faults, 'live fault')} missed"
    if profile.age is not None and profile.age < _NEW_FOR_DAYS:
        yield f"{plural(profile.age // 30, 'month')} old" if profile.age >= 30 else "new"
    if profile.file_mended >= _OFTEN:
        yield "in a fault-prone file"
    yield _untried(ranked)
    yield plural(profile.statements, "statement")


def _untried(ranked: Ranked) -> str:
    if not ranked.profile.ran:
        return "never runs"
    if len(ranked.paths) >= MOST_COUNTED:
        return f"{MOST_COUNTED} or more paths untried"
    branches = sum(len(missing.path) <= 1 for missing in ranked.paths)
    counts = [plural(branches, "branch", "branches")] if branches else []
    if combinations := len(ranked.paths) - branches:
        counts.append(plural(combinations, "combination"))
    return f"{' and '.join(counts) or 'no path'} untried"
