"""`seedbug seed`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.options import F, warn
from seedbug.cli.table_options import read_and_warn, with_table_options
from seedbug.settings import UNIT_KINDS
from seedbug.text import percent, plural, wrapped

if TYPE_CHECKING:
    from seedbug.campaign.seed import Seeded
    from seedbug.seeding.plan import Plan
    from seedbug.tables.options import TableOptions

_FILE = click.Path(path_type=Path)


def _conditions(_: object, __: object, values: tuple[str, ...]) -> list[tuple[str, int, str]]:
    found = [re.fullmatch(r"(.+?):(\d{1,9}):(.+)", value, re.DOTALL) for value in values]
    if not all(found):
        raise click.BadParameter('it takes FILE:LINE:EXPRESSION, such as "shop/tax.py:14:net < 0".')
    return [(match[1], int(match[2]), match[3]) for match in found if match]


_OPTIONS = (
    click.option("--markers", type=click.IntRange(1), help="How many to plant. [default: 200]"),
    click.option(
        "--allocation",
        type=click.Choice(["proportional", "uniform"]),
        help="By past faults where there is a history, or by size alone. [default: proportional]",
    ),
    click.option("--units", type=click.Choice(UNIT_KINDS), help="What a unit is. [default: file]"),
    click.option("--from-git", metavar="RANGE", help="Take past faults from these commits' fixes."),
    click.option("--random-seed", type=int, help="Keep it from testers. [default: 0]"),
    click.option("--new-campaign", is_flag=True, help="Archive the present campaign first."),
)


def seeding_options(function: F) -> F:
    """The options that `seed` and `start` share."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


@click.command("seed")
@click.argument("source", metavar="[PATH]...", nargs=-1)
@seeding_options
@click.option("--history", type=_FILE, help="A table of past faults.")
@with_table_options()
@click.option("--within", type=_FILE, help="Seed only lines that ran in this JSON or LCOV report.")
@click.option(
    "--condition",
    "conditions",
    multiple=True,
    metavar="FILE:LINE:EXPRESSION",
    callback=_conditions,
    help="Add a marker that fires when the expression holds there.",
)
def command(
    history: Path | None,
    table: TableOptions,
    from_git: str | None,
    within: Path | None,
    conditions: list[tuple[str, int, str]],
    new_campaign: bool,
    **flags: Any,
) -> None:
    """Plant markers only, after a baseline of your own. Your files are not changed."""
    from seedbug.campaign.seed import seed_project
    from seedbug.project.model import open_project

    project = open_project(**flags)
    rows = read_and_warn(history, table).rows if history else []
    announce(seed_project(project, rows, from_git, within, conditions, new_campaign))


def announce(seeded: Seeded) -> None:
    """Print what was seeded, what to do next, and the warnings."""
    if seeded.archived:
        click.echo(f"The previous campaign is now in {seeded.archived}.")
    click.echo("\n".join(wrapped(_summary(seeded.plan))))
    for warning in seeded.warnings:
        warn(warning)


def _summary(plan: Plan) -> Iterator[str]:
    kinds = Counter(marker.kind for marker in plan.markers).most_common()
    units = plural(len({marker.unit for marker in plan.markers}), "unit")
    tallied = ", ".join(f"{count} {name}" for name, count in kinds)
    yield f"Seeded {plural(len(plan.markers), 'marker')} in {units}: {tallied}."
    if plan.history:
        yield (
            f"History: {plural(len(plan.history), 'fault')}. {percent(plan.history_weight, 0)} of "
            "the markers are allocated by past faults, and the rest by size."
        )
    if released := sum(marker.origin == "released" for marker in plan.markers):
        yield f"At the lines of past faults: {plural(released, 'released marker')}."
    if any(re.fullmatch("[0-9a-f]{10}", fault.id) for fault in plan.history):
        yield "`seedbug fixes list` shows which commits count as fixes."
    if plan.correlation is not None:
        yield f"Correlation between phases' faults per unit: {plan.correlation:.2f}."
    if plan.baseline_tests is None:
        yield (
            "There is no baseline, so these markers are easier than real faults and the estimate "
            "will probably be too low. `seedbug start` records one, and seeds again."
        )
    else:
        yield "Only new testing can capture them, and not the baseline's tests."
    yield "Next: test with `pytest --seedbug` for as long as it takes, then `seedbug report`."
