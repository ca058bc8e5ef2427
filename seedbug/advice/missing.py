"""What a function's tests lack: its shortest missing paths, and those that the advice asks for.

Untested paths are far too many to list. But each contains a shortest one, whose parts are all
tested, and those are found by extending the tested paths by one link.

Even the shortest are too many to test, and each test of a loop opens longer ones. So the advice
asks for a set that the code alone fixes, and that a function can therefore finish:

- each branch;
- each loop with zero rounds, one and several (loops.py);
- each combination of two branches, where no whole branch and no loop's head lies between them.
"""

from __future__ import annotations

from base64 import b32hexencode
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, groupby, islice
from operator import attrgetter, countOf, mul
from typing import Any, NamedTuple

from seedbug.advice.loops import CALL, COUNTS, LoopCount, loops_of
from seedbug.flow.digest import short_hash
from seedbug.flow.model import Function, Path
from seedbug.results.model import FunctionResult, Result
from seedbug.results.paths import Chains, Choice, PathSpace, open_junctions

MOST_FOUND = 500
"""The most loops' rounds and combinations that one function is searched for."""

MOST_STEPS = 50_000
"""The most paths that the search for one function's combinations looks at."""

MOST_WAYS = 50
"""The most paths that are tried for one count of a loop's rounds."""

_FEWEST_TO_CUT = 20  # Statements. A smaller function has too few paths to meet a bound.


class Missing(NamedTuple):
    """An untested path whose parts are all tested. It is empty if the function never ran.

    `behind` are the untested links that it leads to. If the path is a single link, `turn` is the
    first decision on it whose outcome no run has had. Every untested path belongs to the first
    missing path that it contains, and `gain` is the share of C* that those paths hold.

    With `rounds`, it is a loop that never went round so many times. Then any of its `ways` will do,
    and `path` is one of them.
    """

    function: FunctionResult
    path: Path
    behind: tuple[int, ...]
    turn: Choice | None = None
    gain: float = 0.0
    rounds: LoopCount | None = None
    ways: tuple[Path, ...] = ()

    def plain(self) -> tuple[Any, ...]:
        """All but its function, in types that a cache can hold."""
        return *self[1:5], self.rounds and tuple(self.rounds), self.ways

    @classmethod
    def from_plain(cls, function: FunctionResult, fields: tuple[Any, ...]) -> Missing:
        """The inverse of `plain`."""
        path, behind, turn, gain, rounds, ways = fields
        return cls(function, path, behind, turn, gain, rounds and LoopCount(*rounds), ways)

    @property
    def kind(self) -> str:
        """One of function, branch, loop and combination."""
        if self.rounds:
            return "loop"
        return ("function", "branch", "combination")[min(len(self.path), 2)]

    @property
    def id(self) -> str:
        """The id for `seedbug infeasible`. Edits to other statements do not change it."""
        function, graph = self.function, self.function.graph
        if self.rounds:
            steps = [(self.rounds.loop, self.rounds.part)]
        else:
            links = map(graph.links.__getitem__, self.path)
            steps = [(k.statement, "") if k.statement >= 0 else k.choices[-1] for k in links]
        return advice_id(function.file, graph, function.namesake, steps)

    @property
    def line(self) -> int:
        """Where a test must go another way: its turn, its last decision, or else its last link."""
        graph = self.function.graph
        if self.rounds:
            return graph.statements[self.rounds.loop].line
        if not self.path:
            return graph.line
        choices = (self.turn,) if self.turn else graph.links[self.path[-1]].choices
        if decisions := [index for index, outcome in choices if outcome != "try"]:
            return graph.statements[decisions[-1]].line
        return graph.link_line(self.path[-1])


def advice_id(file: str, scope: Function, namesake: int, steps: Iterable[tuple[int, str]]) -> str:
    """An id for some statements of a scope, each with a word for what is wanted of it."""
    words, statements = [file, scope.name, str(namesake)], scope.statements
    for index, wanted in steps:
        digest = statements[index].digest
        # Statements with the same code are told apart by their order, not by their lines.
        earlier_copies = countOf(map(attrgetter("digest"), statements[:index]), digest)
        words.append(f"{digest}:{earlier_copies}:{wanted}")
    return b32hexencode(bytes.fromhex(short_hash(" ".join(words)))[:5]).decode().lower()


class Search:
    """Finds what the advice asks of a function, on demand and without the gains.

    Every branch is found. The rest can grow with the square of the function's size, so that part
    of the search is bounded. Once it has ended, `cut_short` says whether it met a bound.
    """

    def __init__(self, function: FunctionResult, chains: Chains) -> None:
        self._function, self._chains = function, chains
        self.cut_short = False

    def __iter__(self) -> Iterator[Missing]:
        function = self._function
        yield from _missing_links(function, self._chains)
        if function.paths and function.tested != function.total and not function.outdated:
            rest = chain(self._rounds(), self._combinations())
            yield from islice(rest, MOST_FOUND)
            if next(rest, None):
                self.cut_short = True

    def _rounds(self) -> Iterator[Missing]:
        function = self._function
        if not self._chains.heads:
            return
        for loop in loops_of(function, self._chains).values():
            for times in filter(loop.is_open, COUNTS):
                rounds = LoopCount(loop.index, times)
                if rounds in function.infeasible_rounds:
                    continue
                found = (path[path[0] == CALL :] for path in loop.ways(times))
                if ways := tuple(islice(filter(self._counts, found), MOST_WAYS)):
                    yield Missing(function, ways[0], (), rounds=rounds, ways=ways)

    def _counts(self, path: Path) -> bool:
        """Whether a path has no part that is ruled out."""
        ruled_out = self._function.infeasible
        parts = (path[start:end] for end in range(len(path) + 1) for start in range(end))
        return not ruled_out or ruled_out.isdisjoint(parts)

    def _combinations(self) -> Iterator[Missing]:
        """The shortest missing paths that pass every join on their way before any decision."""
        function, chains = self._function, self._chains
        tested, links = function.paths, chains.links
        leaving = [[link for link in ways if (link,) in tested] for ways in chains.ways_out]
        # Each path to extend, and whether it has passed a decision. The list grows as it is read.
        waiting: list[tuple[Path, bool]] = [((link,), False) for ways in leaving for link in ways]
        steps = 0
        for path, decided in waiting:
            at = links[path[-1]].end
            if at in chains.heads or (decided and len(chains.ways_in[at]) > 1):
                continue
            # Past the length that was recorded in full, an absent path may well have been taken.
            if len(path) >= function.recorded:
                return
            if (steps := steps + len(leaving[at])) > MOST_STEPS:
                self.cut_short = True
                return
            for longer in ((*path, link) for link in leaving[at]):
                if longer in tested:
                    waiting.append((longer, decided or len(chains.ways_out[at]) > 1))
                elif longer[1:] in tested and longer not in function.infeasible:
                    yield Missing(function, longer, ())


def is_cut_short(function: FunctionResult) -> bool:
    """Whether the search of a function meets a bound, so that it may lack more than is found."""
    if function.graph.size < _FEWEST_TO_CUT or not function.paths:
        return False
    search = Search(function, Chains(function.graph))
    deque(search, maxlen=0)
    return search.cut_short


def shortest_missing(function: FunctionResult) -> Iterator[Missing]:
    """All of a function's shortest missing paths, the shortest first, found on demand."""
    yield from _missing_links(function, Chains(function.graph))
    if function.tested == function.total or function.outdated:
        return
    tested, successors = function.paths, function.graph.successors()
    for length, paths in groupby(sorted(tested, key=len), len):
        for path in sorted(paths) if length < function.recorded else ():
            for longer in ((*path, link) for link in successors[path[-1]]):
                if longer[1:] in tested and not (longer in tested or longer in function.infeasible):
                    yield Missing(function, longer, ())


def _missing_links(function: FunctionResult, chains: Chains) -> Iterator[Missing]:
    """The untested links that leave tested code, or the whole function if it never ran."""
    tested, ruled_out = function.paths, function.infeasible
    if function.tested == function.total or function.outdated:  # Its tests must run first.
        return
    links = [link for link in range(len(function.graph.links)) if (link,) not in ruled_out]
    if not tested:
        yield Missing(function, (), tuple(links))
    elif untested := [link for link in links if (link,) not in tested]:
        gates, behind = _gates(function), defaultdict(list)
        for link, gate in sorted(gates.items()):
            behind[gate].append(link)
        taken = chains.outcomes_on(tested)
        for link in untested:
            if link not in gates:
                turn = next((c for c in chains.links[link].choices if c not in taken), None)
                yield Missing(function, (link,), tuple(behind[link]), turn)


def _gates(function: FunctionResult) -> dict[int, int]:
    """For each link that only untested links lead to, the untested link by which a run would
    leave the tested code to get there.

    This search is our own because it runs at the end of a test run, which must not import networkx.
    """
    graph = function.graph
    taken = [link for link in range(len(graph.links)) if (link,) in function.paths]
    leaving = graph.ways_out()
    reached = open_junctions(graph, taken)
    gates: dict[int, int] = {}
    for gate in sorted({link for at in reached for link in leaving[at]}.difference(taken)):
        waiting = [] if (gate,) in function.infeasible else [gate]
        while waiting:
            if (at := graph.links[waiting.pop()].end) not in reached:
                reached.add(at)
                onward = [link for link in leaving[at] if (link,) not in function.infeasible]
                gates.update((link, gate) for link in onward)
                waiting += onward
    return gates


# --- The share of C* that waits on a missing path.


def with_gains(
    result: Result, function: FunctionResult, found: Iterable[Missing] | None = None
) -> list[Missing]:
    """Some missing paths, or else all the shortest, with their gains.

    Under `--diff`, only those that bear on a changed line.
    """
    gains = _Gains(result, function)
    weighed = ((m, gains.of(m)) for m in (shortest_missing(function) if found is None else found))
    return [missing._replace(gain=gain) for missing, gain in weighed if gain is not None]


class _Gains:
    """Weighs the untested paths that meet a missing path before any other.

    Each of them is a tested path that ends in all but the last link of the missing one, then that
    link, and then any way on. Tested paths of one length that leave `PathSpace` in one state have
    the same ways on, so they are counted together.
    """

    def __init__(self, result: Result, function: FunctionResult) -> None:
        self._result, self._function = result, function
        self._arrivals: dict[Path | int, Counter[tuple[int, int]]] = {}

    def of(self, missing: Missing) -> float | None:
        """None if no path that counts is waiting on it."""
        function, path = self._function, missing.path
        if not path:
            return sum(map(mul, function.total, self._weights))
        counts = [0] * len(self._weights)
        # A loop that opens its function may lack a count of rounds although its path is tested.
        if path not in function.paths:
            for link in (path[-1], *missing.behind):
                before = path[:-1] if link == path[-1] else ()
                for (state, length), paths in self._arriving(before, link).items():
                    onward = self._space.onward((link,), state)
                    for at, count in enumerate(onward[: len(counts) - length], length):
                        counts[at] += paths * count
        if any(counts) or (missing.rounds and self._is_changed(missing)):
            return sum(map(mul, counts, self._weights))
        return None

    def _is_changed(self, missing: Missing) -> bool:
        through = self._function.through
        return through is None or not through.isdisjoint(chain(*missing.ways))

    def _arriving(self, ending: Path, link: int) -> Counter[tuple[int, int]]:
        """The tested paths that end in `ending` just before `link`, by state and length."""
        junction = self._function.graph.links[link].start
        key = ending or junction
        if key not in self._arrivals:
            if ending:
                ended = self._by_last_link[ending[-1]]
                paths = [path for path in ended if path[-len(ending) :] == ending]
            else:
                paths = self._by_junction[junction]
            states = [(self._space.state_after(path), len(path)) for path in paths]
            states += [] if ending else [(junction, 0)]
            self._arrivals[key] = Counter((at, n) for at, n in states if at is not None)
        return self._arrivals[key]

    @cached_property
    def _by_last_link(self) -> dict[int, list[Path]]:
        found = defaultdict(list)
        for path in self._function.paths:
            if len(path) < self._function.recorded:
                found[path[-1]].append(path)
        return found

    @cached_property
    def _by_junction(self) -> dict[int, list[Path]]:
        found: dict[int, list[Path]] = defaultdict(list)
        for link, paths in self._by_last_link.items():
            found[self._function.graph.links[link].end] += paths
        return found

    @cached_property
    def _space(self) -> PathSpace:
        function = self._function
        return PathSpace(function.graph, self._result.depth, function.infeasible, function.through)

    @cached_property
    def _weights(self) -> list[float]:
        """What one path of each length is worth, as a share of the whole result's C*."""
        result = self._result
        weights = [result.r * (1 - result.r) ** index for index in range(result.depth)]
        whole = sum(map(mul, result.total, weights)) or 1.0
        return [weight / whole for weight in weights]
