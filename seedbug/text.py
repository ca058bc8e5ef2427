"""Small helpers for the words and numbers that people read."""

from __future__ import annotations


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
