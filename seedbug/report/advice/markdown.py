"""What to test next, as blocks of Markdown."""

from __future__ import annotations

from seedbug.report.advice.items import ORDER, Item, next_items
from seedbug.report.markup import escaped
from seedbug.results.model import Result
from seedbug.results.paths.ranking import Ranking
from seedbug.text import printable

_NEXT = 10


def advice_blocks(result: Result) -> list[str]:
    """A heading and a numbered list, or nothing if there is no path to try."""
    ranking = Ranking(result)
    items = next_items(ranking, _NEXT)
    if not items:
        return []
    note = escaped(ranking.history.note or "")
    return ["### Test next", f"Ordered {ORDER}. {note}".strip(), "\n".join(map(_entry, items))]


def _entry(item: Item) -> str:
    place = escaped(f"{item.file}:{item.line}")
    lines = [
        f"{item.rank}. **{escaped(item.name)}**, {place}, score {item.score}: {item.reason}",
        f"    - Try: {_with_code(item.words)} (id {item.id})",
    ]
    if item.closest_test:
        lines.append(f"    - Closest test: {escaped(item.closest_test)}")
    lines += (f"    - Also try: {_with_code(words)}" for words in item.conditions)
    return "\n".join([f"\n{item.heading}:\n", *lines] if item.heading else lines)


def _with_code(words: str) -> str:
    """Quoted code stays in its backticks, unless it holds one itself."""
    if words.count("`") % 2 or "``" in words:
        return escaped(words)
    parts = enumerate(words.split("`"))
    return "`".join(printable(part) if at % 2 else escaped(part) for at, part in parts)
