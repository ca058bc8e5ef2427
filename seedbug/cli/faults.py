"""`seedbug faults`."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.faults_import import import_
from seedbug.cli.options import emit, format_option, output_option, warn
from seedbug.text import plural, printable

if TYPE_CHECKING:
    from seedbug.store.ledger import Fault


@click.group("faults")
def command() -> None:
    """Keep the ledger of real faults found."""


@command.command()
@click.argument("name", metavar="[ID]", required=False)
@click.option("--id", "option_id", help="The fault's id. A known id adds to that fault's entry.")
@click.option("--title", help="What is wrong.")
@click.option("--file", help="The file that holds it.")
@click.option("--line", type=click.IntRange(1), help="Its line in that file.")
@click.option("--unit", help="Its unit, if the file is not known.")
@click.option("--date", help="When it was found. [default: now]")
@click.option("--test", "--tests", "tests", multiple=True, help="A test that detects it.")
@click.option("--tester", "testers", multiple=True, help="Someone who found it.")
@click.option("--condition", help="When it shows, as a Python expression.")
def add(name: str | None, option_id: str | None, date: str | None, **fields: Any) -> None:
    """Record one fault."""
    from seedbug.api import add_fault
    from seedbug.project.model import open_project
    from seedbug.store.ledger import open_ledger
    from seedbug.tables.dates import parse_date

    if not (name or option_id or any(fields.values())):
        raise click.UsageError("describe the fault: give an id, --title, --file, --unit or --test.")
    before = len(open_ledger().faults)
    if not (directory := open_project().directory).exists():
        click.echo(printable(f"Starting a ledger in {directory}."))
    when = parse_date(date) if date else None
    fault_id = add_fault(option_id or name, date=when, **fields)
    if when and when > datetime.now() + timedelta(days=1):
        warn(f"{when:%Y-%m-%d} is in the future. Add {fault_id} again to correct it.")
    now = len(open_ledger().faults)
    done = "Recorded" if now > before else "Updated"
    click.echo(f"{done} {printable(fault_id)}. The ledger has {plural(now, 'fault')}.")


@command.command("list")
@format_option("text", "json")
@output_option
def list_(form: str, output: Path | None) -> None:
    """Show the ledger, and the failing tests that it does not account for."""
    from seedbug.project.model import open_project
    from seedbug.report import json_values
    from seedbug.results.evidence import Evidence
    from seedbug.store.journals import read_run
    from seedbug.store.ledger import open_ledger
    from seedbug.store.plans import load_plan
    from seedbug.store.runs import current_runs

    project = open_project()
    faults, plan = open_ledger(project).faults, load_plan(project)
    evidence = Evidence({})
    for folder, run in current_runs(project.directory, plan.id if plan else None).items():
        evidence.add(read_run(folder, run))
    tests = evidence.candidates(faults)
    if form == "json":
        emit(
            json_values.dumps({"faults": [vars(fault) for fault in faults], "candidates": tests}),
            output,
        )
        return
    lines = _fault_table(faults) if faults else ["The ledger has no faults."]
    if tests:
        lines += ["", "Candidates, not counted:", *(f"  {printable(test)}" for test in tests)]
    emit("\n".join(lines) + "\n", output)


@command.command()
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
def remove(ids: tuple[str, ...]) -> None:
    """Stop counting these faults."""
    from seedbug.project.model import open_project
    from seedbug.store.ledger import editing_ledger

    with editing_ledger(open_project()) as ledger:
        for fault_id in dict.fromkeys(ids):
            ledger.remove(fault_id)
    click.echo(f"Removed. The ledger has {plural(len(ledger.faults), 'fault')}.")


@command.command()
@click.argument("commits", metavar="[COMMIT]...", nargs=-1)
@click.option("--add", "accept", is_flag=True, help="Take them, or those named, into the ledger.")
@click.option(
    "--since", metavar="REF", help="Look from here. [default: the commit that was seeded]"
)
def fixes(commits: tuple[str, ...], accept: bool, since: str | None) -> None:
    """List the fix commits since the seeding that the ledger lacks."""
    from seedbug.campaign.fixes import fixes_as_faults
    from seedbug.project.model import open_project
    from seedbug.store.ledger import editing_ledger

    project = open_project()
    faults = fixes_as_faults(project, since, commits)
    if not faults:
        click.echo("There is no new fix commit. Record other faults with `seedbug faults add`.")
        return
    click.echo("\n".join(_fault_table(faults)))
    if not accept:
        click.echo("If your testing found these, run `seedbug faults fixes --add [COMMIT]...`.")
        return
    with editing_ledger(project) as ledger:
        for fault in faults:
            ledger.record(fault)
    click.echo(f"Recorded {len(faults):,}. The ledger has {plural(len(ledger.faults), 'fault')}.")


def _fault_table(faults: Sequence[Fault]) -> list[str]:
    from seedbug.report.columns import table

    rows = [
        [
            fault.id,
            (fault.date or "")[:10],
            ":".join(str(part) for part in (fault.file or fault.unit, fault.line) if part),
            str(len(fault.tests)),
            fault.title or "",
        ]
        for fault in faults
    ]
    return table(["Id", "Date", "Place", "Tests", "Title"], rows, left=(0, 1, 2, 4))


command.add_command(import_)
