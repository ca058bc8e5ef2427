"""The union of several runs' sightings, matched to the code as it is now."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from seedbug.flow.model import Function, Module, Path
from seedbug.seeding.baseline import Baseline, Seen
from seedbug.store.journals import Identity, Sightings, Visit
from seedbug.store.ledger import Fault


class Evidence:
    """Adding a run twice, or runs in another order, changes nothing."""

    def __init__(self, modules: Mapping[str, Module], plan: str | None = None) -> None:
        self._plan = plan
        self.capped: dict[Identity, int] = {}
        self.captures: dict[str, dict[str, Visit]] = defaultdict(dict)
        self.baseline_captures: set[str] = set()
        self.changed: set[tuple[str, str]] = set()
        self._failed: dict[bool, set[str]] = {True: set(), False: set()}  # In the baseline, or not.
        self._first: dict[Identity, dict[str, Visit]] = defaultdict(dict)
        self._matcher = _Matcher(modules)

    def add(self, sightings: Sightings) -> None:
        """Take in one run."""
        failed = (test for topic, test in sightings.notes if topic == "failed")
        self._failed[sightings.run.kind == "baseline"].update(failed)
        for identity, records in sightings.paths.items():
            current = self._matcher.current(identity)
            if current is None:
                self.changed.add(identity[:2])
                continue
            first = self._first[current]
            for links, visit in records:
                if visit <= first.get(links, visit):
                    first[links] = visit
            if depth := sightings.capped.get(identity):
                self.capped[current] = min(depth, self.capped.get(current, depth))
        # A baseline outlives the plan that it ran under, and the next plan reuses the markers' ids.
        for marker, visit in sightings.captures if sightings.run.plan == self._plan else ():
            if sightings.run.kind == "baseline":
                self.baseline_captures.add(marker)
            else:
                occasions = self.captures[marker]
                occasions[visit.occasion] = min(visit, occasions.get(visit.occasion, visit))

    def candidates(self, faults: Iterable[Fault]) -> tuple[str, ...]:
        """The tests that failed, unless they also did in the baseline or a fault names them."""
        known = {test for fault in faults for test in fault.tests} | self._failed[True]
        new = self._failed[False] - known
        return tuple(sorted(test for test in new if test.partition("[")[0] not in known))

    def visits(self, file: str, function: Function, depth: int) -> dict[Path, Visit]:
        """Each distinct path of up to `depth` links, and each mark, with its first visit.

        A run records the longest path that ends at each step, so the rest are its suffixes.
        """
        records = self._first.get((file, function.name, function.fingerprint))
        if not records:
            return {}
        visits: dict[Path, Visit] = {}
        for links in sorted(records, key=records.__getitem__):
            path = _path(links, function)[-depth:]
            while path and path not in visits:
                visits[path] = records[links]
                path = path[1:]
        return visits


def learn_baseline(modules: Mapping[str, Module], runs: Iterable[Sightings]) -> Baseline:
    """Which of the baseline's tests took each path and met each condition."""
    matcher = _Matcher(modules)
    seen: dict[Identity, Seen] = defaultdict(Seen)
    stale, tests = set(), set()
    for sightings in runs:
        for identity, records in sightings.paths.items():
            if (current := matcher.current(identity)) is None:
                stale.add(identity[:2])
                continue
            for links, visit in records:
                seen[current].add_path(_path(links, matcher.functions[current]), visit.occasion)
                tests.add(visit.occasion)
            for event, visit in sightings.outcomes.get(identity, ()):
                seen[current].add_outcome(event, visit.occasion)
            seen[current].depth = max(
                seen[current].depth, sightings.capped.get(identity, sightings.run.depth)
            )
    stale -= {identity[:2] for identity in seen}
    return Baseline(dict(seen), frozenset(stale), frozenset(tests))


def _path(links: str, function: Function) -> Path:
    """Empty if a damaged record names what the graph lacks, so that always p_L ≤ P_L."""
    try:
        path, ways = tuple(map(int, links.split(","))), function.links
        if len(path) == 1:
            return path if 0 <= path[0] < len(function.lines) else ()
        at = ways[path[0]].start
        for link in path:
            start, end, _, _ = ways[link]
            if start != at:
                return ()
            at = end
    except (ValueError, IndexError):
        return ()
    return () if "-" in links else path


class _Matcher:
    """Finds a recorded function in today's code, also after its file has moved."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.functions = {
            (file, scope.name, scope.fingerprint): scope
            for file, module in modules.items()
            for scope in module.scopes
        }
        self._names = {identity[:2] for identity in self.functions}
        self._homes: dict[tuple[str, str], list[str]] = defaultdict(list)
        for file, name, fingerprint in self.functions:
            self._homes[name, fingerprint].append(file)

    def current(self, identity: Identity) -> Identity | None:
        if identity in self.functions:
            return identity
        homes = self._homes.get(identity[1:], ())
        if len(homes) == 1 and identity[:2] not in self._names:
            return (homes[0], *identity[1:])
        return None
