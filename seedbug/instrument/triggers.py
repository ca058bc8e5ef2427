"""Turns a plan's markers into the tables that the recorder and the probes read."""

from __future__ import annotations

from collections.abc import Iterable

from seedbug.flow.digest import function_key
from seedbug.runtime.messages import FunctionConditions, Markers, Trigger
from seedbug.seeding.following import Located
from seedbug.seeding.written import read_condition


def triggers(
    located: Iterable[Located],
) -> tuple[Markers, dict[str, dict[str, FunctionConditions]]]:
    """What sets each marker off, and the conditions to compile in, by file and function key."""
    markers: Markers = {}
    conditions: dict[str, dict[str, FunctionConditions]] = {}
    for place in located:
        marker, key = place.marker, function_key(place.file, place.function)
        trigger: Trigger = place.path
        if marker.kind == "condition":
            wanted = conditions.setdefault(place.file, {}).setdefault(
                key, {"sites": [], "written": []}
            )
            if marker.site is None:
                tree, names = read_condition(marker.condition or "")
                wanted["written"].append(
                    {
                        "marker": marker.id,
                        "statement": place.statement,
                        "tree": tree,
                        "names": names,
                    }
                )
                continue
            wanted["sites"].append(f"{place.statement}.{marker.site}")
            trigger = f"{place.statement}.{marker.site}={marker.outcome}"
        markers.setdefault(key, {}).setdefault(trigger, []).append(marker.id)
    return markers, conditions
