"""The order in which to test functions: by the faults to expect in each, for the effort.

Markers play no part, or the advice would lead testers to them and spoil the estimate.
docs/test-next.md gives the formula, and docs/figures.md the benchmark that chose the weights.
"""

from __future__ import annotations

import heapq
import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from seedbug.advice.adviser import Adviser
from seedbug.advice.examples import Examples, load_examples
from seedbug.advice.missing import Missing, shortest_missing, with_gains
from seedbug.advice.platforms import SourceLines
from seedbug.flow.model import Function
from seedbug.git.history import History, read_history
from seedbug.instrument.cache import checksum
from seedbug.results.memo import Memo
from seedbug.results.model import FileResult, FunctionResult, Result

T = TypeVar("T")

MOST_COUNTED = 50
"""More missing paths than this add nothing to a score."""

_HALF_LIFE = 365  # Days after which half of a new function's extra risk is gone.
_FILE_PRIOR = 2  # Fixes added to both sides of a file's ratio, so that one or two do not swing it.
_NEVER_RUN = 0.5  # The factor for missing paths, in a function that no test runs.
_PER_MISSED_FAULT = 0.25  # An exponent, like those of `Weights`.


class Weights(NamedTuple):
    """The constants of the score, which the benchmark varies.

    `effort` is what starting on a function costs, in statements. `new` is the extra risk of a
    new function, as a multiple of the usual risk. The others are exponents.
    """

    fixes: float = 0.5
    file: float = 0.5
    new: float = 2
    untried: float = 0.15
    effort: float = 5


@dataclass(kw_only=True)
class Profile:
    """An outermost function, and all that its score rests on apart from its missing paths.

    `parts` are the function and those nested in it. `past_faults` is its share of the known
    faults: a fix of three functions gives each a third. `fault_ratio` is that share as a multiple
    of the average for its size, and `file_fault_ratio` is the same for the rest of its file,
    with its own faults in the ledger added.
    """

    parts: list[FunctionResult] = field(repr=False)
    imported: bool = True
    statements: int = 0
    fixes: int = 0
    in_ledger: int = 0
    missed_live_faults: int = 0
    age: int | None = None
    past_faults: float = 0.0
    fault_ratio: float = 0.0
    file_fault_ratio: float = 1.0

    @property
    def function(self) -> FunctionResult:
        """The outermost function."""
        return self.parts[0]

    @property
    def ran(self) -> bool:
        """Whether any test ran it."""
        return any(part.paths for part in self.parts)

    def score(self, untried: int, weights: Weights = Weights()) -> float:  # noqa: B008
        """Faults to expect for the effort, given the number of missing paths that may be feasible.

        It never falls as `untried` grows, which `Ranking._first` relies on.
        """
        size = (self.statements * (self.function.graph.calls + 1)) ** 0.5
        history = (1 + self.fault_ratio) ** weights.fixes * self.file_fault_ratio**weights.file
        novelty = 1 if self.age is None else 1 + weights.new * 0.5 ** (self.age / _HALF_LIFE)
        testing = (1 + min(untried, MOST_COUNTED)) ** weights.untried if self.ran else _NEVER_RUN
        testing *= (1 + self.missed_live_faults) ** _PER_MISSED_FAULT
        return float(size * history * novelty * testing / (self.statements + weights.effort))


def _profiles_of(result: Result, files: Iterable[FileResult], history: History) -> list[Profile]:
    """The outermost functions of these files, with what git, the ledger and the trial say."""
    by_file = {file.file: list(_outermost(file)) for file in files}
    found = [profile for own in by_file.values() for profile in own]
    _add_history(found, history)
    unplaced: dict[str, float] = defaultdict(float)
    for fault in result.faults:
        if home := _profile_at(by_file.get(fault.file or "", ()), fault.line):
            home.in_ledger += 1
            home.past_faults += 1
        elif place := fault.file or fault.unit:
            unplaced[place] += 1
    # Only without fixes from git, as the history given to `seed` may list the same faults.
    if result.plan and not history.fixes:
        for unit in result.assessment.units:
            unplaced[unit.name] += unit.past_faults
    for file, line in _missed_live_faults(result):
        if home := _profile_at(by_file.get(file, ()), line):
            home.missed_live_faults += 1
    _set_fault_ratios(by_file, unplaced)
    return found


def _outermost(file: FileResult) -> Iterator[Profile]:
    outer = None
    for function in sorted(file.functions, key=lambda function: function.graph.line):
        graph = function.graph
        if graph.kind != "function":
            continue
        if outer is None or graph.line > outer.function.graph.end_line:
            yield (outer := Profile(parts=[]))
        outer.parts.append(function)
        outer.statements += graph.size


def _add_history(found: Sequence[Profile], history: History) -> None:
    """Set ages and fixes. A function that moved file keeps its fixes if its name is unique."""
    by_place, by_name = defaultdict(list), defaultdict(list)
    for profile in found:
        place = profile.function.file, profile.function.name
        profile.age = history.ages.get(place)
        by_place[place].append(profile)
        by_name[place[1]].append(profile)
    for place, sizes in history.fixes.items():
        namesakes = by_name.get(place[1], ())
        for profile in by_place.get(place, namesakes if len(namesakes) == 1 else ()):
            profile.fixes += len(sizes)
            profile.past_faults += sum(1 / size for size in sizes)


def _profile_at(functions: Iterable[Profile], line: int | None) -> Profile | None:
    for profile in functions if line else ():
        if profile.function.graph.line <= (line or 0) <= profile.function.graph.end_line:
            return profile
    return None


def _missed_live_faults(result: Result) -> Iterator[tuple[str, int]]:
    """The file and line of each fault that the latest trial missed, if the line is unchanged."""
    # Looking for the folder first spares most test runs the import of the trial's modules.
    if not (result.root / result.settings.dir / "trials").is_dir() or result.trial is None:
        return
    missed = [fault for fault in result.trial.faults if fault.verdict == "missed"]
    names = {fault.file for fault in missed}
    texts = {f.file: result.source(f).split("\n") for f in result.files if f.file in names}
    for fault in missed:
        line = "".join(texts.get(fault.file, [])[fault.line - 1 : fault.line]).strip()
        if line and line in fault.diff:
            yield fault.file, fault.line


def _set_fault_ratios(
    by_file: Mapping[str, Sequence[Profile]], unplaced: Mapping[str, float]
) -> None:
    """Set the ratios to the average. `unplaced` has the faults known only by file or unit."""
    unit_sizes: Counter[str] = Counter()
    in_file = {}
    for own in by_file.values():
        for profile in own:
            unit_sizes[profile.function.unit] += profile.statements
    for file, own in by_file.items():
        in_file[file] = 0.0 if file in unit_sizes else unplaced.get(file, 0.0)
        for profile in own:
            unit = profile.function.unit
            share = profile.statements / max(unit_sizes[unit], 1)
            in_file[file] += profile.past_faults + unplaced.get(unit, 0) * share
    # One fault is added, so that the average is above 0 in a project with none.
    per_statement = (sum(in_file.values()) + 1) / max(unit_sizes.total(), 1)
    for file, own in by_file.items():
        size = sum(profile.statements for profile in own)
        for profile in own:
            profile.fault_ratio = profile.past_faults / (max(profile.statements, 1) * per_statement)
            # Its own faults in the ledger stay in, or they could lift a neighbour above it. To
            # keep its own fixes in as well did worse on the benchmark.
            faults = in_file[file] - profile.past_faults + profile.in_ledger
            average = (size - profile.statements) * per_statement
            profile.file_fault_ratio = (faults + _FILE_PRIOR) / (average + _FILE_PRIOR)


# --- From scores to an order, with the paths to try in each function.


MAIN, NOT_IMPORTED, NOT_PRODUCT, TOP_LEVEL, NOTHING_TO_TRY = range(5)
"""The groups of functions, in their order. The score orders each group."""

_MOST_ADVISERS = 3000  # Each holds a syntax tree. Past this many, a tree is parsed again.
_MOST_JUDGED = 2000  # Of a function's missing paths, to find MOST_COUNTED that may be feasible.
_NOT_PRODUCT = re.compile(
    r"(^|/)_*(vendor(ed)?|third_?party|examples?|demos?)(/|\.py)|[ .]_*(demo|example)(_\w*)?$"
)


class Ranked(NamedTuple):
    """A scored function, with up to MOST_COUNTED of the paths that the advice asks of it.

    `untried` is the number of missing paths that its score rests on.
    """

    profile: Profile
    group: int
    score: float
    paths: list[Missing]
    untried: int = 0


class Paths(NamedTuple):
    """A function's missing paths, best first, and those that no test can take, with the reason."""

    advised: list[Missing]
    left_out: list[tuple[Missing, str]]


class Ranking:
    """The functions in order. It is lazy, as the end of a test run needs just the first few.

    `history_seconds` is how many seconds may go into reading git's history.
    """

    def __init__(self, result: Result, history_seconds: float = math.inf) -> None:
        self._result, self._history_seconds = result, history_seconds
        self._files = {file.file: file for file in (result.whole or result).files}
        self._sources: dict[str, SourceLines] = {}
        self._advisers: dict[int, Adviser] = {}

    @cached_property
    def history(self) -> History:
        """What git knows of the functions."""
        result = self._result
        cache = result.root / result.settings.dir / "cache"
        most = result.settings.history_commits
        return read_history(result.root, self._files, most, cache, self._history_seconds)

    @cached_property
    def examples(self) -> Examples:
        """The calls that `seedbug explore` has found."""
        return load_examples(self._result.root / self._result.settings.dir)

    def best(self, count: int) -> list[Ranked]:
        """The first `count` functions, as far as they have a path to try.

        If they are fewer, the top levels of modules follow, which is all that a script may have.
        """
        chosen = self._first(self._imported, count)
        if len(chosen) < count or chosen[-1].group != MAIN:
            chosen += self._first(self._not_imported, count)
        if len(chosen) < count:
            tops = (f for f in self._result.functions if f.graph.kind == "module")
            chosen += self._first(
                [Profile(parts=[top], statements=top.graph.size) for top in tops], count
            )
        return sorted(chosen, key=_order)[:count]

    @cached_property
    def ordered(self) -> list[Ranked]:
        """Every outermost function."""
        return sorted(map(self._ranked, [*self._imported, *self._not_imported]), key=_order)

    @cached_property
    def ranks(self) -> dict[int, int]:
        """The rank of each function by its `id()`. Nested ones follow all the outermost ones."""
        outer = [ranked.profile.function for ranked in self.ordered]
        nested = [part for ranked in self.ordered for part in ranked.profile.parts[1:]]
        return {id(function): rank for rank, function in enumerate([*outer, *nested], 1)}

    def functions(self) -> Iterator[tuple[FunctionResult, int | None]]:
        """All functions in order, with the rank of their outermost one, and then the top levels."""
        for rank, ranked in enumerate(self.ordered, 1):
            yield from ((part, rank) for part in ranked.profile.parts)
        yield from ((f, None) for f in self._result.functions if f.graph.kind != "function")

    def first_path(self, ranked: Ranked) -> tuple[Missing, bool]:
        """The path to try first in a function that has any, and whether it looks infeasible."""

        def choose() -> tuple[int, bool]:
            best = min(ranked.paths, key=lambda path: self.adviser(path.function).order(path))
            at = next(at for at, path in enumerate(ranked.paths) if path is best)
            return at, self.adviser(best.function).is_doubtful(best)

        at, is_doubtful = self._kept("first", ranked.profile, choose)
        return ranked.paths[at], is_doubtful

    def save(self) -> None:
        """Keep what `best` and `first_path` have worked out, for the next report."""
        self._memo.save()

    def paths(self, function: FunctionResult) -> Paths:
        """All the missing paths that the advice asks of one function, with their gains."""
        if function.tested == function.total:
            return Paths([], [])
        adviser, found = self.adviser(function), Paths([], [])
        asked = with_gains(self._result, function, adviser.search())
        for missing, reason in map(adviser.judged, asked):
            if reason:
                found.left_out.append((missing, reason))
            else:
                found.advised.append(missing)
        found.advised.sort(key=adviser.order)
        return found

    def file_of(self, function: FunctionResult) -> FileResult:
        """The whole file of a function."""
        return self._files[function.file]

    def source(self, file: FileResult) -> SourceLines:
        """A file's text."""
        if file.file not in self._sources:
            self._sources[file.file] = SourceLines(self._result.source(file))
        return self._sources[file.file]

    def adviser(self, function: FunctionResult) -> Adviser:
        """A function's adviser, which is kept if the function ran, as it holds the parsed code."""
        file = self.file_of(function)
        source = self.source(file)
        if not function.paths:
            return Adviser(function, source, self.why_unseen(function.graph, file))
        if id(function) not in self._advisers:
            if len(self._advisers) >= _MOST_ADVISERS:
                self._advisers.popitem()
            self._advisers[id(function)] = Adviser(function, source, None)
        return self._advisers[id(function)]

    def why_unseen(self, scope: Function, file: FileResult) -> str | None:
        """Why no run could record a function or a class body that has not run, if none could."""
        if file.file in self._result.unseen and self._result.has_coverage:
            return "its file ran without being measured"
        compiled = f"a compiler reads the bytecode of {scope.name}"
        if (file.file, compiled) in self._result.not_measured:
            return compiled
        line, ran = scope.line, file.executed_lines
        if scope.kind != "module" and ran and _has(file.lines, line) and not _has(ran, line):
            return "its definition never runs"
        return None

    @cached_property
    def _imported(self) -> list[Profile]:
        return self._profiles(True)

    @cached_property
    def _not_imported(self) -> list[Profile]:
        return self._profiles(False)

    def _profiles(self, imported: bool) -> list[Profile]:
        files = self._result.files
        chosen = [f for f in files if bool(self._files[f.file].executed_lines) == imported]
        found = _profiles_of(self._result, chosen, self.history) if chosen else []
        for profile in found:
            profile.imported = imported
        return found

    def _first(self, profiles: list[Profile], count: int) -> list[Ranked]:
        """The first `count` of some functions that have a path to try.

        Reading a function's code is slow, so this is a best-first search. Each function starts with
        an upper bound on its score, and only the leader's bound is refined. One that still leads
        with its exact score is ahead of all the rest.
        """
        stages = (self._by_missing_paths, self._ranked_from_memo)
        starts = (_by_counts(profile) for profile in profiles)
        heap = [(_order(ranked), 0, at, ranked) for at, ranked in enumerate(starts)]
        heapq.heapify(heap)
        chosen: list[Ranked] = []
        while heap and len(chosen) < count and heap[0][-1].group != NOTHING_TO_TRY:
            _, stage, at, ranked = heapq.heappop(heap)
            if stage == len(stages):
                chosen.append(ranked)
            else:
                ranked = stages[stage](ranked.profile)
                heapq.heappush(heap, (_order(ranked), stage + 1, at, ranked))
        return chosen

    @cached_property
    def _memo(self) -> Memo:
        return Memo(self._result.root / self._result.settings.dir, "advice")

    def _kept(self, kind: str, profile: Profile, compute: Callable[[], T]) -> T:
        """`compute()`, or what it gave in the last report if the function was the same in that."""
        file = self.file_of(profile.function)
        if not profile.ran or any(part.through is not None for part in profile.parts):
            return compute()
        facts = [
            (
                (part.name, part.namesake, part.outdated),
                (sorted(part.infeasible), sorted(part.infeasible_rounds)),
                None if part.paths else self.why_unseen(part.graph, file),
            )
            for part in profile.parts
        ]
        words = ascii((kind, file.file, facts)).encode()
        return self._memo.get(checksum(file.digest + self.source(file).digest + words), compute)

    def _by_missing_paths(self, profile: Profile) -> Ranked:
        """The best place that a function could have, if all its missing paths were feasible."""
        missing = islice(chain.from_iterable(map(shortest_missing, profile.parts)), MOST_COUNTED)
        count = self._kept("missing", profile, lambda: len(list(missing)))
        return Ranked(profile, _group(profile), profile.score(count), [])

    def _ranked_from_memo(self, profile: Profile) -> Ranked:
        """As `_ranked`, which takes the most time of a test run's report."""

        def plain() -> tuple[int, list[tuple[Any, ...]]]:
            ranked = self._ranked(profile)
            places = {id(part): at for at, part in enumerate(profile.parts)}
            return ranked.untried, [(places[id(m.function)], m.plain()) for m in ranked.paths]

        untried, rows = self._kept("asked", profile, plain)
        paths = [Missing.from_plain(profile.parts[at], row) for at, row in rows]
        group = _group(profile) if paths else NOTHING_TO_TRY
        return Ranked(profile, group, profile.score(untried), paths, untried)

    def _ranked(self, profile: Profile) -> Ranked:
        asked = self._feasible(profile, lambda part: self.adviser(part).search())
        if not (paths := list(islice(asked, MOST_COUNTED))):
            return Ranked(profile, NOTHING_TO_TRY, profile.score(0), [])
        # The score counts all shortest missing paths, which tell more of faults than those asked.
        untried = self._feasible(profile, lambda part: islice(shortest_missing(part), _MOST_JUDGED))
        count = len(list(islice(untried, MOST_COUNTED)))
        return Ranked(profile, _group(profile), profile.score(count), paths, count)

    def _feasible(
        self, profile: Profile, search: Callable[[FunctionResult], Iterable[Missing]]
    ) -> Iterator[Missing]:
        for part in profile.parts if profile.ran else profile.parts[:1]:
            if part.tested != part.total:
                found, judged = search(part), self.adviser(part).judged
                if part.through is not None:
                    found = with_gains(self._result, part, found)
                yield from (missing for missing, why in map(judged, found) if not why)


def _has(lines: Sequence[int], line: int) -> bool:
    """Whether a line is among some that are in order."""
    return bisect_left(lines, line) < bisect_right(lines, line)


def _by_counts(profile: Profile) -> Ranked:
    """The best place that a function could have, going by how many of its paths are untested."""
    untested = sum(sum(part.total) - sum(part.tested) for part in profile.parts)
    group = _group(profile) if untested else NOTHING_TO_TRY
    return Ranked(profile, group, profile.score(untested), [])


def _group(profile: Profile) -> int:
    if profile.function.graph.kind == "module":
        return TOP_LEVEL
    if _NOT_PRODUCT.search(f"{profile.function.file} {profile.function.name}"):
        return NOT_PRODUCT
    return MAIN if profile.imported else NOT_IMPORTED


def _order(ranked: Ranked) -> tuple[int, float, str, int]:
    function = ranked.profile.function
    return ranked.group, -ranked.score, function.file, function.graph.line
