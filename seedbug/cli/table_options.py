"""The options of the commands that read a table."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.options import warn
from seedbug.errors import SeedbugError

if TYPE_CHECKING:
    from seedbug.tables.faults import FaultFile
    from seedbug.tables.options import RowCondition, TableOptions

_Command = Callable[..., None]

_FAULT_COLUMNS = (
    "Say what a column holds: id, title, date, file, line, unit, tests, testers, type, labels, "
    "resolution, status and so on."
)


def with_table_options(column_help: str = _FAULT_COLUMNS) -> Callable[[_Command], _Command]:
    """Add the options for reading a table. The command gets them as one argument, `table`."""
    options = (
        click.option(
            "--column",
            "columns",
            multiple=True,
            metavar="NAME=HEADER",
            callback=_columns,
            help=f"{column_help} HEADER may be a position, or empty for no column. Repeatable.",
        ),
        click.option(
            "--where",
            multiple=True,
            metavar="HEADER=VALUE",
            callback=_conditions,
            help="Take only the rows with this value, or with != those without it. Repeatable.",
        ),
        click.option(
            "--all-rows", is_flag=True, help="Also count rows that an export says are not faults."
        ),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
        click.option("--encoding", metavar="NAME", help="Such as shift-jis. [default: detected]"),
        click.option(
            "--day-first/--month-first", default=None, help="How to read a date like 03/04/2026."
        ),
    )

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def with_table(**given: Any) -> None:
            from seedbug.tables.options import TableOptions

            chosen = {name: given.pop(name) for name in TableOptions.__dataclass_fields__}
            command(table=TableOptions(**chosen), **given)

        decorated: _Command = with_table
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def read_and_warn(path: Path, table: TableOptions) -> FaultFile:
    """Read a history or a tracker's export, and print what was guessed or left out."""
    from seedbug.tables import faults

    found = faults.read_fault_file(path, table)
    for warning in found.warnings:
        warn(warning)
    return found


def _columns(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    if not all(name.strip() and sign for name, sign, _ in pairs):
        raise click.BadParameter("write it as NAME=HEADER, such as date=Created.")
    return {name.strip().lower(): header.strip() for name, _, header in pairs}


def _conditions(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> list[RowCondition]:
    from seedbug.tables.options import RowCondition

    try:
        return [RowCondition.parse(text) for text in texts]
    except SeedbugError as error:
        raise click.UsageError(str(error)) from None
