"""The cells about missing and infeasible paths that several formats share."""

from __future__ import annotations

from collections.abc import Iterable

from seedbug.report.advice.words import mark_words, title
from seedbug.results.model import Infeasible
from seedbug.text import percent

INFEASIBLE = ("Id", "State", "File", "Path", "Reason")


def gain(share: float) -> str:
    """What a missing path can add to C*."""
    return f"+{percent(share, 2)}" if share >= 0.00005 else "<0.01%"


def infeasible_rows(marks: Iterable[Infeasible]) -> list[list[str]]:
    """The paths that users have marked."""
    return [
        [m.id, m.state, m.file, f"{title(m.name)}: {mark_words(m)}", m.reason or ""] for m in marks
    ]
