"""The user's choices about how to read a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from seedbug.errors import SeedbugError
from seedbug.tables.cells import quoted


class RowCondition(NamedTuple):
    """One `--where`: keep the rows that have `value` in `column`, or else those that do not."""

    column: str
    value: str
    wanted: bool = True

    @classmethod
    def parse(cls, text: str) -> RowCondition:
        """From "HEADER=VALUE" or "HEADER!=VALUE"."""
        column, sign, value = text.partition("=")
        if not sign or not column.removesuffix("!").strip():
            raise SeedbugError(
                f"--where: write {quoted(text)} as HEADER=VALUE or HEADER!=VALUE, such as Type=Bug."
            )
        return cls(column.removesuffix("!").strip(), value.strip(), not column.endswith("!"))


@dataclass(frozen=True)
class TableOptions:
    """The options that every command with an input table shares."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """For a field, its header or position. An empty header means that no column holds it."""
    day_first: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    where: Sequence[RowCondition] = ()
    all_rows: bool = False
    """Whether to count even the rows that an export says are not faults."""
