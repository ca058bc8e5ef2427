"""The shortest missing paths, and the order in which to test them.

The ranking reads coverage and real faults only. It never looks at a marker.
"""

from __future__ import annotations

from base64 import b32hexencode
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import mul, sub
from typing import NamedTuple

from seedbug.flow.digest import short_hash
from seedbug.flow.model import Path
from seedbug.results.model import FunctionResult, Result
from seedbug.results.paths.decisions import Choice, all_choices
from seedbug.results.paths.pathspace import PathSpace, open_junctions

_SLACK = 1 + 1e-6  # So that rounding never rules out a path that ties.
_SETTING_UP = 50  # What looking into a function costs at the least, as a number of its paths.


class Missing(NamedTuple):
    """An untested path whose parts are all tested. It is empty if the function never ran.

    `behind` are the untested links that it leads to. Every untested path belongs to the first
    missing path that it meets, and `gain` is the share of C* that those paths hold. For a single
    link, `turn` is the first of its decisions that never went its way.
    """

    function: FunctionResult
    path: Path
    behind: tuple[int, ...]
    gain: float
    priority: float
    turn: Choice | None = None

    @property
    def id(self) -> str:
        """What `seedbug infeasible` calls it. Edits to other statements leave it as it is."""
        function, graph = self.function, self.function.graph
        words = [function.file, function.name, str(function.namesake)]
        for link in map(graph.links.__getitem__, self.path):
            index, outcome = (link.statement, "") if link.statement >= 0 else link.choices[-1]
            digest = graph.statements[index].digest
            twins = sum(other.digest == digest for other in graph.statements[:index])
            words.append(f"{digest}:{twins}:{outcome}")
        return b32hexencode(bytes.fromhex(short_hash(" ".join(words)))[:5]).decode().lower()

    @property
    def line(self) -> int:
        """Where a test must go another way: its turn, its last decision, or else its last link."""
        graph = self.function.graph
        if not self.path:
            return graph.line
        choices = (self.turn,) if self.turn else graph.links[self.path[-1]].choices
        if choices and choices[-1][1] != "try":
            return graph.statements[choices[-1][0]].line
        return graph.link_line(self.path[-1])


class Ranking:
    """Priority is the gain times the unit's relative rate of faults."""

    def __init__(self, result: Result) -> None:
        self._functions = result.functions
        weights = [result.r * (1 - result.r) ** index for index in range(result.depth)]
        whole = sum(map(mul, result.total, weights)) or 1.0
        self._weights = [weight / whole for weight in weights]
        self._rates = fault_rates(result)

    def within(self, function: FunctionResult, least: float = 0.0) -> list[Missing]:
        """One function's missing paths, best first. It may be none if none has priority `least`."""
        if function.tested == function.total:
            return []
        rate, untested = self._rates.get(function.unit, 1.0), self._untested(function)
        if not function.paths:
            links = [k for k in range(len(function.graph.links)) if (k,) not in function.infeasible]
            return [Missing(function, (), tuple(links), untested, untested * rate)]
        gates = _gates(function)
        gains: dict[Path, float] = {}
        for gains in _shares(function, self._weights, gates):
            unassigned = max(untested - sum(gains.values()), 0.0)
            if (max(gains.values(), default=0.0) + unassigned) * rate * _SLACK < least:
                return []
        behind = defaultdict(list)
        for (link,), gate in sorted(gates.items()):
            behind[gate].append(link)
        turns = _turns(function)
        found = [
            Missing(function, path, tuple(behind[path]), gain, gain * rate, turns.get(path))
            for path, gain in gains.items()
        ]
        return sorted(found, key=_order)

    def all(self) -> list[Missing]:
        """Every missing path, best first."""
        return sorted((m for f in self._functions for m in self.within(f)), key=_order)

    def best(self, count: int) -> list[Missing]:
        """The best of each function, for the best `count` functions.

        A function is not looked into if all its untested paths together would not make the list.
        """
        limits = [
            (self._untested(function) * self._rates.get(function.unit, 1.0), function)
            for function in self._functions
            if function.tested != function.total
        ]
        chosen: list[Missing] = []
        # Those with few tested paths are quick to look into, and raise the bar for the rest.
        limits.sort(key=lambda pair: -pair[0] / (len(pair[1].paths) + _SETTING_UP))
        for limit, function in limits:
            least = chosen[-1].priority if len(chosen) == count else 0.0
            if limit * _SLACK >= least:
                chosen = sorted([*chosen, *self.within(function, least)[:1]], key=_order)[:count]
        return chosen

    def _untested(self, function: FunctionResult) -> float:
        share: float = sum(map(mul, map(sub, function.total, function.tested), self._weights))
        return share


def fault_rates(result: Result) -> dict[str, float]:
    """For each unit, (its faults + 1) / (the faults that its size would give it + 1).

    Faults are those of the history and of the ledger. Without any, every rate is 1.
    """
    units = result.assessment.units
    faults = [unit.past_faults + unit.tally.found for unit in units]
    density = sum(faults) / max(sum(unit.statements for unit in units), 1)
    return {
        unit.name: (count + 1) / (density * unit.statements + 1)
        for unit, count in zip(units, faults, strict=True)
    }


def _order(missing: Missing) -> tuple[float, int, str, int, Path]:
    function, path = missing.function, missing.path
    return -missing.priority, len(path), function.file, function.graph.line, path


def _shares(
    function: FunctionResult, weights: Sequence[float], gates: Mapping[Path, Path]
) -> Iterator[dict[Path, float]]:
    """The weight of the untested paths that belong to each missing path, as it adds up.

    Paths that leave the tested ones early come first, and they hold most of the weight.
    """
    tested = function.paths
    space = PathSpace(function.graph, len(weights), function.infeasible, function.through)
    gains: dict[Path, float] = defaultdict(float)
    for departures in _departures(function):
        for path in departures:
            counts = space.onward(path)[: len(weights) - len(path) + 1]
            if any(counts):
                shortest = path
                while len(shortest) > 1 and shortest[1:] not in tested:
                    shortest = shortest[1:]
                weight = sum(map(mul, counts, weights[len(path) - 1 :]))
                gains[gates.get(shortest, shortest)] += weight
        yield gains


def _departures(function: FunctionResult) -> Iterator[list[Path]]:
    """Length by length, the untested paths that are tested up to their last link."""
    tested, successors = function.paths, function.graph.successors()
    yield [(link,) for link in range(len(successors)) if (link,) not in tested]
    for length, paths in groupby(sorted(tested, key=len), len):
        if length < function.recorded:
            longer = [(*path, link) for path in paths for link in successors[path[-1]]]
            yield [path for path in longer if path not in tested]


def _turns(function: FunctionResult) -> dict[Path, Choice | None]:
    chains = {(link,): chain for link, chain in enumerate(all_choices(function.graph))}
    taken = {choice for link, chain in chains.items() if link in function.paths for choice in chain}
    return {
        link: next((choice for choice in chain if choice not in taken), None)
        for link, chain in chains.items()
    }


def _gates(function: FunctionResult) -> dict[Path, Path]:
    """For each link that only untested links lead to, the one that leads there from tested code."""
    graph = function.graph
    taken = [link for link in range(len(graph.links)) if (link,) in function.paths]
    if len(taken) == len(graph.links):
        return {}
    leaving = graph.ways_out()
    reached = open_junctions(graph, taken)
    gates: dict[Path, Path] = {}
    for gate in sorted({link for at in reached for link in leaving[at]}.difference(taken)):
        waiting = [] if (gate,) in function.infeasible else [gate]
        while waiting:
            if (at := graph.links[waiting.pop()].end) not in reached:
                reached.add(at)
                onward = [link for link in leaving[at] if (link,) not in function.infeasible]
                gates.update(((link,), (gate,)) for link in onward)
                waiting += onward
    return gates
