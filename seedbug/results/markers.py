"""Whether each marker was captured, and where it is now."""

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
    """Each marker's state and captures, in the order of their ids.

    A marker whose statement is gone is retired even if it was captured: keeping only the captured
    ones would raise the capture rate with every edit. Markers in `unreadable` files do not retire.
    """
    results = []
    for marker in plan.markers:
        seen = evidence.captures.get(marker.id, {})
        visits = [visit for test, visit in seen.items() if marker.counts_for(test)]
        now = located.get(marker.id)
        if now is None and plan.anchors[marker.anchor].file not in unreadable:
            state = "retired"
        elif any(map(marker.counts_for, evidence.baseline_captures.get(marker.id, ()))):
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
                min(visits, default=None),
                _place(plan, marker, now) if shown else None,
            )
        )
    return tuple(sorted(results, key=lambda result: (len(result.id), result.id)))


def captures_from_paths(
    located: Mapping[str, Located], files: tuple[FileResult, ...]
) -> dict[str, dict[str, Visit]]:
    """The captures of markers that were drawn after a single run, read from its paths."""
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
