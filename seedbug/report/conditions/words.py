"""Missing conditions and untried boundaries in words, which all the reports share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from seedbug.results.conditions_model import ConditionResult, NeededTest, UntriedBoundary
from seedbug.results.coverage import Covered
from seedbug.results.model import FileResult, Result
from seedbug.text import percent, plural

_TRUTH = {True: "true", False: "false"}


class ConditionHint(NamedTuple):
    """One test to write. `kind` is "condition" or "boundary".

    It is `hidden` if branch coverage cannot show the gap: the code has run, and the gap lies
    inside a decision of several conditions, or at a boundary.
    """

    file: str
    line: int
    function: str
    kind: str
    words: str
    evaluated: bool
    hidden: bool


def summary(counts: Covered) -> str:
    """The MC/DC figure."""
    if not counts.total:
        return "MC/DC: the measured code has no conditions."
    share = percent(counts.covered / counts.total, 0)
    return f"MC/DC: {counts.covered:,} of {plural(counts.total, 'condition')} shown, {share}."


def needed_words(condition: ConditionResult, test: NeededTest) -> str:
    """Such as "`c` true, with `a` true and `b` false"."""
    if not test.settings:
        wanted = f"`{condition.text}` {_TRUTH[test.value]}"
        return f"{wanted}, which the other conditions seem to rule out"
    own, *others = (f"`{text}` {_TRUTH[value]}" for text, value in test.settings)
    if len(others) > 1:
        others = [", ".join(others[:-1]), others[-1]]
    return f"{own}, with {' and '.join(others)}" if others else own


def boundary_words(boundary: UntriedBoundary) -> str:
    """Such as "`n` equal to `limit`, the boundary of `n < limit`"."""
    return f"`{boundary.left}` equal to `{boundary.right}`, the boundary of `{boundary.text}`"


def file_hints(file: FileResult) -> list[ConditionHint]:
    """Every test that a file's conditions and boundaries need, by line."""
    return sorted(_hints(file), key=lambda hint: hint.line)


def all_hints(result: Result) -> list[ConditionHint]:
    """Those of every file."""
    return [hint for file in result.files for hint in file_hints(file)]


def _hints(file: FileResult) -> Iterator[ConditionHint]:
    if file.conditions is None:
        return
    for decision in file.conditions.decisions:
        hidden = decision.evaluated and len(decision.conditions) > 1
        for condition in decision.conditions:
            for test in condition.needed:
                place = file.file, condition.line, decision.function
                words = needed_words(condition, test)
                yield ConditionHint(*place, "condition", words, decision.evaluated, hidden)
    for boundary in file.conditions.boundaries:
        place, ran = (file.file, boundary.line, boundary.function), boundary.evaluated
        yield ConditionHint(*place, "boundary", boundary_words(boundary), ran, ran)
