"""`seedbug faults import`."""

from __future__ import annotations

from pathlib import Path

import click

from seedbug.cli.table_options import read_fault_file, table_options
from seedbug.text import plural


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@table_options
def import_(
    file: Path, columns: tuple[str, ...], day_first: bool | None, sheet: str | None
) -> None:
    """Record the faults in a table or a tracker's export. Known ids are not counted twice."""
    from seedbug.project.model import open_project
    from seedbug.store.ledger import editing_ledger, faults_from

    project = open_project()
    faults = faults_from(read_fault_file(file, columns, day_first, sheet), project)
    with editing_ledger(project) as ledger:
        new = sum(fault.id not in ledger for fault in faults)
        for fault in faults:
            ledger.record(fault)
    known = f" ({len(faults) - new} already known)" if new < len(faults) else ""
    click.echo(
        f"Imported {plural(len(faults), 'fault')}{known}. "
        f"The ledger has {plural(len(ledger.faults), 'fault')}."
    )
