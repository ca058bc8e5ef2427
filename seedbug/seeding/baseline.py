"""The paths and conditions that the baseline met, and which of its tests met each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from seedbug.flow.model import Function, Path

BASELINE_REPEATS = 12
"""A baseline records each path and condition under this many tests at most."""

LONGEST_PATH = 3
"""The most links in a path marker."""


def is_test(occasion: str) -> bool:
    """Whether a visit's occasion is a test function, and not a whole run that had no tests."""
    return not occasion.startswith("run ")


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
    """

    seen: Mapping[tuple[str, str, str], Seen]
    stale: frozenset[tuple[str, str]]
    tests: frozenset[str]

    @property
    def size(self) -> int:
        """The number of tests, or of runs where tests have no names."""
        return sum(map(is_test, self.tests)) or len(self.tests)

    def of(self, file: str, function: Function) -> Seen:
        """What was seen of a function, which may be nothing."""
        return self.seen.get((file, function.name, function.fingerprint)) or Seen()
