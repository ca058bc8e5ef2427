"""`seedbug instrument`."""

from __future__ import annotations

from pathlib import Path

import click

from seedbug.cli.options import warn
from seedbug.text import plural, printable


@click.command("instrument")
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the copy goes.",
)
@click.option("--console", is_flag=True, help="Also print each capture to standard error.")
def command(out: Path, console: bool) -> None:
    """Write a seeded copy for staging and manual testing.

    It runs without seedbug. SEEDBUG_OFF=1 switches its markers off.
    """
    from seedbug.campaign.copy.write import write_copy
    from seedbug.project.model import open_project

    copied = write_copy(open_project(), out, console)
    name = printable(str(out))
    click.echo(
        f"Wrote {plural(copied.markers, 'marker')} into {plural(copied.files, 'file')} in {name}."
    )
    click.echo(
        f"Its captures go to {name}/.seedbug. Bring them home with `seedbug combine {name}`."
    )
    for warning in copied.warnings:
        warn(warning)
