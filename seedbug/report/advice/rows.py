"""The table of infeasible paths, which several formats share."""

from __future__ import annotations

from collections.abc import Iterable

from seedbug.report.advice.words import mark_words, title
from seedbug.results.model import Infeasible

INFEASIBLE = ("Id", "State", "File", "Path", "Reason")


def infeasible_rows(marks: Iterable[Infeasible]) -> list[list[str]]:
    """The paths that users have marked."""
    return [
        [m.id, m.state, m.file, f"{title(m.name)}: {mark_words(m)}", m.reason or ""] for m in marks
    ]
