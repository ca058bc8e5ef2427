"""The advice as reports show it: "Test next", every missing path, and the infeasible ones.

`next_items` words the list once, and the terminal, Markdown and HTML only lay it out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from seedbug.advice.missing import Missing
from seedbug.advice.ranking import (
    MAIN,
    MOST_COUNTED,
    NOT_IMPORTED,
    NOT_PRODUCT,
    TOP_LEVEL,
    Ranked,
    Ranking,
)
from seedbug.advice.words import mark_words, title
from seedbug.results.model import FileResult, FunctionResult, Infeasible, Result
from seedbug.text import escaped, escaped_but_code, plural, printable, quoted, table

LISTED = 10
REACHED_BY = "Reached by"
ORDER = "by a relative score of the faults to expect for the effort"
NOTHING_LEFT = (
    "Nothing left to test: the measured code has no branch, loop or combination left to try."
)

_GROUPS = {
    MAIN: None,
    NOT_IMPORTED: "In files that no test imports",
    NOT_PRODUCT: "In demos and vendored code",
    TOP_LEVEL: "At the top level of modules",
}
_NEW_FOR_DAYS = 730
_MOST_CONDITIONS = 2
_FAULT_PRONE = 1.5  # Times the faults that are average for a file's size.
_LONGEST_TEST = 120


@dataclass(frozen=True, kw_only=True)
class Item:
    """A function and the path to try in it. `heading` opens a group with scores of its own.

    `conditions` are further tests that the function's conditions need, if those were recorded.
    `example` is a call that takes the path.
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
    example: str | None = None


def next_items(ranking: Ranking, count: int) -> list[Item]:
    """The first functions to test."""
    items, group = [], MAIN
    for rank, ranked in enumerate(ranking.best(count), 1):
        function, (missing, is_doubtful) = ranked.profile.function, ranking.first_path(ranked)
        adviser = ranking.adviser(missing.function)
        words = adviser.wording().missing(missing)
        if missing.function is not function:
            inner = title(missing.function.name.removeprefix(f"{function.name}."))
            words = f"in {inner}, {words}" if missing.path else f"{inner} {words}"
        elif not missing.path:
            words = "import it" if ranked.group == TOP_LEVEL else "any call of it"
        example = ranking.examples.for_path(missing)
        if is_doubtful and not example:
            words = f"other input values, or this if it can happen: {words}"
        test = adviser.closest_test(missing)
        if test and len(test) > _LONGEST_TEST:
            test = test.partition("[")[0]  # Without its parameters.
        heading, group = _GROUPS[ranked.group] if ranked.group != group else None, ranked.group
        hints = condition_hints(ranking.file_of(function), function)[:_MOST_CONDITIONS]
        item = Item(
            rank=rank,
            score=f"{ranked.score:.2f}",
            file=function.file,
            line=missing.line,
            name=title(function.name),
            reason="; ".join(_reasons(ranked)),
            id=missing.id,
            words=words,
            closest_test=test,
            conditions=[f"{hint} (line {line})" for line, hint in hints],
            heading=heading,
            example=example,
        )
        items.append(item)
    ranking.save()
    return items


def condition_hints(file: FileResult, function: FunctionResult) -> list[tuple[int, str]]:
    """The line and words of each test that a function needs, and that no path can show."""
    if file.conditions is None:
        return []
    from seedbug.advice.conditions_report import file_hints

    hints = file_hints(file, function.graph)
    return [(h.line, h.words) for h in hints if h.function == function.name and h.hidden]


def _reasons(ranked: Ranked) -> Iterator[str]:
    """Why a function has its score: "fixed 4 times", "9 combinations untried", "30 statements"."""
    profile = ranked.profile
    if profile.fixes:
        yield "fixed once" if profile.fixes == 1 else f"fixed {profile.fixes} times"
    if profile.in_ledger:
        yield f"{plural(profile.in_ledger, 'fault')} in the ledger"
    if profile.missed_live_faults:
        yield f"{plural(profile.missed_live_faults, 'live fault')} missed"
    if profile.age is not None and profile.age < _NEW_FOR_DAYS:
        yield f"{plural(profile.age // 30, 'month')} old" if profile.age >= 30 else "new"
    if profile.file_fault_ratio >= _FAULT_PRONE:
        yield "in a fault-prone file"
    yield _untried(ranked)
    yield plural(profile.statements, "statement")


def _untried(ranked: Ranked) -> str:
    if ranked.profile.function.outdated:
        return "changed since its tests ran"
    if not ranked.profile.ran:
        return "never runs"
    if len(ranked.paths) >= MOST_COUNTED:
        return f"{MOST_COUNTED} or more paths untried"
    kinds = Counter(missing.kind for missing in ranked.paths)
    counts = [
        plural(count, *words)
        for count, *words in (
            (kinds["function"] + kinds["branch"], "branch", "branches"),
            (kinds["loop"], "loop count"),
            (kinds["combination"], "combination"),
        )
        if count
    ]
    listed = " and ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]]))
    return f"{listed or 'no path'} untried"


# --- The terminal.


_INDENT = " " * 10


def next_lines(ranking: Ranking, items: Sequence[Item]) -> Iterator[str]:
    """The few things to test next."""
    if not items:
        return
    yield f"Test next, {ORDER}"
    for item in items:
        if item.heading:
            yield f"{item.heading}:"
        place = f"{item.file}:{item.line} {item.name}"
        yield printable(f"{item.rank:>2}. {item.score:>5} {place}: {item.reason}")
        yield printable(f"{_INDENT}Try: {item.words}  [{item.id}]")
        if item.example:
            yield printable(f"{_INDENT}{REACHED_BY}: {item.example}")
        if item.closest_test:
            yield printable(f"{_INDENT}Closest test: {item.closest_test}")
        yield from (printable(f"{_INDENT}Also try: {words}") for words in item.conditions)
    yield "`seedbug report --missing` lists all. `seedbug infeasible add ID` rules one out."
    if ranking.history.note:
        yield printable(ranking.history.note)


# --- Markdown.


def advice_blocks(ranking: Ranking, items: Sequence[Item]) -> list[str]:
    """A heading and a numbered list, or nothing if there is no path to try."""
    if not items:
        return []
    note = escaped(ranking.history.note or "")
    return [
        "### Test next",
        f"Ordered {ORDER}. {note}".strip(),
        "\n".join(map(_markdown_entry, items)),
    ]


def _markdown_entry(item: Item) -> str:
    place = escaped(f"{item.file}:{item.line}")
    lines = [
        f"{item.rank}. **{escaped(item.name)}**, {place}, score {item.score}: {item.reason}",
        f"    - Try: {escaped_but_code(item.words)} (id {item.id})",
    ]
    if item.example:
        lines.append(f"    - {REACHED_BY}: {escaped_but_code(quoted(item.example))}")
    if item.closest_test:
        lines.append(f"    - Closest test: {escaped(item.closest_test)}")
    lines += (f"    - Also try: {escaped_but_code(words)}" for words in item.conditions)
    return "\n".join([f"\n{item.heading}:\n", *lines] if item.heading else lines)


# --- JSON.


def ranks_data(result: Result, ranking: Ranking) -> list[dict[str, Any]]:
    """The keys that each of the result's functions gains."""
    scores = {id(r.profile.function): (r.score, "; ".join(_reasons(r))) for r in ranking.ordered}
    ranks = []
    for function in result.functions:
        score, why = scores.get(id(function), (None, None))
        ranks.append({"rank": ranking.ranks.get(id(function)), "score": score, "reason": why})
    return ranks


def path_data(missing: Missing, words: str) -> dict[str, Any]:
    """A missing path, for JSON."""
    return {
        "id": missing.id,
        "file": missing.function.file,
        "name": missing.function.name,
        "line": missing.line,
        "lines": [missing.function.graph.link_line(link) for link in missing.path],
        "words": words,
        "gain": missing.gain,
        "kind": missing.kind,
    }


# --- What users have marked as infeasible.


INFEASIBLE = ("Id", "State", "File", "Path", "Reason")


def infeasible_rows(marks: Iterable[Infeasible]) -> list[list[str]]:
    """The cells under the headings of `INFEASIBLE`."""
    return [
        [m.id, m.state, m.file, f"{title(m.name)}: {mark_words(m)}", m.reason or ""] for m in marks
    ]


def infeasible_lines(marks: Sequence[Infeasible]) -> list[str]:
    """What `seedbug infeasible list` prints."""
    if not marks:
        return ["No path is marked as infeasible."]
    return table(INFEASIBLE, infeasible_rows(marks), left=range(5))


def infeasible_data(marks: Iterable[Infeasible]) -> list[dict[str, Any]]:
    """The marks, for JSON."""
    names = ("id", "file", "name", "state", "reason")
    return [{**{n: getattr(mark, n) for n in names}, "words": mark_words(mark)} for mark in marks]
