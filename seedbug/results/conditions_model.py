"""MC/DC and untried boundaries, as reports read them. docs/conditions.md defines the words."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from seedbug.results.coverage import Covered


class NeededTest(NamedTuple):
    """A test in which a condition is `value`, and so decides the outcome.

    `settings` gives the truth of each expression that the test evaluates, the condition's own
    first, without any leading `not`. It is empty where they would contradict one another.
    """

    value: bool
    settings: tuple[tuple[str, bool], ...]


class ConditionResult(NamedTuple):
    """One condition. It is shown when no test is `needed`."""

    line: int
    text: str
    needed: tuple[NeededTest, ...]


class DecisionResult(NamedTuple):
    """`function` is the scope that holds it, and `statement` the first line of its statement.

    It is `evaluated` if any run got an outcome from it.
    """

    function: str
    statement: int
    line: int
    text: str
    evaluated: bool
    conditions: tuple[ConditionResult, ...]


class UntriedBoundary(NamedTuple):
    """A comparison `left symbol right` whose sides were never equal."""

    function: str
    statement: int
    line: int
    left: str
    symbol: str
    right: str
    evaluated: bool

    @property
    def text(self) -> str:
        """The comparison."""
        return f"{self.left} {self.symbol} {self.right}"


class FileConditions(NamedTuple):
    """All that one file has. Each list is in the order of the source."""

    decisions: tuple[DecisionResult, ...]
    boundaries: tuple[UntriedBoundary, ...]

    @property
    def counts(self) -> Covered:
        """The conditions, and how many are shown."""
        conditions = [each for decision in self.decisions for each in decision.conditions]
        return Covered(len(conditions), sum(not each.needed for each in conditions))

    def within(self, statements: Container[int]) -> FileConditions:
        """Only what belongs to the statements that start on these lines."""
        return FileConditions(
            tuple(item for item in self.decisions if item.statement in statements),
            tuple(item for item in self.boundaries if item.statement in statements),
        )
