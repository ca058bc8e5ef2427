"""The options of the commands that read a table of faults."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from seedbug.cli.options import F, warn

if TYPE_CHECKING:
    from seedbug.tables.faults import FaultRow


def table_options(command: F) -> F:
    """The options of `read_fault_file`."""
    for option in (
        click.option("--sheet", help="The sheet of a workbook."),
        click.option(
            "--day-first/--month-first", default=None, help="How to read a date like 03/04/2026."
        ),
        click.option(
            "--column",
            "columns",
            multiple=True,
            metavar="FIELD=HEADER",
            help="The file's own header for id, file, line, unit, date, tests, title and so on.",
        ),
    ):
        command = option(command)
    return command


def read_fault_file(
    path: Path, columns: Iterable[str], day_first: bool | None, sheet: str | None
) -> list[FaultRow]:
    """Read a history or a tracker's export."""
    from seedbug.tables.faults import read_faults

    pairs = [column.partition("=") for column in columns]
    if not all(field and header for field, _, header in pairs):
        raise click.BadParameter("it takes FIELD=HEADER, such as id=Key.", param_hint="--column")
    mapping = {field.strip(): header for field, _, header in pairs}
    return read_faults(path, columns=mapping, day_first=day_first, sheet=sheet, warn=warn)
