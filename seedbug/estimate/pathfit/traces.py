"""The paths that each trace adds, found in time proportional to the traces' length."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray


class SeenPaths:
    """Every run of links seen so far, as a suffix automaton.

    A state stands for the runs that end at the same places. It has the length of its longest run,
    its steps by link, and a parent that holds the next shorter suffixes.
    """

    def __init__(self) -> None:
        self._steps: list[dict[Hashable, int]] = [{}]
        self._lengths = [0]
        self._parents = [-1]

    def add(self, trace: Iterable[Hashable]) -> NDArray[np.int64]:
        """For each link of the trace, the length of the longest known path that ends there."""
        known = []
        state = 0
        for link in trace:
            if link in self._steps[state]:
                state = self._exact_step(state, link)
                known.append(self._lengths[state])
            else:
                state = self._extend(state, link)
                known.append(self._lengths[self._parents[state]])
        return np.array(known, dtype=np.int64)

    def _state(self, length: int, parent: int, steps: dict[Hashable, int]) -> int:
        self._steps.append(steps)
        self._lengths.append(length)
        self._parents.append(parent)
        return len(self._steps) - 1

    def _extend(self, state: int, link: Hashable) -> int:
        new = self._state(self._lengths[state] + 1, 0, {})
        while state >= 0 and link not in self._steps[state]:
            self._steps[state][link] = new
            state = self._parents[state]
        if state >= 0:
            self._parents[new] = self._exact_step(state, link)
        return new

    def _exact_step(self, state: int, link: Hashable) -> int:
        """The state one link on, split if it also stands for longer runs."""
        target = self._steps[state][link]
        length = self._lengths[state] + 1
        if self._lengths[target] == length:
            return target
        split = self._state(length, self._parents[target], dict(self._steps[target]))
        self._parents[target] = split
        while state >= 0 and self._steps[state].get(link) == target:
            self._steps[state][link] = split
            state = self._parents[state]
        return split


def new_vectors(traces: Iterable[Sequence[Hashable]]) -> Iterator[NDArray[np.int64]]:
    """For each trace, how many paths of each length no earlier trace has."""
    seen = SeenPaths()
    for trace in traces:
        known = seen.add(trace)
        # At the link in position j, the new paths are those with lengths known + 1 to j.
        starting = np.bincount(known, minlength=len(known) + 1)[:-1]
        yield np.cumsum(starting) - np.arange(len(known))


def cumulative_vectors(traces: Iterable[Sequence[Hashable]]) -> list[tuple[int, ...]]:
    """The tested vector p_L after each trace."""
    vectors = []
    total = np.zeros(0, dtype=np.int64)
    for new in new_vectors(traces):
        total = np.pad(total, (0, max(len(new) - len(total), 0)))
        total[: len(new)] += new
        vectors.append(tuple(total.tolist()))
    return vectors
