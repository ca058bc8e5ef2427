"""`seedbug graph`."""

from __future__ import annotations

from pathlib import Path

import click

from seedbug.cli.options import depth_option, emit, format_option, output_option, warn
from seedbug.errors import SeedbugError


@click.command("graph")
@click.argument("paths", nargs=-1)
@depth_option
@click.option("--r", type=float, help="The chance per link that a fault is noticed. [default: 0.8]")
@click.option(
    "--function", "name", metavar="NAME", help="Only this function, such as Class.method."
)
@format_option("text", "json", "dot", "mermaid")
@output_option
def command(
    paths: tuple[str, ...],
    depth: int | None,
    r: float | None,
    name: str | None,
    form: str,
    output: Path | None,
) -> None:
    """Print flowgraphs and their path vectors."""
    from seedbug.project.graphs import project_graphs
    from seedbug.project.model import open_project
    from seedbug.report import graphs as formats

    project = open_project(depth=depth, r=r)
    graphs = project_graphs(project, [project.name(path) for path in paths])
    if not graphs.functions and not graphs.not_measured:
        raise SeedbugError(f"there is no Python file in {', '.join(paths) or project.root}.")
    if name and graphs.functions:
        chosen = tuple(g for g in graphs.functions if f".{g.name}".endswith(f".{name}"))
        if not chosen:
            raise SeedbugError(
                f'there is no function "{name}" in {", ".join(paths) or "the source"}.'
            )
        graphs = graphs._replace(functions=chosen)
    render = getattr(formats, f"render_{form}")
    emit(render(graphs, project.settings.depth, project.settings.r), output)
    if form != "text" or output:
        for file, reason in graphs.not_measured:
            warn(f"{file} is not measured: {reason}.")
    if not graphs.functions:
        raise SeedbugError("no file could be analysed.")
