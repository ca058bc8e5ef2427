"""What the stored runs show about the code as it is now.

A campaign goes on while the code changes. So each record is matched to today's functions by
fingerprint: it still counts if the function has only moved, and is dropped if it was edited.

`Evidence` is the union that reports draw on, with the first visit to each path. `Baseline` is what
seeding draws on, with the several tests behind each short path and condition.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from seedbug.flow.model import Function, Link, Module, Path
from seedbug.store.journals import BASELINE_REPEATS, Identity, Sightings, Visit

LONGEST_PATH = 3
"""The most links in a path marker."""


def is_test(occasion: str) -> bool:
    """Whether a visit's occasion is a test function, and not a whole run that had no tests."""
    return not occasion.startswith("run ")


class Evidence:
    """What the runs recorded. Adding a run twice, or in another order, changes nothing.

    `captures` has each marker's first visit for each test function or run. `exercised` names the
    functions that ran in the campaign, as opposed to the baseline. `size` counts the distinct
    records of paths.
    """

    def __init__(self, modules: Mapping[str, Module], plan: str | None = None) -> None:
        self._plan = plan
        self.size = 0
        self.capped: dict[Identity, int] = {}
        self.captures: dict[str, dict[str, Visit]] = defaultdict(dict)
        self.baseline_captures: dict[str, set[str]] = defaultdict(set)
        self.exercised: set[Identity] = set()
        self.changed: set[tuple[str, str]] = set()
        self._awaited: set[tuple[str, str]] = set()  # Changed, with tests that have not run since.
        self._in_doubt: dict[Identity, set[str]] = defaultdict(set)
        self._failed_in_baseline: set[str] = set()
        self._failed: dict[str, float] = {}  # For each test, the start of the latest such run.
        self._passed: dict[str, float] = {}
        self._xfailed: set[str] = set()
        self._first: dict[Identity, dict[str, Visit]] = defaultdict(dict)
        self._matcher = _Matcher(modules)
        self.current = self._matcher.current
        self.baseline_runs = BaselineRuns()

    def add(self, sightings: Sightings) -> None:
        """Take in one run."""
        self.baseline_runs.add(sightings)
        self._add_verdicts(sightings)
        for identity, links_in_doubt in sightings.in_doubt.items():
            if current := self._matcher.current(identity):
                self._in_doubt[current] |= links_in_doubt
        for identity, records in sightings.paths.items():
            current = self._matcher.current(identity)
            if current is None:
                self.changed.add(identity[:2])
                # A campaign keeps such records for good, so there they say nothing of today.
                if sightings.run.kind == "single" and any(visit.test for _, visit in records):
                    self._awaited.add(identity[:2])
                continue
            if sightings.run.kind != "baseline":
                self.exercised.add(current)
            first = self._first[current]
            self.size -= len(first)
            for links, visit in records:
                if visit <= first.get(links, visit):
                    first[links] = visit
            self.size += len(first)
            if depth := sightings.capped.get(identity):
                self.capped[current] = min(depth, self.capped.get(current, depth))
        # A baseline outlives the plan that it ran under, and the next plan reuses the markers' ids.
        for marker, visit in sightings.captures if sightings.run.plan == self._plan else ():
            if sightings.run.kind == "baseline":
                self.baseline_captures[marker].add(visit.occasion)
            else:
                occasions = self.captures[marker]
                occasions[visit.occasion] = min(visit, occasions.get(visit.occasion, visit))

    def is_outdated(self, file: str, function: Function, module: Module) -> bool:
        """Whether a function was edited, and tests that ran it before have not run since."""
        name = function.name
        if (file, name) not in self.changed:
            return False
        # Overloads and a property's setter share a name. An edit leaves one without records.
        namesakes = [scope for scope in module.scopes if scope.name == name and not scope.stub]
        unrun = [s for s in namesakes if (file, name, s.fingerprint) not in self._first]
        if (file, name) in self._awaited and function.kind == "function":
            return function in (unrun or namesakes)
        return function in unrun and len(unrun) == len(namesakes)

    def in_doubt(self) -> set[tuple[str, str]]:
        """The functions that lost paths with a superseded test, which others may have taken."""
        return {
            identity[:2]
            for identity, paths in self._in_doubt.items()
            if not paths <= self._first.get(identity, {}).keys()
        }

    def _add_verdicts(self, sightings: Sightings) -> None:
        if sightings.run.kind == "baseline":
            self._failed_in_baseline.update(sightings.failed)
            return
        self._xfailed.update(test for topic, test in sightings.notes if topic == "xfailed")
        for latest, new in ((self._failed, sightings.failed), (self._passed, sightings.passed)):
            latest.update({test: max(when, latest.get(test, when)) for test, when in new.items()})

    def failed_in_campaign(self) -> set[str]:
        """The test functions that have ever failed or xfailed in a run after the baseline."""
        return {test.partition("[")[0] for test in (*self._failed, *self._xfailed)}

    @property
    def has_other_testing(self) -> bool:
        """Whether a run without tests has captured a marker, as in manual testing or staging."""
        visits = [visit for seen in self.captures.values() for visit in seen.values()]
        return bool({visit.run for visit in visits} - {v.run for v in visits if v.test})

    def candidates(self, explained: Iterable[str]) -> tuple[str, ...]:
        """The tests that still fail, unless they did in the baseline too or are `explained`."""
        known = set(explained) | self._failed_in_baseline
        new = {t for t, when in self._failed.items() if when >= self._passed.get(t, when)} - known
        return tuple(sorted(test for test in new if test.partition("[")[0] not in known))

    def visits(self, file: str, function: Function, depth: int) -> dict[Path, Visit]:
        """Each distinct path of up to `depth` links, and each mark, with its first visit.

        A run records the longest path that ends at each step, so the rest are its suffixes.
        """
        records = self._first.get((file, function.name, function.fingerprint))
        if not records:
            return {}
        visits: dict[Path, Visit] = {}
        ways, slots = function.links, len(function.lines)
        # Earliest first. So once a suffix is known, its own suffixes have their first visits too.
        for links in sorted(records, key=records.__getitem__):
            path, visit = _path(links, ways, slots)[-depth:], records[links]
            while path and path not in visits:
                visits[path] = visit
                path = path[1:]
        return visits

    def first_visits(self, file: str, function: Function, links: Iterable[int]) -> dict[int, Visit]:
        """What `visits` has for some single links, without working out the longer paths."""
        records = self._first.get((file, function.name, function.fingerprint), {})
        ways, slots = function.links, len(function.lines)
        waiting, found = {str(link) for link in links}, {}
        for path in sorted(records, key=records.__getitem__):
            if (last := path.rpartition(",")[2]) in waiting and _path(path, ways, slots):
                waiting.remove(last)
                found[int(last)] = records[path]
        return found

    def recorded_in(self, file: str, module: Module) -> str:
        """A text that differs whenever a file's recorded paths do, and is empty without any."""
        lines = []
        for index, scope in enumerate(module.scopes):
            if records := self._first.get(identity := (file, scope.name, scope.fingerprint)):
                lines.append(f"{index} {self.capped.get(identity)} {' '.join(sorted(records))}")
        return "\n".join(lines)

    def openings(self, file: str, function: Function, depth: int) -> frozenset[Path]:
        """The paths that calls began with, which alone tell the first round of an opening loop.

        A record that is shorter than the `depth` has nothing before it.
        """
        ways, slots = function.links, len(function.links)
        if all(link.end for link in ways):
            return frozenset()
        records = self._first.get((file, function.name, function.fingerprint), ())
        short = (links for links in records if links.count(",") + 1 < depth)
        return frozenset(filter(None, (_path(links, ways, slots) for links in short)))


class BaselineRuns:
    """Finds the baseline runs that did not finish, and were not run again."""

    def __init__(self) -> None:
        self._finished: list[Sightings] = []
        self._unfinished: list[Sightings] = []

    def add(self, sightings: Sightings) -> None:
        """Take in one run, of any kind."""
        if sightings.run.kind == "baseline":
            whole = sightings.run.finished and not sightings.run.cut_short
            (self._finished if whole else self._unfinished).append(sightings)

    def unfinished(self) -> list[str]:
        """The ids of those runs. One was run again if finished runs have most of its tests."""
        if not self._unfinished:
            return []
        done = set().union(*map(_first_tests, self._finished))

        def repeated(tests: set[str]) -> bool:
            return 2 * len(tests & done) > len(tests) if tests else bool(self._finished)

        return sorted(each.run.id for each in self._unfinished if not repeated(_first_tests(each)))


def _first_tests(sightings: Sightings) -> set[str]:
    """The tests that were the first to take some path. The cache of runs keeps no others."""
    first = {
        (identity, links): visit.occasion.partition("[")[0]
        for identity, records in sightings.paths.items()
        for links, visit in sorted(records, reverse=True)
    }
    return set(filter(is_test, first.values()))


class Seen:
    """For one function: the tests behind each short path, mark and condition outcome."""

    def __init__(self) -> None:
        self.paths: dict[Path, set[str]] = defaultdict(set)
        self.outcomes: dict[str, set[str]] = defaultdict(set)
        self.depth = 0

    def add_path(self, path: Path, test: str) -> None:
        """Note a path, and with it the shorter ones that it ends in."""
        for length in range(1, min(len(path), LONGEST_PATH) + 1):
            self.paths[path[-length:]].add(test)

    def add_outcome(self, event: str, test: str) -> None:
        """Note a condition's outcome, written as "<label>=<outcome>"."""
        self.outcomes[event].add(test)

    def reach(self, *path: int) -> int:
        """How many tests took this path, counted up to `BASELINE_REPEATS`."""
        return min(len(self.paths.get(path, ())), BASELINE_REPEATS)


class Baseline(NamedTuple):
    """All the baseline runs together.

    `stale` names the functions, as (file, name), that changed after the baseline ran them.
    `tests` has only the test functions that were among the first to see something. `tests_run`
    counts them all, and each case of a parametrised test, as pytest does.
    """

    seen: Mapping[tuple[str, str, str], Seen]
    stale: frozenset[tuple[str, str]]
    tests: frozenset[str]
    tests_run: int = 0

    @property
    def size(self) -> int:
        """The number of `tests`, or of runs where tests have no names."""
        return sum(map(is_test, self.tests)) or len(self.tests)

    @property
    def test_count(self) -> int:
        """The baseline's size for a report. It is 0 if none of its tests ran any source."""
        return self.size and max(self.size, self.tests_run)

    def of(self, file: str, function: Function) -> Seen:
        """What was seen of a function, which may be nothing."""
        return self.seen.get((file, function.name, function.fingerprint)) or Seen()


def learn_baseline(modules: Mapping[str, Module], runs: Iterable[Sightings]) -> Baseline:
    """Which of the baseline's tests took each path and met each condition."""
    matcher = _Matcher(modules)
    seen: dict[Identity, Seen] = defaultdict(Seen)
    stale, tests, ran = set(), set(), set()
    for sightings in runs:
        ran |= sightings.tests
        for identity, records in sightings.paths.items():
            if (current := matcher.current(identity)) is None:
                stale.add(identity[:2])
                continue
            function = matcher.functions[current]
            ways, slots = function.links, len(function.lines)
            for links, visit in records:
                seen[current].add_path(_path(links, ways, slots), visit.occasion)
                tests.add(visit.occasion.partition("[")[0])
            for event, visit in sightings.outcomes.get(identity, ()):
                seen[current].add_outcome(event, visit.occasion)
            seen[current].depth = max(
                seen[current].depth, sightings.capped.get(identity, sightings.run.depth)
            )
    stale -= {identity[:2] for identity in seen}
    return Baseline(dict(seen), frozenset(stale), frozenset(tests), len(ran))


def recorded_functions(modules: Mapping[str, Module], run: Sightings) -> dict[Identity, Identity]:
    """For each of today's functions that a run recorded, the identity that it had then."""
    matcher = _Matcher(modules)
    return {now: then for then in run.paths if (now := matcher.current(then))}


def _path(links: str, ways: Sequence[Link], slots: int) -> Path:
    """Parse a recorded path. A damaged one that the graph lacks is empty, so that p_L ≤ P_L."""
    try:
        path = tuple(map(int, links.split(",")))
        if len(path) == 1:
            return path if 0 <= path[0] < slots else ()
        at = ways[path[0]].start
        for link in path:
            start, end, _, _ = ways[link]
            if start != at:
                return ()
            at = end
    except (ValueError, IndexError):
        return ()
    return () if "-" in links else path  # A negative number would have indexed from the end.


class _Matcher:
    """Finds a recorded function in today's code, also after its file has moved."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.functions = {
            (file, scope.name, scope.fingerprint): scope
            for file, module in modules.items()
            for scope in module.scopes
        }

    @cached_property
    def _names(self) -> set[tuple[str, str]]:
        return {identity[:2] for identity in self.functions}

    @cached_property
    def _homes(self) -> dict[tuple[str, str], list[str]]:
        homes = defaultdict(list)
        for file, name, fingerprint in self.functions:
            homes[name, fingerprint].append(file)
        return homes

    def current(self, identity: Identity) -> Identity | None:
        """Today's identity of a recorded function, or None if it has changed or gone."""
        if identity in self.functions:
            return identity
        # It has moved only if its old file has no function of that name, and exactly one other file
        # has the same code. Anything less could credit a function that never ran.
        homes = self._homes.get(identity[1:], ())
        if len(homes) == 1 and identity[:2] not in self._names:
            return (homes[0], *identity[1:])
        return None
