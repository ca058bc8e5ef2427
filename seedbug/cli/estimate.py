"""`seedbug estimate`."""

from __future__ import annotations

from pathlib import Path

import click

from seedbug.cli.options import emit, format_option, output_option
from seedbug.estimate.recapture import Interval, Tally, markers_needed
from seedbug.text import wrapped


@click.command("estimate")
@click.option("--seeded", type=int, required=True, help="Markers seeded, M.")
@click.option("--captured", type=int, required=True, help="Distinct markers captured, m.")
@click.option("--found", type=int, required=True, help="Distinct real faults found, k.")
@click.option(
    "--interval", type=click.Choice(["exact", "normal"]), default="exact", show_default=True
)
@click.option(
    "--precision",
    type=click.FloatRange(0, min_open=True),
    default=50,
    show_default=True,
    metavar="PERCENT",
    help="Say how many markers a margin of this size needs.",
)
@format_option("text", "json")
@output_option
def command(
    seeded: int,
    captured: int,
    found: int,
    interval: Interval,
    precision: float,
    form: str,
    output: Path | None,
) -> None:
    """Estimate the remaining faults from three numbers."""
    from seedbug.report import json_values
    from seedbug.report.estimate import words as estimate_words

    tally = Tally(seeded, captured, found)
    estimate = tally.estimate(interval)
    if form == "json":
        needed = markers_needed(found, captured / max(seeded, 1), precision / 100)
        numbers = {**json_values.estimate_data(estimate), "chapman": tally.chapman}
        emit(
            json_values.dumps({**vars(tally), "estimate": numbers, "markers_needed": needed}),
            output,
        )
        return
    sentences = [estimate_words.counts(tally), estimate_words.headline(tally, estimate)]
    if captured:
        population = estimate_words.faults(estimate.population)
        sentences += [
            f"Population N = Mn/m = {population}, markers included.",
            estimate_words.ASSUMPTION,
        ]
    lines = wrapped([*sentences, estimate_words.precision(tally, precision / 100)])
    emit("\n".join(lines) + "\n", output)
