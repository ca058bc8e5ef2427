"""The one layout of plain-text tables. It needs no library, as it prints after every test run."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence

from seedbug.text import printable


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    footer: Sequence[str] | None = None,
    left: Sequence[int] = (0,),
) -> list[str]:
    """Lines of aligned columns. Those in `left` are flush left and the rest flush right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows, *filter(None, [footer]))]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def line(row: Sequence[str]) -> str:
        padding = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        return "  ".join(
            cell + padding[at] if at in left else padding[at] + cell for at, cell in enumerate(row)
        ).rstrip()

    lines = [line(row) for row in cells]
    rule = "-" * max(map(_width, lines))
    if footer:
        lines.insert(-1, rule)
    return [lines[0], rule, *lines[1:]]


def count(number: int) -> str:
    """A count that keeps a column narrow. Path counts can have dozens of digits."""
    return f"{number:,}" if number < 10**7 else f"{number:.1e}".replace("e+0", "e").replace("+", "")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )
