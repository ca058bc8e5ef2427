"""`seedbug infeasible`."""

from __future__ import annotations

import click

from seedbug.cli.options import format_option
from seedbug.errors import SeedbugError
from seedbug.text import plural, printable

_SHARE = "Commit seedbug-shared.jsonl, so that the team and CI have the same marks."


@click.group("infeasible")
def command() -> None:
    """Mark paths that no test can take, so that they leave the totals."""


@command.command("add")
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@click.option("--reason", help="Why no test can take it.")
def add(ids: tuple[str, ...], reason: str | None) -> None:
    """Mark missing paths, by the ids that `seedbug report --missing` shows."""
    from seedbug.cli.report import recorded_result
    from seedbug.project.model import open_project
    from seedbug.report.advice.words import title, wording_of
    from seedbug.results.paths.missing import with_gains
    from seedbug.results.paths.ranking import Ranking
    from seedbug.store.infeasible import add_marks, new_mark

    project = open_project()
    result = recorded_result(project)
    missing = {path.id: path for f in result.functions for path in with_gains(result, f)}
    ranking = Ranking(result)
    known = {mark.id for mark in result.infeasible if mark.state == "marked"}
    marks, lines = [], []
    for key in dict.fromkeys(ids):
        if key in known:
            lines.append(f"{key} is marked already. To change its reason, remove it first.")
            continue
        if key not in missing:
            raise SeedbugError(
                f'no missing path has the id "{key}", so nothing was marked. A test may have taken '
                "it, or its code has changed. See `seedbug report --missing`."
            )
        function, path = missing[key].function, missing[key].path
        words = wording_of(ranking.adviser(function)).path(path) if path else "the whole of it"
        marks.append(new_mark(key, function.file, function.graph, path, words, reason))
        lines.append(f"Marked {key} in {function.file}, {title(function.name)}: {words}.")
    add_marks(project, marks)
    click.echo("\n".join(map(printable, lines)))
    click.echo(_SHARE)


@command.command()
def suggest() -> None:
    """List the missing paths that no test can take here, with their ids and the reason."""
    from seedbug.cli.report import recorded_result
    from seedbug.project.model import open_project
    from seedbug.report.advice.text import left_out_lines

    lines = list(left_out_lines(recorded_result(open_project())))
    click.echo("\n".join(lines) or "No missing path is known to be out of reach.")


@command.command("list")
@format_option("text", "json")
def list_(form: str) -> None:
    """List the marked paths, and whether each mark still holds."""
    from seedbug.project.model import open_project
    from seedbug.report import json_values
    from seedbug.report.advice import json_report, text
    from seedbug.results.build import stored_result

    project = open_project()
    marks = stored_result(project).infeasible if project.directory.is_dir() else ()
    if form == "json":
        click.echo(json_values.dumps({"infeasible": json_report.infeasible_data(marks)}), nl=False)
    else:
        click.echo("\n".join(text.infeasible_lines(marks)))


@command.command("remove")
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
def remove(ids: tuple[str, ...]) -> None:
    """Count marked paths again."""
    from seedbug.project.model import open_project
    from seedbug.store.infeasible import remove_marks

    remove_marks(open_project(), ids)
    click.echo(f"Removed {plural(len(set(ids)), 'mark')}. {_SHARE}")
