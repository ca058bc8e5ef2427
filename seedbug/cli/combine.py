"""`seedbug combine`."""

from __future__ import annotations

from pathlib import Path

import click

from seedbug.text import plural


@click.command("combine")
@click.argument(
    "directories", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
def command(directories: tuple[Path, ...]) -> None:
    """Merge the data of shards and seeded copies into this project's."""
    from seedbug.campaign.combine import combine
    from seedbug.project.model import open_project

    combined = combine(open_project(), directories)
    click.echo(f"Combined {plural(combined.runs, 'run')}, {combined.changed} with new data.")
    if combined.archived:
        click.echo(
            f"{plural(combined.archived, 'run')} of an earlier campaign went to its archive."
        )
