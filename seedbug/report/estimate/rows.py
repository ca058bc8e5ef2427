"""The rows of the tables of markers and faults that several formats share."""

from __future__ import annotations

from seedbug.results.model import Result

REVEALED = ("Marker", "State", "Place", "Fires")


def revealed_rows(result: Result) -> list[list[str]]:
    """With `--reveal`, the markers that are not captured or are retired."""
    if not any(marker.state == "uncaptured" and marker.place for marker in result.markers):
        return []
    return [
        [m.id, m.state, f"{m.place.file}:{m.place.line}", m.place.trigger]
        for m in sorted(result.markers, key=lambda marker: marker.place or ())
        if m.place and m.state in ("uncaptured", "retired")
    ]


def fault_rows(result: Result) -> list[list[str]]:
    """The ledger's id, day, file and title."""
    return [[f.id, (f.date or "")[:10], f.file or "", f.title or ""] for f in result.faults]
