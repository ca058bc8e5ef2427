"""Numbers and intervals as the growth report writes them."""

from __future__ import annotations

import math
from collections.abc import Callable

from seedbug.estimate.growth import Interval


def with_span(interval: Interval, show: Callable[[float], str]) -> str:
    """An estimate and its interval, as "12 (3 to 40)"."""
    return f"{show(interval.value)} ({span(interval, show)})"


def span(interval: Interval, show: Callable[[float], str]) -> str:
    """An interval, as "3 to 40" or "3 or more"."""
    if math.isinf(interval.high):
        return f"{show(interval.low)} or more"
    return f"{show(interval.low)} to {show(interval.high)}"


def duration(time: float, unit: str, digits: int = 3) -> str:
    """A time with its unit, as "2.5 days"."""
    shown = rounded(time, digits)
    return f"{shown} {unit}{'' if shown == '1' else 's'}"


def whole(value: float) -> str:
    """A count."""
    return f"{value:,.0f}"


def rounded(value: float, digits: int = 3) -> str:
    """A number to `digits` significant digits. A larger one keeps all its whole digits."""
    if 10 ** (digits - 1) <= value < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def optional(value: float | None, pattern: str) -> str:
    """A formatted number, or "-" for none."""
    return "-" if value is None else pattern.format(value)
