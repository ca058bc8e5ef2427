"""MC/DC and untried boundaries, for the terminal and for Markdown."""

from __future__ import annotations

from collections.abc import Sequence

from seedbug.report.conditions.words import ConditionHint, all_hints, summary
from seedbug.results.model import Result
from seedbug.text import printable

_LISTED = 10
_LISTED_BRIEFLY = 5
_HEADINGS = {
    "condition": "Tests that would show a missing condition",
    "boundary": "Comparisons never tried at their boundary, which MC/DC does not count",
}


def section(result: Result, brief: bool, missing: bool) -> list[str]:
    """The figure and the first few tests to write, or with `missing` all of them."""
    if result.conditions is None:
        return []
    lines, hints = [summary(result.conditions)], all_hints(result)
    limit = len(hints) if missing else _LISTED_BRIEFLY if brief else _LISTED
    for kind, heading in _HEADINGS.items():
        if own := [hint for hint in hints if hint.kind == kind]:
            listed = own if len(own) <= limit else _most_useful(own, limit)
            lines += [f"{heading}:", *(f"  {printable(_entry(hint))}" for hint in listed)]
            if more := len(own) - len(listed):
                lines.append(f"  and {more:,} more, which `seedbug report --missing` lists")
    return lines


def markdown_blocks(result: Result) -> list[str]:
    """The same for a job summary."""
    from seedbug.report.markup import OPEN_ROWS, escaped, listed

    if result.conditions is None:
        return []
    blocks, hints = ["### Conditions", escaped(summary(result.conditions))], all_hints(result)
    for kind, heading in _HEADINGS.items():
        own = [hint for hint in hints if hint.kind == kind]
        first = _most_useful(own, OPEN_ROWS)
        rest = [hint for hint in own if hint not in first]
        blocks += listed(heading, [*map(_entry, first + rest)])
    return blocks


def _most_useful(hints: Sequence[ConditionHint], count: int) -> list[ConditionHint]:
    """Gaps that branch coverage cannot show come first, and each function's first gap."""
    functions: set[tuple[str, str]] = set()
    firsts: list[ConditionHint] = []
    others: list[ConditionHint] = []
    for hint in sorted(hints, key=lambda hint: (not hint.hidden, not hint.evaluated)):
        is_new = hint.evaluated and (hint.file, hint.function) not in functions
        (firsts if is_new else others).append(hint)
        functions.add((hint.file, hint.function))
    return sorted([*firsts, *others][:count], key=lambda hint: (hint.file, hint.line))


def _entry(hint: ConditionHint) -> str:
    """One line however long, so that it can be searched for."""
    return f"{hint.file}:{hint.line} {hint.function}: {hint.words}"
