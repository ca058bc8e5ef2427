"""`seedbug report`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.options import echo, format_option, warn
from seedbug.errors import SeedbugError
from seedbug.text import printable

if TYPE_CHECKING:
    from seedbug.project.model import Project
    from seedbug.results.model import Result

_PERCENT = click.FloatRange(0, 100)


@click.command("report")
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@format_option("text", "json", "html", "markdown", "lcov", "cobertura")
@click.option(
    "--output",
    metavar="PATH",
    help="A file or a directory. [default: standard output; for html, seedbug-report.html]",
)
@click.option("--missing", is_flag=True, help="List every missing line and path as text.")
@click.option("--vectors", is_flag=True, help="Add the paths of every length to the text report.")
@click.option("--diff", metavar="REF", help="Count only the paths through lines changed since REF.")
@click.option("--reveal", is_flag=True, help="Show where uncaptured markers are. This is noted.")
@click.option("--r", type=float, help="The chance per link that a fault is noticed. [default: 0.8]")
@click.option(
    "--fail-under-cover",
    metavar="PERCENT",
    help='Exit with 3 below this Cover. "coverage" takes coverage.py\'s fail_under.',
)
@click.option(
    "--fail-under", type=_PERCENT, metavar="PERCENT", help="Exit with 3 below this path coverage."
)
@click.option(
    "--fail-under-conditions",
    type=_PERCENT,
    metavar="PERCENT",
    help="Exit with 3 below this MC/DC.",
)
@click.option("--fail-under-file", type=_PERCENT, metavar="PERCENT", help="The same for each file.")
@click.option(
    "--fail-under-length", type=int, metavar="L", help="Judge paths of L links, and not C*."
)
@click.option(
    "--max-remaining", type=float, metavar="N", help="Exit with 3 if more faults may remain."
)
@click.option("--max-density", type=float, metavar="N", help="The same per thousand statements.")
def command(
    paths: tuple[str, ...],
    form: str,
    output: str | None,
    missing: bool,
    vectors: bool,
    diff: str | None,
    reveal: bool,
    **flags: Any,
) -> None:
    """Report coverage, what to test next, and the remaining faults.

    With PATH, coverage is of those files or directories only, and all their missing paths are
    listed.
    """
    from seedbug.project.model import open_project
    from seedbug.report import formats, gates, text
    from seedbug.report.estimate.gates import caution
    from seedbug.results.paths.filter import only_changes, only_files

    project = open_project(**flags)
    result = recorded_result(project, reveal)
    if paths:
        result = only_files(result, [project.name(path) for path in paths])
    if diff is not None:
        result = only_changes(result, diff)
    failures = gates.failed_gates(result, project.settings)
    if form == "text":
        _deliver(
            text.render(result, missing=missing or bool(paths), vectors=vectors),
            form,
            output,
            project,
        )
    else:
        _deliver(formats.render(result, form), form, output, project)
    for failure in failures:
        click.echo(f"FAILED: {printable(failure)}.", err=True)
    if failures:
        sys.exit(gates.FAILED)
    if doubt := caution(result, project.settings):
        warn(doubt)


def recorded_result(project: Project, reveal: bool = False) -> Result:
    """The project's result. It is an error to ask before anything has been recorded."""
    from seedbug.project.discovery import COPY_SIGN
    from seedbug.results.build import stored_result

    if (project.root / COPY_SIGN).exists():
        raise SeedbugError(
            f"this is a seeded copy. In the project, run `seedbug combine {project.root}` first."
        )
    if not project.directory.is_dir():
        raise SeedbugError(
            f"there is no data in {project.directory}. Run `pytest --seedbug` first."
        )
    return stored_result(project, reveal)


def _deliver(report: str, form: str, output: str | None, project: Project) -> None:
    from seedbug.report import formats

    if output == "-" or (not output and form != "html"):
        echo(report, for_people=form == "text")
        return
    path = formats.destination(form, output) if output else project.root / formats.FILES[form]
    formats.write(report, path)
    if form == "html":
        click.echo(printable(f"The html report is in {path}"), err=True)
