"""The pieces of a Markdown document. Users' text is escaped in all of them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from seedbug.text import printable

OPEN_ROWS = 15


_MARKUP = re.compile(r"[\\`*_\[\]<>|~&$#!@]|:(?=//|[\w+-]+:)|(?<=www)\.")


def escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int]
) -> str:
    head, *body = (f"| {' | '.join(map(escaped, row))} |" for row in (header, *rows))
    rule = "|" + "|".join("--:" if at in right else "---" for at in range(len(header))) + "|"
    return "\n".join([head, rule, *body])


def listed(heading: str, items: Sequence[str]) -> list[str]:
    # An item that starts like a list or a rule would open one.
    lines = [re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", escaped(item)) for item in items[:OPEN_ROWS]]
    if len(items) > OPEN_ROWS:
        lines.append(f"and {len(items) - OPEN_ROWS:,} more")
    return [f"### {heading}", "\n".join(f"- {line}" for line in lines)] if items else []
