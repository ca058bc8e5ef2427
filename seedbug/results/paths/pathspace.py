"""Counts a function's paths when some are ruled out, or only some are of interest."""

from __future__ import annotations

from collections.abc import Collection

from seedbug.flow.model import Function, Path

_State = tuple[int, Path, bool]
"""A junction; the last links taken, as far as they begin a ruled-out path; and whether the path
has passed a link of `through` yet.
"""


class PathSpace:
    """The paths that contain none of `ruled_out` and, unless it is None, a link of `through`.

    They are counted as the walks of an automaton, because there are too many to list.
    """

    def __init__(
        self,
        function: Function,
        depth: int,
        ruled_out: Collection[Path] = (),
        through: Collection[int] | None = None,
    ) -> None:
        self._links = function.links
        self._junctions = function.junctions
        self._ruled_out = frozenset(ruled_out)
        self._starts = {path[:end] for path in ruled_out for end in range(len(path))}
        self._through = through or ()
        self._states: list[_State] = [(at, (), through is None) for at in range(self._junctions)]
        self._moves = self._explore(function.ways_out())
        layers = [[int(counts) for _, _, counts in self._states]]
        targets = [tuple(moves.values()) for moves in self._moves]
        for _ in range(depth):
            ways = layers[-1].__getitem__
            layers.append([sum(map(ways, states)) for states in targets])
        self._onward: list[tuple[int, ...]] = list(zip(*layers, strict=True))

    @property
    def total(self) -> tuple[int, ...]:
        """P_1 to P_depth."""
        return tuple(map(sum, zip(*self._onward[: self._junctions], strict=True)))[1:]

    def onward(self, path: Path) -> tuple[int, ...]:
        """How many paths are `path` followed by 0, 1, 2, ... links. Empty if it is ruled out."""
        state = self._links[path[0]].start
        try:
            for link in path:
                state = self._moves[state][link]
        except KeyError:
            return ()
        return self._onward[state]

    def _explore(self, leaving: list[list[int]]) -> list[dict[int, int]]:
        numbers = {state: number for number, state in enumerate(self._states)}
        table = []
        for state in self._states:  # The list grows as states are found.
            moves = {}
            for link in leaving[state[0]]:
                if after := self._step(state, link):
                    if after not in numbers:
                        numbers[after] = len(self._states)
                        self._states.append(after)
                    moves[link] = numbers[after]
            table.append(moves)
        return table

    def _step(self, state: _State, link: int) -> _State | None:
        begun: Path = ()
        if self._ruled_out:
            endings = [(*state[1][start:], link) for start in range(len(state[1]) + 1)]
            if not self._ruled_out.isdisjoint(endings):
                return None
            begun = next((ending for ending in endings if ending in self._starts), ())
        return self._links[link].end, begun, state[2] or link in self._through


def open_junctions(function: Function, taken: Collection[int]) -> set[int]:
    """The junctions that a run can reach: the entry, the ends of links that were `taken`, and the
    junctions that no link leads to, which follow excluded code or a swallowed exception.
    """
    links = function.links
    unled = set(range(function.junctions)).difference(link.end for link in links)
    return {0, *unled, *(end for link in taken for end in links[link][:2])}
