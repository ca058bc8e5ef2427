"""`seedbug faults import`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from seedbug.cli.options import warn
from seedbug.cli.table_options import read_and_warn, with_table_options
from seedbug.errors import SeedbugError
from seedbug.text import plural, some, wrapped

if TYPE_CHECKING:
    from seedbug.store.ledger import Ledger
    from seedbug.store.ledger_import import ImportChanges
    from seedbug.tables.faults import FaultFile
    from seedbug.tables.options import TableOptions


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@with_table_options()
@click.option("--replace", is_flag=True, help="Take out imported faults that FILE does not give.")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
def import_(file: Path, table: TableOptions, replace: bool, dry_run: bool) -> None:
    """Record the faults in a table or a tracker's export. Known ids are not counted twice.

    Rows that the export says are not faults are left out, and are taken out of the ledger if an
    earlier import brought them in.
    """
    from seedbug.project.model import open_project
    from seedbug.store.ledger import editing_ledger, faults_from, open_ledger
    from seedbug.store.ledger_import import import_faults

    project = open_project()
    found = read_and_warn(file, table)
    faults = faults_from(found.rows, project)
    if replace and not faults and not found.non_faults:
        raise SeedbugError(
            f"{file}: it gives no faults, so --replace would take out every imported one. "
            "If you mean that, use `seedbug faults remove`."
        )
    with nullcontext(open_ledger(project)) if dry_run else editing_ledger(project) as ledger:
        changes = import_faults(ledger, faults, found.non_faults, replace)
    if changes.disputed:
        warn(
            f"{file} says that these are not faults, but the ledger's were recorded by hand or "
            f"differ in title and date, so they stay: {some(changes.disputed)}. "
            "`seedbug faults remove` takes them out."
        )
    if dry_run:
        click.echo("\n".join(_preview(changes, found, ledger)))
    click.echo("\n".join(wrapped(_summary(changes, len(faults), len(ledger.faults), dry_run))))


def _preview(changes: ImportChanges, found: FaultFile, ledger: Ledger) -> list[str]:
    """A line for each fault that would change and each row that is no fault."""
    from seedbug.report.columns import table

    taken_out = [(ledger.entries[key].fault, why) for key, why in changes.taken_out.items()]
    actions = [
        *(("add", fault, "") for fault in changes.added),
        *(("update", fault, "") for fault in changes.updated),
        *(("take out", fault, why) for fault, why in taken_out),
    ]
    rows = [[do, f.id, (f.date or "")[:10], _short(f.title), why] for do, f, why in actions]
    rows += [
        ["leave out", row.id, str(row.date or "")[:10], _short(row.title), row.reason]
        for row in found.non_faults
        if row.id not in changes.taken_out
    ]
    header = ["Would", "Id", "Date", "Title", "Because of"]
    return [*table(header, rows, left=range(5)), ""] if rows else []


def _short(title: str | None) -> str:
    return f"{title[:47]}..." if title and len(title) > 50 else title or ""


def _summary(changes: ImportChanges, read: int, total: int, dry_run: bool) -> Iterator[str]:
    known = read - len(changes.added)
    again = f" ({known:,} already known)" if known else ""
    imports, takes, has = (
        ("Would import", "Would take out", "would have")
        if dry_run
        else ("Imported", "Took out", "has")
    )
    if changes.taken_out:
        yield f"{takes} {len(changes.taken_out):,} from earlier imports: {some(changes.taken_out)}."
    yield f"{imports} {plural(read, 'fault')}{again}. The ledger {has} {plural(total, 'fault')}."
    if changes.absent:
        yield (
            f"Earlier imports gave {len(changes.absent):,} of them, which this one does not: "
            "--replace takes those out."
        )
    if dry_run:
        yield "Nothing was changed."
