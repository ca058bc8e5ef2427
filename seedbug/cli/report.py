"""`seedbug report`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from seedbug.cli.options import format_option, output_option
from seedbug.errors import SeedbugError
from seedbug.text import printable

_PERCENT = click.FloatRange(0, 100)


@click.command("report")
@format_option("text", "json")
@output_option
@click.option("--reveal", is_flag=True, help="Show where uncaptured markers are. This is noted.")
@click.option("--r", type=float, help="The chance per link that a fault is noticed. [default: 0.8]")
@click.option(
    "--fail-under", type=_PERCENT, metavar="PERCENT", help="Exit with 3 below this coverage."
)
@click.option("--fail-under-file", type=_PERCENT, metavar="PERCENT", help="The same for each file.")
@click.option(
    "--fail-under-length", type=int, metavar="L", help="Judge paths of L links, and not C*."
)
@click.option(
    "--max-remaining", type=float, metavar="N", help="Exit with 3 if more faults may remain."
)
@click.option("--max-density", type=float, metavar="N", help="The same per thousand statements.")
def command(form: str, output: Path | None, reveal: bool, **flags: Any) -> None:
    """Report path coverage and the remaining faults."""
    from seedbug.campaign.merging import stored_result
    from seedbug.campaign.project import open_project
    from seedbug.report import formats, gates

    project = open_project(**flags)
    if not project.directory.is_dir():
        raise SeedbugError(
            f"there is no data in {project.directory}. Run `pytest --seedbug` first."
        )
    result = stored_result(project, reveal)
    failures = gates.failed_gates(result, project.settings)
    if output:
        formats.write(result, form, output)
    else:
        click.echo(formats.render(result, form), nl=False)
    for failure in failures:
        click.echo(f"FAILED: {printable(failure)}.", err=True)
    if failures:
        sys.exit(gates.FAILED)
