"""`seedbug fixes`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.options import format_option, warn
from seedbug.text import plural, printable

if TYPE_CHECKING:
    from seedbug.git.fixes import Change


@click.group("fixes")
def command() -> None:
    """List the commits that count as fixes, and add or strike one."""


@command.command("list")
@click.argument("span", metavar="[RANGE]", default="HEAD")
@click.option("--all", "everything", is_flag=True, help="Also list other changes to the source.")
@format_option("text", "json")
def list_(span: str, everything: bool, form: str) -> None:
    """List the fixes that `--from-git RANGE` takes, and why."""
    from seedbug.git.command import clone_warnings
    from seedbug.git.fixes import read_changes
    from seedbug.project.model import open_project
    from seedbug.report.columns import table
    from seedbug.report.json_values import dumps

    project = open_project()
    for warning in clone_warnings(project.root):
        warn(warning)
    changes = read_changes(project.root, span, set(project.files()))
    fixes = [change for change in changes if change.judgement.is_fix]
    shown = changes if everything else fixes
    if form == "json":
        return click.echo(dumps({"commits": list(map(_data, shown))}), nl=False)
    if shown:
        header = ["Commit", "Date", "Fix", "Subject", "Why"]
        click.echo("\n".join(table(header, list(map(_row, shown)), left=range(5))))
    click.echo(
        f"{plural(len(fixes), 'fix', 'fixes')} among {plural(len(changes), 'change')} to the "
        "source. To correct one: `seedbug fixes add COMMIT` or `seedbug fixes strike COMMIT`."
    )


@command.command()
@click.argument("names", nargs=-1, required=True, metavar="COMMIT...")
def add(names: tuple[str, ...]) -> None:
    """Count commits as fixes."""
    _override(names, True)


@command.command()
@click.argument("names", nargs=-1, required=True, metavar="COMMIT...")
def strike(names: tuple[str, ...]) -> None:
    """Stop counting commits as fixes."""
    _override(names, False)


def _override(names: tuple[str, ...], is_fix: bool) -> None:
    from seedbug.git.fixes import commit_subject
    from seedbug.git.overrides import FILE, write_overrides
    from seedbug.project.model import open_project

    root = open_project().root
    subjects = dict(commit_subject(root, name) for name in names)
    write_overrides(root, subjects, is_fix)
    for commit, subject in subjects.items():
        click.echo(printable(f"{'Added' if is_fix else 'Struck'} {commit[:10]}: {subject}"))
    click.echo(f"Commit {FILE} to share that.")


def _row(change: Change) -> list[str]:
    subject = change.subject if len(change.subject) <= 60 else change.subject[:57] + "..."
    is_fix, why = change.judgement
    return [change.commit[:10], f"{change.date:%Y-%m-%d}", "yes" if is_fix else "no", subject, why]


def _data(change: Change) -> dict[str, Any]:
    return {
        "commit": change.commit,
        "commits": change.commits,
        "date": change.date.isoformat(),
        "subject": change.subject,
        "fix": change.judgement.is_fix,
        "why": change.judgement.why,
        "files": change.files,
        "functions": [{"file": file, "name": name} for file, name in sorted(change.functions)],
    }
