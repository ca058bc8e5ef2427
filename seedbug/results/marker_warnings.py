"""Warnings about markers that no longer count, or are no longer hidden."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

from seedbug.results.assessment_model import MarkerResult
from seedbug.results.model import Notice
from seedbug.text import plural


def marker_notices(markers: Sequence[MarkerResult], revealed: float | None) -> Iterator[Notice]:
    """Markers that no longer count, or are no longer hidden."""
    if retired := sum(marker.state == "retired" for marker in markers):
        yield Notice(
            "retired",
            f"{plural(retired, 'marker')} retired, as the statement is gone. Retired markers "
            "count neither as seeded nor as captured.",
        )
    if known := sum(marker.state == "baseline" for marker in markers):
        yield Notice(
            "set-aside",
            f"{plural(known, 'marker')} set aside, as a baseline run captures the same. They count "
            "neither as seeded nor as captured.",
        )
    if revealed is not None:
        day = time.strftime("%Y-%m-%d", time.gmtime(revealed))
        yield Notice(
            "revealed",
            f"The markers' places were revealed on {day}. Tests aimed at them since then make the "
            "estimate too low.",
        )
