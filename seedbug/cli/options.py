"""Options and output that several commands share."""

from __future__ import annotations

import sys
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


def echo(text: str, for_people: bool = False) -> None:
    """Print text. A pipe or a file gets UTF-8, unless the text is `for_people` to read."""
    as_bytes = not for_people and hasattr(sys.stdout, "buffer") and not sys.stdout.isatty()
    click.echo(text.encode("utf-8", "backslashreplace") if as_bytes else text, nl=False)


def emit(text: str, output: Path | None) -> None:
    """Write a command's output to the file, or else to standard output."""
    if output is None:
        echo(text)
    else:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(text, encoding="utf-8", errors="backslashreplace")


def warn(text: str) -> None:
    """Print a warning to standard error, where it cannot spoil data on standard output."""
    click.echo(f"warning: {printable(text)}", err=True)


class TestingCommand(click.Command):
    """A command that gets what follows `--` apart from its paths, as `test_arguments`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        rest = super().parse_args(ctx, args[:cut])
        ctx.params["test_arguments"] = tuple(args[cut + 1 :])
        return rest
