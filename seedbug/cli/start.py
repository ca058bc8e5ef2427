"""`seedbug start`."""

from __future__ import annotations

from typing import Any

import click

from seedbug.cli.options import TestingCommand
from seedbug.cli.seed import announce, seeding_options


@click.command("start", cls=TestingCommand)
@click.argument("source", metavar="[PATH]... [-- PYTEST_ARG...]", nargs=-1)
@seeding_options
def command(
    test_arguments: tuple[str, ...], from_git: str | None, new_campaign: bool, **flags: Any
) -> None:
    """Begin a campaign: record the baseline, read git's history, and plant markers.

    The baseline is one run of pytest. Your files are not changed.
    """
    from seedbug.campaign.start import start_campaign
    from seedbug.project.model import open_project

    project = open_project(**flags)
    announce(start_campaign(project, test_arguments, from_git, new_campaign))
