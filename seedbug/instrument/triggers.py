"""Markers in the form that the recorder and the probes take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from seedbug.flow.digest import function_key
from seedbug.seeding.following import Located


def triggers(located: Iterable[Located]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The manifest's `markers` (function, trigger, ids) and `conditions` (file, function, list)."""
    markers: dict[str, Any] = {}
    conditions: dict[str, Any] = {}
    for place in located:
        marker, key = place.marker, function_key(place.file, place.function)
        trigger: object = place.path
        if marker.kind == "condition":
            wanted = conditions.setdefault(place.file, {}).setdefault(key, [])
            if marker.site is None:
                from seedbug.seeding.written import read_condition

                wanted.append((marker.id, place.statement, *read_condition(marker.condition or "")))
                continue
            wanted.append((f"{place.statement}.{marker.site}",))
            trigger = f"{place.statement}.{marker.site}={marker.outcome}"
        markers.setdefault(key, {}).setdefault(trigger, []).append(marker.id)
    return markers, conditions
