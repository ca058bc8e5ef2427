"""LCOV's MC/DC records, which `genhtml --mcdc-coverage` reads from lcov 2.2 on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from seedbug.results.conditions_model import ConditionResult
from seedbug.results.model import FileResult
from seedbug.text import printable


def mcdc_records(file: FileResult) -> Iterator[str]:
    """Two records for each condition: whether it decided when true, and when false.

    LCOV knows a decision by its line and size alone, and wants a line that has a count. So all
    the conditions of a statement form one group, on the statement's first line.
    """
    if file.conditions is None:
        return
    groups: dict[int, list[ConditionResult]] = defaultdict(list)
    for decision in file.conditions.decisions:
        groups[decision.statement] += decision.conditions
    found = hit = 0
    for line, conditions in sorted(groups.items()):
        for index, condition in enumerate(conditions):
            for sense, value in (("t", True), ("f", False)):
                taken = all(test.value != value for test in condition.needed)
                found, hit = found + 1, hit + taken
                text = printable(condition.text)
                yield f"MCDC:{line},{len(conditions)},{sense},{taken:d},{index},{text}"
    yield from (f"MCF:{found}", f"MCH:{hit}")
