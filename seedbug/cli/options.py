"""Options and output that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from seedbug.settings import DEEPEST
from seedbug.text import printable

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
