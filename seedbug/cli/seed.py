"""`seedbug seed`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.options import warn
from seedbug.cli.table_options import read_fault_file, table_options
from seedbug.settings import UNIT_KINDS
from seedbug.text import percent, plural

if TYPE_CHECKING:
    from seedbug.seeding.plan import Plan

_FILE = click.Path(path_type=Path)


def _conditions(_: object, __: object, values: tuple[str, ...]) -> list[tuple[str, int, str]]:
    found = [re.fullmatch(r"(.+?):(\d{1,9}):(.+)", value, re.DOTALL) for value in values]
    if not all(found):
        raise click.BadParameter('it takes FILE:LINE:EXPRESSION, such as "shop/tax.py:14:net < 0".')
    return [(match[1], int(match[2]), match[3]) for match in found if match]


@click.command("seed")
@click.argument("source", metavar="[PATH]...", nargs=-1)
@click.option("--markers", type=click.IntRange(1), help="How many to plant. [default: 200]")
@click.option(
    "--allocation",
    type=click.Choice(["proportional", "uniform"]),
    help="By past faults where there is a history, or by size alone. [default: proportional]",
)
@click.option("--units", type=click.Choice(UNIT_KINDS), help="What a unit is. [default: file]")
@click.option("--history", type=_FILE, help="A table of past faults.")
@table_options
@click.option("--from-git", metavar="RANGE", help="Take past faults from these commits' fixes.")
@click.option("--within", type=_FILE, help="Seed only lines that ran in this JSON or LCOV report.")
@click.option(
    "--condition",
    "conditions",
    multiple=True,
    metavar="FILE:LINE:EXPRESSION",
    callback=_conditions,
    help="Add a marker that fires when the expression holds there.",
)
@click.option("--random-seed", type=int, help="Keep it from testers. [default: 0]")
@click.option("--new-campaign", is_flag=True, help="Archive the present campaign first.")
def command(
    history: Path | None,
    columns: tuple[str, ...],
    day_first: bool | None,
    sheet: str | None,
    from_git: str | None,
    within: Path | None,
    conditions: list[tuple[str, int, str]],
    new_campaign: bool,
    **flags: Any,
) -> None:
    """Plant markers, and start a campaign. Your files are not changed."""
    from seedbug.campaign.seed import seed_project
    from seedbug.project.model import open_project
    from seedbug.text import wrapped

    project = open_project(**flags)
    rows = read_fault_file(history, columns, day_first, sheet) if history else []
    seeded = seed_project(project, rows, from_git, within, conditions, new_campaign)
    if seeded.archived:
        click.echo(f"The previous campaign is now in {seeded.archived}.")
    click.echo("\n".join(wrapped(_summary(seeded.plan))))
    for warning in seeded.warnings:
        warn(warning)


def _summary(plan: Plan) -> Iterator[str]:
    def tallied(field: str) -> str:
        counts = Counter(getattr(marker, field) for marker in plan.markers)
        return ", ".join(f"{count} {name}" for name, count in counts.most_common())

    units = plural(len({marker.unit for marker in plan.markers}), "unit")
    yield f"Seeded {plural(len(plan.markers), 'marker')} in {units}: {tallied('kind')}."
    if plan.history:
        yield (
            f"History: {plural(len(plan.history), 'fault')}. Markers: {tallied('origin')}. "
            f"{percent(plan.history_weight, 0)} go by past faults and the rest by size."
        )
        known = plan.correlation is not None
        yield "Correlation between phases' faults per unit: " + (
            f"{plan.correlation:.2f}."
            if known
            else "unknown, as that needs faults of two phases or dates."
        )
    if inert := round(sum(1 - marker.chance for marker in plan.markers)):
        yield f"About {inert} of them probably cannot fire. The estimate allows for that."
    if plan.baseline_tests is None:
        yield (
            "There is no baseline, so these markers are easier than real faults and the estimate "
            "will probably be too low. For a better one, run `pytest --seedbug-baseline` and seed "
            "again."
        )
    else:
        tests = plural(plan.baseline_tests, "test function")
        yield f"The baseline of {tests} captures none of the generated markers."
    yield "Runs now add up to one campaign. Record the faults it finds with `seedbug faults add`."
