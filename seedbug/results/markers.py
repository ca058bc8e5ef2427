"""The fate of each marker."""

from __future__ import annotations

from collections.abc import Container, Mapping

from seedbug.results.assessment_model import MarkerPlace, MarkerResult
from seedbug.results.evidence import Evidence
from seedbug.results.model import FileResult
from seedbug.seeding.candidates import difficulty
from seedbug.seeding.following import Located
from seedbug.seeding.plan import Marker, Plan
from seedbug.seeding.units import Units
from seedbug.store.journals import Visit


def marker_results(
    plan: Plan,
    located: Mapping[str, Located],
    evidence: Evidence,
    units: Units,
    reveal: bool = False,
    unreadable: Container[str] = (),
) -> tuple[MarkerResult, ...]:
    """A retired marker is left out of the tally whether it was captured or not.

    Keeping the captured ones and dropping the rest would raise the capture rate with every edit.
    A file that is `unreadable` for now has not lost its markers.
    """
    results = []
    for marker in plan.markers:
        visits = evidence.captures.get(marker.id, {})
        now = located.get(marker.id)
        if now is None and plan.anchors[marker.anchor].file not in unreadable:
            state = "retired"
        elif marker.id in evidence.baseline_captures:
            state = "baseline"
        else:
            state = "captured" if visits else "uncaptured"
        shown = reveal or state != "uncaptured"
        results.append(
            MarkerResult(
                marker.id,
                units.of(now.file, now.function) if now else marker.unit,
                marker.kind,
                marker.origin,
                difficulty(marker.reach),
                state,
                len(visits),
                min(visits.values(), default=None),
                _place(plan, marker, now) if shown else None,
            )
        )
    return tuple(sorted(results, key=lambda result: (len(result.id), result.id)))


def captures_from_paths(
    located: Mapping[str, Located], files: tuple[FileResult, ...]
) -> dict[str, dict[str, Visit]]:
    """Markers drawn for a single run need no probe: the paths say which were reached."""
    paths = {id(function.graph): function.paths for file in files for function in file.functions}
    return {
        key: {visit.occasion: visit}
        for key, place in located.items()
        if (visit := paths[id(place.function)].get(place.path))
    }


def _place(plan: Plan, marker: Marker, now: Located | None) -> MarkerPlace:
    trigger = f"when {marker.condition}" if marker.condition else "when reached"
    if now is None:
        anchor = plan.anchors[marker.anchor]
        return MarkerPlace(anchor.file, marker.line, anchor.name, trigger)
    if marker.kind == "path":
        steps = [
            f"line {now.function.link_line(link)}" + (" false" if stride.outcome else "")
            for link, stride in zip(now.path, marker.path, strict=True)
        ]
        trigger = "by " + ", then ".join(steps)
    return MarkerPlace(now.file, now.line, now.function.name, trigger)
