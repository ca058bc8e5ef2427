"""`seedbug fit`."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from seedbug.cli.options import emit, format_option, output_option


def _per_unit(wanted: str, allows: Callable[[float], bool]) -> Callable[..., dict[str, float]]:
    def parse(_context: click.Context, _option: click.Parameter, entries: list[str]) -> Any:
        values = {}
        for entry in entries:
            unit, _, text = entry.rpartition("=")
            try:
                values[unit] = float(text)
            except ValueError:
                values[unit] = math.nan
            if not (unit and allows(values[unit])):
                raise click.BadParameter(f'it takes a unit, "=" and {wanted}, not {entry!r}.')
        return values

    return parse


@click.command("fit")
@format_option("text", "json")
@output_option
@click.option(
    "--method",
    type=click.Choice(["likelihood", "least-squares"]),
    default="likelihood",
    show_default=True,
    help="Least squares is the paper's method. It tends to put the bound too low.",
)
@click.option("--r", type=click.FloatRange(0, 1, min_open=True), help="Use this r, and fit only K.")
@click.option(
    "--weight",
    "weights",
    multiple=True,
    metavar="UNIT=W",
    callback=_per_unit("a number from 0 to 1,000,000", lambda value: 0 <= value <= 1e6),
    help="How fault-prone a unit is: 1 is usual, and 0 is proven code. Repeatable.",
)
@click.option(
    "--unit-r",
    multiple=True,
    metavar="UNIT=R",
    callback=_per_unit("a number above 0 and at most 1", lambda value: 0 < value <= 1),
    help="A unit's own r. Repeatable.",
)
def command(form: str, output: Path | None, **options: Any) -> None:
    """Bound the remaining faults by the faults found per tested path."""
    from seedbug.cli.report import recorded_result
    from seedbug.project.model import open_project
    from seedbug.report.estimate.fit import render_json, render_text
    from seedbug.results.path_fit import fit_campaign

    fit = fit_campaign(recorded_result(open_project()), **options)
    emit(render_json(fit) if form == "json" else render_text(fit), output)
