"""Options and output that several commands share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from seedbug.settings import DEEPEST
from seedbug.text import printable

if TYPE_CHECKING:
    from seedbug.tables.faults import FaultRow

F = TypeVar("F", bound=Callable[..., Any])

depth_option = click.option(
    "--depth", type=click.IntRange(1, DEEPEST), help="The longest path, in links. [default: 8]"
)
output_option = click.option(
    "--output", type=click.Path(path_type=Path), help="Write here, and not to standard output."
)


def format_option(*names: str) -> Callable[[F], F]:
    """`--format`, passed as `form`. The first name is the default."""
    return click.option(
        "--format", "form", type=click.Choice(names), default=names[0], show_default=True
    )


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


def emit(text: str, output: Path | None) -> None:
    """To the file, or else to standard output."""
    if output is None:
        click.echo(text, nl=False)
    else:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(text, encoding="utf-8", errors="backslashreplace")


def warn(text: str) -> None:
    """To standard error, so that it never spoils data on standard output."""
    click.echo(f"warning: {printable(text)}", err=True)
