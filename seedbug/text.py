"""Small helpers for the words and numbers that people read."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterable

WIDTH = 100


def plural(count: float, noun: str, many: str | None = None) -> str:
    """`plural(1, "fault")` is "1 fault" and `plural(2000, "fault")` is "2,000 faults"."""
    return f"{count:,} {noun if count == 1 else many or noun + 's'}"


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def percent(share: float, digits: int = 1) -> str:
    """A share as a percentage that reads 0% or 100% only when it is exactly that."""
    step = 10.0**-digits
    value = 100 * share
    if 0 < share < 1:
        value = min(max(value, step), 100 - step)
    return f"{value:.{digits}f}%"


def some(names: Collection[str], shown: int = 5) -> str:
    """The first few names in sorted order, as in "a, b and 3 more"."""
    listed = ", ".join(sorted(names)[:shown])
    return listed + (f" and {len(names) - shown:,} more" if len(names) > shown else "")


def wrapped(sentences: Iterable[str | None]) -> list[str]:
    """Each sentence as lines that fit a terminal."""
    wrapper = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    return [line for text in sentences if text for line in wrapper.wrap(printable(text))]
