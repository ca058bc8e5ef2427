"""Everything that could be a marker, and the chance that each can fire at all.

A statement can run. A path or a condition may be impossible, and a marker that can never fire
inflates the estimate. So the chance is learned from the baseline, by leaving out one test at a
time: what exactly one test did is what the others would have left for a campaign to find.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from seedbug.flow.model import Function, Module, Path
from seedbug.seeding.baseline import BASELINE_REPEATS, LONGEST_PATH, Baseline, Seen
from seedbug.seeding.conditions import TRIGGERS, describe, watched_sites

Nodes = Callable[[str], dict[tuple[int, int], Any]]
"""Gives a file's statements by (line, column)."""

_PRIOR_WEIGHT = 8  # In candidates: how strongly a small class leans on its whole family.
_SAME_LINE = ("simple", "return", "raise", "break", "continue")
# A condition is tried only where the baseline saw a value of the right type.
_NEEDS = {"empty": "filled", "zero": "positive", "negative": "positive", "equal": "apart"}


class Candidate(NamedTuple):
    """`family` is reached, else, path2, path3 or a condition's outcome."""

    file: str
    function: Function
    statement: int
    family: str
    path: Path = ()
    site: str | None = None
    condition: str | None = None
    reach: int | None = None
    chance: float = 1.0

    @property
    def kind(self) -> str:
        """The kind of marker that it would be."""
        if self.family == "reached":
            return "reached"
        return "path" if self.path else "condition"

    @property
    def line(self) -> int:
        """The line of its statement."""
        return self.function.statements[self.statement].line


def difficulty(reach: int | None) -> str:
    """A site's class, by how many baseline tests run it without setting anything off."""
    if reach is None:
        return "unknown"
    if reach == 0:
        return "not run"
    return "seldom run" if reach <= 2 else "often run" if reach < BASELINE_REPEATS else "busy"


def seedable(modules: Mapping[str, Module]) -> Iterator[tuple[str, Function]]:
    """The functions that may hold markers. Top levels and class bodies run at import."""
    for file, module in modules.items():
        for function in module.scopes:
            if function.kind == "function" and not function.stub:
                yield file, function


def plain_candidates(file: str, function: Function) -> Iterator[Candidate]:
    """A function's statements, each to be captured by being reached."""
    for index, link in enumerate(function.links):
        if (
            _is_simple(function, index)
            and function.statements[link.statement].line in (function.lines[index])
        ):
            yield Candidate(file, function, link.statement, "reached", (index,))


def surviving_candidates(
    modules: Mapping[str, Module],
    baseline: Baseline,
    nodes: Nodes,
    within: Mapping[str, Container[int]] | None,
) -> list[Candidate]:
    """The candidates that the baseline does not capture, each with its chance."""
    left: list[Candidate] = []
    rare: list[Candidate] = []
    for file, function in seedable(modules):
        if (file, function.name) in baseline.stale:
            continue
        seen = baseline.of(file, function)
        for candidate, tests in _trials(file, function, seen, nodes):
            if tests <= 1 and is_within(candidate, within):
                (rare if tests else left).append(candidate)
    return _with_chances(left, rare)


def is_within(candidate: Candidate, within: Mapping[str, Container[int]] | None) -> bool:
    """Whether a candidate's statement is among the lines known to run."""
    if within is None:
        return True
    statement = candidate.function.statements[candidate.statement]
    lines = within.get(candidate.file, ())
    return any(line in lines for line in range(statement.line, statement.end_line + 1))


def _trials(
    file: str, function: Function, seen: Seen, nodes: Nodes
) -> Iterator[tuple[Candidate, int]]:
    """Each candidate with the number of baseline tests that would capture it.

    Its `reach` counts the other tests that came close, and without one it is no candidate.
    """
    for candidate in plain_candidates(file, function):
        yield candidate._replace(reach=0), seen.reach(*candidate.path)
    if not seen.paths:
        return
    for candidate, tests, close in (
        *_paths(file, function, seen),
        *_conditions(file, function, seen, nodes),
    ):
        if close > 0:
            yield candidate._replace(reach=close), tests


def _paths(file: str, function: Function, seen: Seen) -> Iterator[tuple[Candidate, int, int]]:
    """The paths whose every shorter part the baseline has taken."""
    following = function.successors()
    for index, link in enumerate(function.links):
        if link.statement < 0 and is_traceable(function, index):
            decision = link.choices[-1][0]
            tests = seen.reach(index)
            close = seen.reach(function.statements[decision].slot) - tests
            yield Candidate(file, function, decision, "else", (index,)), tests, close
    if function.statements[0].kind not in (*_SAME_LINE, "if", "for", "with", "match"):
        return  # A seeded copy could not tell where a call begins.
    clear = [
        is_traceable(function, index) and all(is_traceable(function, then) for then in after)
        for index, after in enumerate(following)
    ]
    for start in sorted(seen.paths):
        if len(start) >= min(LONGEST_PATH, seen.depth) or not all(
            at < len(clear) and clear[at] for at in start
        ):
            continue
        for last in following[start[-1]]:
            path, link = (*start, last), function.links[last]
            statement = link.statement if link.statement >= 0 else link.choices[-1][0]
            tests = seen.reach(*path)
            close = min(seen.reach(*start), seen.reach(*path[1:])) - tests
            yield Candidate(file, function, statement, f"path{len(path)}", path), tests, close


def _conditions(
    file: str, function: Function, seen: Seen, nodes: Nodes
) -> Iterator[tuple[Candidate, int, int]]:
    for label, site in watched_sites(function, nodes(file)).items():
        statement = int(label.partition(".")[0])
        for outcome in TRIGGERS[site.family]:
            tests = seen.met(label, outcome)
            if outcome in _NEEDS:
                others = seen.outcomes.get(f"{label}={_NEEDS[outcome]}", set())
                close = len(others - seen.outcomes.get(f"{label}={outcome}", set()))
            else:
                close = seen.reach(function.statements[statement].slot) - tests
            if tests <= 1 and close > 0:
                text = describe(site, outcome)
                yield (
                    Candidate(file, function, statement, outcome, (), site.name, text),
                    tests,
                    close,
                )


def _with_chances(left: list[Candidate], rare: Iterable[Candidate]) -> list[Candidate]:
    """A class's yield is what one test alone did, for each candidate that no test did.

    Statements can all run, so their yield shows what a class that can all fire would give.
    """

    def classes(candidate: Candidate) -> tuple[object, object]:
        return candidate.family, (candidate.family, difficulty(candidate.reach))

    size = Counter(key for candidate in left for key in classes(candidate))
    once = Counter(key for candidate in rare for key in classes(candidate))
    full = min(1.0, (once["reached"] + 1) / (size["reached"] + 1))

    def chance(candidate: Candidate) -> float:
        if candidate.family == "reached":
            return 1.0
        family, narrow = classes(candidate)
        usual = (once[family] + 0.5) / (size[family] + 1)
        own = (once[narrow] + _PRIOR_WEIGHT * usual) / (size[narrow] + _PRIOR_WEIGHT)
        return round(min(own / full, 0.95), 3)

    return [candidate._replace(chance=chance(candidate)) for candidate in left]


def _is_simple(function: Function, link: int) -> bool:
    statement = function.links[link].statement
    return statement >= 0 and function.statements[statement].kind in _SAME_LINE


def is_traceable(function: Function, link: int) -> bool:
    """Whether a seeded copy can notice this link without adding a line to the source."""
    way = function.links[link]
    return _is_simple(function, link) or (way.statement < 0 and way.choices[-1][1] == "false")
