"""Keeps the union of a campaign's finished runs in the cache.

Without it, the report at the end of each test run would read every journal of the weeks before.
The journals stay the only record: this is rebuilt from them whenever it does not fit them.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from seedbug import __version__
from seedbug.instrument.cache import CacheEntry
from seedbug.runtime.journal import INCOMPLETE, SUFFIX
from seedbug.store.journals import Sightings, Visit, read_run
from seedbug.store.runs import Run

_LAYOUT = 3  # Of the cached value. Raising it makes every stored one stale.


def cached_sightings(
    directory: Path, runs: Mapping[Path, Run], plan: str | None
) -> Iterator[Sightings]:
    """Sightings whose union is that of `runs`, with only the first visit to each path."""
    whole = {}
    for folder, run in runs.items():
        if run.kind == "single" or not run.finished or (run.cut_short and run.kind == "baseline"):
            yield read_run(folder, run)
        else:
            whole[folder] = run
    for kind in ("baseline", "campaign"):
        done = {path: run for path, run in whole.items() if run.kind == kind}
        if done:
            yield _union(
                CacheEntry(str(directory / "cache"), "", kind, b"", (_LAYOUT, __version__, plan)),
                done,
                plan,
            )


def _union(entry: CacheEntry, runs: Mapping[Path, Run], plan: str | None) -> Sightings:
    sizes = {run.id: _sizes(folder) for folder, run in runs.items()}
    known = entry.load()
    if known is None or any(sizes.get(run) != size for run, size in known["sizes"].items()):
        known = {"sizes": {}, "paths": {}, "capped": {}, "captures": {}, "notes": set()}
        known |= {"passed": {}, "failed": {}, "outcomes": {}}
    if new := [(folder, run) for folder, run in runs.items() if run.id not in known["sizes"]]:
        for folder, run in new:
            _absorb(known, read_run(folder, run), plan)
        entry.store({**known, "sizes": sizes})
    union = Sightings(replace(next(iter(runs.values())), plan=plan))
    visits = _Visits()
    for identity, first in known["paths"].items():
        union.paths[identity] = [(links, visits[visit]) for links, visit in first.items()]
    for identity, first in known["outcomes"].items():
        union.outcomes[identity] = [(event, visits[visit]) for event, visit in first.items()]
    union.captures = [(marker, visits[visit]) for (marker, _), visit in known["captures"].items()]
    union.capped, union.notes = known["capped"], known["notes"]
    union.passed, union.failed = known["passed"], known["failed"]
    return union


class _Visits(dict[tuple[Any, ...], Visit]):
    def __missing__(self, fields: tuple[Any, ...]) -> Visit:
        return self.setdefault(fields, Visit._make(fields))


def _absorb(known: dict[str, Any], sightings: Sightings, plan: str | None) -> None:
    plain: dict[Visit, tuple[Any, ...]] = {}

    def keep_first(table: dict[Any, Any], key: object, visit: Visit) -> None:
        if key not in table or visit < table[key]:
            table[key] = plain.setdefault(visit, tuple(visit))

    for identity, records in sightings.paths.items():
        first = known["paths"].setdefault(identity, {})
        for links, visit in records:
            keep_first(first, links, visit)
    for identity, records in sightings.outcomes.items() if sightings.run.conditions else ():
        first = known["outcomes"].setdefault(identity, {})
        for event, visit in records:
            keep_first(first, event, visit)
    for marker, visit in sightings.captures if sightings.run.plan == plan else ():
        keep_first(known["captures"], (marker, visit.occasion), visit)
    for identity, depth in sightings.capped.items():
        known["capped"][identity] = min(depth, known["capped"].get(identity, depth))
    known["notes"] |= sightings.notes
    for latest, verdicts in (
        (known["passed"], sightings.passed),
        (known["failed"], sightings.failed),
    ):
        latest.update({test: max(time, latest.get(test, time)) for test, time in verdicts.items()})


def _sizes(folder: Path) -> dict[str, int]:
    """The journals' sizes. They can still change, as a child process may outlive its run."""
    with os.scandir(folder) as entries:
        return {e.name: e.stat().st_size for e in entries if e.name.endswith((SUFFIX, INCOMPLETE))}
