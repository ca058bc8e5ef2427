"""`seedbug trial`."""

from __future__ import annotations

import contextlib
import re
import signal
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from seedbug.cli.options import format_option
from seedbug.text import plural

if TYPE_CHECKING:
    from seedbug.estimate.recapture import Estimate
    from seedbug.project.model import Project
    from seedbug.results.trial_summary import TrialSummary

_FOR_PYTEST = "seedbug.pytest"


class _TrialCommand(click.Command):
    """Keeps what follows `--` apart from the paths."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        ctx.meta[_FOR_PYTEST] = tuple(args[cut + 1 :])
        return super().parse_args(ctx, args[:cut])


def _shard(_: object, __: object, value: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,6})/([0-9]{1,6})", value)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter("it takes K/N with K from 1 to N, such as 2/4.")
    return int(match[1]), int(match[2])


def _precision(_: object, __: object, value: float | None) -> float | None:
    if value is not None and not 0.5 <= value <= 50:
        raise click.BadParameter("it takes percentage points from 0.5 to 50, such as 5 for ±5%.")
    return value and value / 100


@click.command("trial", cls=_TrialCommand)
@click.argument("source", metavar="[PATH]... [-- PYTEST_ARG...]", nargs=-1)
@click.option("--faults", type=click.IntRange(1, 10**6), help="How many to run. [default: 200]")
@click.option(
    "--precision",
    type=float,
    metavar="POINTS",
    callback=_precision,
    help="Stop when the interval is this narrow: 5 is ±5%.",
)
@click.option("--random-seed", type=int, help="Draws another sample. [default: 0]")
@click.option("--diff", metavar="REF", help="Only faults on lines changed since this revision.")
@click.option("--from-git", metavar="RANGE", help="Also undo the fixes among these commits.")
@click.option("--shard", default="1/1", metavar="K/N", callback=_shard, help="Run one part of N.")
@click.option("--jobs", type=click.IntRange(1), help="Faults at a time. [default: one per core]")
@click.option("--no-fork", is_flag=True, help="Start a new Python for every run of tests.")
@click.option("--dismiss", multiple=True, metavar="ID", help="Leave a harmless fault out for good.")
@click.option("--undismiss", multiple=True, metavar="ID", help="Count a dismissed fault again.")
@format_option("text", "json")
@click.pass_context
def command(
    context: click.Context,
    /,
    source: tuple[str, ...],
    random_seed: int | None,
    no_fork: bool,
    dismiss: tuple[str, ...],
    undismiss: tuple[str, ...],
    form: str,
    **given: Any,
) -> None:
    """Plant live faults, and count those that the tests catch. Your files are not changed."""
    from seedbug.project.model import open_project
    from seedbug.results.trial_summary import summarise
    from seedbug.store.ledger import open_ledger

    if given["precision"] and given["shard"] != (1, 1):
        raise click.UsageError("--precision cannot be used with --shard. Give --faults instead.")
    project = open_project(source=source, random_seed=random_seed)
    if dismiss or undismiss:
        return _dismiss(project, dismiss, undismiss)
    from seedbug.trial.driver import conduct
    from seedbug.trial.planning import TrialOptions

    found = len(open_ledger(project).faults)
    options = TrialOptions(arguments=context.meta[_FOR_PYTEST], fork=not no_fork, **given)
    with _interruptible():
        record = conduct(project, options, lambda text: click.echo(text, err=True))
    _show(summarise(project, [record], found), _by_markers(project) if found else None, form)


def _dismiss(project: Project, ids: tuple[str, ...], withdrawn: tuple[str, ...]) -> None:
    from seedbug.store.trials import dismiss

    if ids:
        dismiss(project, ids)
        click.echo(f"Dismissed {plural(len(set(ids)), 'fault')}, from this trial and later ones.")
    if withdrawn:
        dismiss(project, withdrawn, withdraw=True)
        click.echo(f"Counting {plural(len(set(withdrawn)), 'fault')} again.")


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """A cancelled CI job gets the same clean-up as Ctrl-C."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ValueError):  # Only the main thread may handle signals.
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        try:
            yield
        except KeyboardInterrupt:
            click.echo("Interrupted. Run the same command again to resume.", err=True)
            raise click.exceptions.Exit(1) from None


def _by_markers(project: Project) -> Estimate | None:
    from seedbug.results.build import stored_result
    from seedbug.store.plans import load_plan

    return stored_result(project).assessment.estimate if load_plan(project) else None


def _show(summary: TrialSummary, markers: Estimate | None, form: str) -> None:
    from seedbug.report.trial import render_json, render_text

    if form == "json":
        return click.echo(render_json(summary, markers), nl=False)
    text = render_text(summary, markers, sys.stdout.isatty())
    exact = hasattr(sys.stdout, "buffer") and not sys.stdout.isatty()
    click.echo(text.encode("utf-8", "surrogateescape") if exact else text, nl=False)
