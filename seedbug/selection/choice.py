"""Decides, from the stored runs, which tests need not run again.

Each run has a snapshot of its own, so each test is judged by the edits since it last ran. Only a
test that is known to be unaffected is left out. Any other runs, and so does one that is new.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from posixpath import normpath
from typing import NamedTuple

from seedbug import __version__
from seedbug.flow.model import unpack_module
from seedbug.instrument.cache import CacheEntry
from seedbug.project.discovery import matches
from seedbug.project.model import PackedCode, Project
from seedbug.runtime.contexts import IMPORT
from seedbug.selection.impact import TOP_LEVEL, Facts, Impact, Place, Sources
from seedbug.selection.parts import SourcePart, read_parts
from seedbug.selection.snapshot import MOST_FILES, Snapshot, read_snapshot, stored_source
from seedbug.store.contexts import (
    ContextSightings,
    EndedTest,
    converted,
    read_contexts,
    read_roster,
    read_superseded,
)
from seedbug.store.runs import Run
from seedbug.text import plural, printable, some

_LAYOUT = 4  # Of the cached parts. Raising it makes every stored one stale.
_MOST_REASONS = 6
_UNSEEN = ("early-import", "bypassed", "other-hook", "installed-copy", "not-measured")


class Choice(NamedTuple):
    """The tests to leave out, and the reason for each known test that must run."""

    unaffected: frozenset[str]
    reasons: Mapping[str, str]

    def lines(self, ran: Iterable[str], left_out: int, verb: str = "Ran") -> list[str]:
        """What to tell the user of the tests that ran, or were only chosen."""
        new = "new" if self.unaffected or self.reasons else "no earlier run has recorded contexts"
        counts = Counter(self.reasons.get(test, new) for test in set(ran))
        if not counts:
            return ["No test is affected by the changes since it last ran."]
        shown = counts.most_common(_MOST_REASONS)
        if rest := counts.total() - sum(count for _, count in shown):
            shown.append((f"for {plural(len(counts) - len(shown), 'other reason')}", rest))
        width = len(f"{counts.total():,}")
        return [
            f"{verb} {plural(counts.total(), 'test')}, and left out {left_out:,} as unaffected:",
            *(printable(f"  {count:>{width},}  {reason}") for reason, count in shown),
        ]


def choose(
    project: Project,
    code: PackedCode,
    now: Snapshot,
    environment: Collection[str],
    earlier: Mapping[Path, Run],
) -> Choice:
    """Judge the tests of the `earlier` runs. `environment` describes this pytest process."""
    rosters = {folder: read_roster(folder, run) for folder, run in earlier.items()}
    outputs = {file for roster in rosters.values() for file in roster.roster["outputs"]}
    without_ignored = partial(_without, outputs, project.settings.ignore_changes)
    now = without_ignored(now)
    sources = Sources(now, cache(partial(_parts, project, now)))
    known: set[str] = set()
    reasons: dict[str, str] = {}
    for folder, run in earlier.items():
        superseded = read_superseded(folder)
        if superseded.whole:
            continue
        then, roster = read_snapshot(folder), rosters[folder]
        tests = roster.tests - set(superseded.tests)
        known |= tests
        if not tests:
            continue
        if then is None:
            reasons |= dict.fromkeys(tests, "its last run recorded no contexts")
        elif cause := _changed_surroundings(then, now, roster.roster["environment"], environment):
            reasons |= dict.fromkeys(tests, cause)
        else:
            if (then := without_ignored(then)).files != now.files:
                judge = _RunImpact(project, code, then, sources, read_contexts(folder, run))
                reasons |= judge.affected(tests)
            reasons |= dict.fromkeys(tests - roster.ended.keys(), "did not finish last time")
            reasons |= dict.fromkeys(tests & roster.failed.keys(), "failed last time")
    return Choice(frozenset(known - reasons.keys()), reasons)


def _without(outputs: Collection[str], patterns: Collection[str], snapshot: Snapshot) -> Snapshot:
    """A snapshot without the files whose changes are ignored. A measured file is never one."""
    ignored = {f for f in snapshot.files if f in outputs or matches(f, patterns)}
    ignored.difference_update(snapshot.measured)
    return replace(snapshot, files={f: d for f, d in snapshot.files.items() if f not in ignored})


def _changed_surroundings(
    then: Snapshot, now: Snapshot, before: Collection[str], after: Collection[str]
) -> str | None:
    if not (then.whole and now.whole):
        return f"the project has over {MOST_FILES:,} files, too many to compare"
    for name, digest in now.settings.items():
        if then.settings.get(name) != digest:
            return f"{name} changed"
    if ({*then.measured} ^ {*now.measured}) & then.files.keys() & now.files.keys():
        return "other files are measured"
    if differing := {line.partition(" = ")[0] for line in {*before} ^ {*after}}:
        return f"the environment changed: {some(differing, 3)}"
    return None


def _parts(project: Project, now: Snapshot, file: str, digest: str) -> list[SourcePart] | None:
    """One version of a file. Today's is cached, and one earlier version."""
    directory, exclude = project.directory, project.settings.exclude_lines
    recipe = (_LAYOUT, __version__, digest, exclude)
    is_today = now.files.get(file) == digest
    today, earlier = (
        CacheEntry(str(directory / "cache"), file, kind, b"", recipe)
        for kind in ("parts", "earlier-parts")
    )
    for entry in (today, earlier):
        if (rows := entry.load()) is not None:
            return list(map(SourcePart._make, rows))
    source = stored_source(directory, digest)
    if source is None and is_today:
        source = (project.root / file).read_bytes()
    parts = None if source is None else read_parts(file, source, exclude)
    if parts is not None:
        (today if is_today else earlier).store(list(map(tuple, parts)))
    return parts


class _RunImpact:
    """Applies the edits since one run to its tests."""

    def __init__(
        self,
        project: Project,
        code: PackedCode,
        then: Snapshot,
        sources: Sources,
        run: ContextSightings,
    ) -> None:
        self._root, self._code, self._run = project.root, code, run
        self._rootdir = min(run.roster["rootdir"], default=".")
        self._runners: dict[Place, set[str]] = defaultdict(set)
        self._on_import: set[Place] = set()
        self._in_shares: set[Place] = set()
        self._probed: dict[str, set[str]] = {}
        self._learn_runners()
        unseen = {subject.partition("\t")[0] for topic, subject in run.notes if topic in _UNSEEN}
        self._measured = set(then.measured) - unseen
        defined = {test for test, ended in run.ended.items() if ended.function}
        facts = Facts(
            runners=self._runners,
            on_import=self._on_import,
            in_shares=self._in_shares,
            test_files={self._file(test) for test in defined},
            measured=self._measured,
            unprobed=self._is_unprobed,
        )
        self._impact = Impact(then, sources, facts)
        self._fixtures = {
            name: reason
            for (file, name), reason in self._impact.names.items()
            if file not in facts.test_files
            and any(p.kind == "def" and name in p.binds for p in sources.parts.get(file, ()))
        }

    def _learn_runners(self) -> None:
        users = defaultdict(list)
        for test, ended in self._run.ended.items():
            for share in ended.shares:
                users[share].append(test)
        places: dict[Place, Place] = {}

        def place(function: tuple[str, ...], _: str) -> Place:
            return places.setdefault((function[0], function[1]), (function[0], function[1]))

        for stretch, ran in converted(self._run.stretches, place):
            test, shares = stretch.visit.test, stretch.shares
            if not test or any(share.startswith(IMPORT) for share in shares):
                self._on_import |= ran
            if shares:
                self._in_shares |= ran
            tests = [test, *(user for share in shares for user in users[share])]
            for function in ran:
                self._runners[function].update(tests)
        # A nested function is part of the body that holds it.
        for file, name in places:
            while "." in name:
                inner, name = (file, name), name.rpartition(".")[0]
                self._runners[file, name] |= self._runners[inner]
                if inner in self._on_import:
                    self._on_import.add((file, name))

    def _is_unprobed(self, file: str, name: str) -> bool:
        packed = self._code.packed.get(file, "")
        if file not in self._measured or isinstance(packed, str):
            return True
        if (file, name) in self._runners:
            return False
        if file not in self._probed:
            self._probed[file] = {s.name for s in unpack_module(packed).scopes if s.size}
        return name not in self._probed[file]

    def _file(self, test: str) -> str:
        return normpath(f"{self._rootdir}/{test.partition('::')[0]}")

    def affected(self, tests: Collection[str]) -> dict[str, str]:
        """Those of `tests` that must run, each with a reason."""
        impact = self._impact
        if impact.everything:
            return dict.fromkeys(tests, impact.everything)
        found: dict[str, str] = {}
        tops = {(file, TOP_LEVEL): reason for file, reason in impact.imports.items()}
        for place, reason in (*impact.bodies.items(), *tops.items()):
            for test in self._runners.get(place, ()):
                found.setdefault(test, reason)
        for test in tests:
            ended = self._run.ended.get(test)
            if ended and test not in found and (cause := next(self._causes(test, ended), None)):
                found[test] = cause
        return {test: reason for test, reason in found.items() if test in tests}

    def _causes(self, test: str, ended: EndedTest) -> Iterator[str]:
        """What affects a test, other than the measured code that it ran."""
        impact, file = self._impact, self._file(test)
        yield from (why for folder, why in impact.folders.items() if file.startswith(folder))
        home, _, function = ended.function.partition("::")
        names = [*test.partition("[")[0].split("::")[1:], *ended.fixtures]
        causes = [
            impact.bodies.get((home, function.partition(".<locals>")[0])),
            impact.bodies.get((file, ".".join(names[: len(names) - len(ended.fixtures)]))),
            *(impact.names.get((file, name)) for name in names),
            *map(self._fixtures.get, ended.fixtures),
        ]
        yield from filter(None, causes)
        if not function:
            yield from self._causes_of_example(test, file)
        out_of_sight = [("unseen-test", test), *(("unseen-share", s) for s in ended.shares)]
        if not self._run.notes.isdisjoint(out_of_sight) and (impact.bodies or impact.imports):
            yield "uses a child process whose work cannot be traced to it"

    def _causes_of_example(self, test: str, file: str) -> Iterator[str]:
        """For a test that is no function, such as a doctest or a case in a data file."""
        impact, name = self._impact, "." + test.partition("::")[2]
        if file.endswith(".py"):
            for (home, owner), reason in impact.docs.items():
                if home == file and (not owner or name.endswith(f".{owner}")):
                    yield reason
            if file in impact.imports and "__test__" in name:
                yield impact.imports[file]
        elif file in impact.files:
            yield f"{file} changed"
        elif impact.names:
            path = self._root / file
            words = set(
                re.findall(r"\w+", path.read_text(errors="replace") if path.is_file() else "")
            )
            yield from (reason for (_, word), reason in impact.names.items() if word in words)
