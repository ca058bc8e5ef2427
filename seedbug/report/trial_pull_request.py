"""A trial for a pull request: Markdown for the job summary, GitHub's annotations, and the gate."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby

from seedbug.errors import SeedbugError
from seedbug.report import trial
from seedbug.report.markup import OPEN_ROWS, escaped, listed, markdown_table
from seedbug.results.trial_summary import TrialSummary
from seedbug.store.trials import JudgedFault
from seedbug.text import percent, plural, printable, some

# GitHub refuses a job summary of over 1 MiB.
_MOST_DIFFS = 50
_MOST_UNITS = 200
_MOST_LINES = 30
_LONGEST_LINE = 200


def render_trial(summary: TrialSummary, form: str) -> str:
    """In any format of `seedbug trial`."""
    renderers: dict[str, Callable[[TrialSummary], str]] = {
        "text": partial(trial.render_text, markers=None, terminal=False),
        "json": partial(trial.render_json, markers=None),
        "markdown": render_markdown,
        "github": render_annotations,
    }
    if form not in renderers:
        raise SeedbugError(f'"{form}" is not a format of a trial. Use {", ".join(renderers)}.')
    return renderers[form](summary)


def render_markdown(summary: TrialSummary) -> str:
    """In GitHub's dialect, which has tables."""
    title = f": {percent(summary.share)} of live faults caught" if summary.seeded else ""
    blocks = [
        f"## seedbug trial{title}",
        escaped(" ".join(trial.findings(summary))),
        "\n".join(f"- **Warning:** {escaped(warning)}" for warning in summary.warnings),
        *_missed("Missed in logic", trial.misses(summary, data=False)),
        *_missed("Missed in data", trial.misses(summary, data=True)),
        *listed("Other faults not caught", [*map(trial.heading, trial.other_uncaught(summary))]),
        *_units(summary),
        trial.HARMLESS if summary.verdicts["missed"] else "",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def render_annotations(summary: TrialSummary, prefix: str = "") -> str:
    """GitHub's workflow commands: a warning on each line with a missed or unreached fault.

    GitHub shows only the first ten, so misses in logic come first. `prefix` is the project's folder
    in the repository, with a final slash.
    """
    unreached = [fault for fault in summary.faults if fault.verdict == "unreached"]
    lines = []
    for faults in (trial.misses(summary, False), unreached, trial.misses(summary, True)):
        for (file, line), group in groupby(faults, lambda fault: (fault.file, fault.line)):
            own = list(group)
            title = f"{plural(len(own), 'live fault')} {own[0].verdict}"
            place = f"file={_property(prefix + file)},line={line},title={_property(title)}"
            lines.append(f"::warning {place}::{_message(_annotation(own))}")
    lines += [f"::warning title=seedbug trial::{_message([text])}" for text in summary.warnings]
    lines.append(f"::notice title=seedbug trial::{_message(list(trial.findings(summary)))}")
    return "\n".join(lines) + "\n"


def failed_gate(summary: TrialSummary, least_percent: float) -> str | None:
    """Why the trial fails a gate on the share caught, or None if it passes.

    A gate that cannot judge fails. A change that can hold no fault passes.
    """
    if summary.skipped:
        return f"the trial cannot be judged, as {some(summary.skipped)} could not be given faults"
    if not summary.seeded:
        return None if summary.since else "no fault was run, so the limit cannot be met"
    share = 100 * summary.share
    if round(share, 11) >= least_percent:
        return None
    return (
        f"the tests caught {summary.caught:,} of {plural(summary.seeded, 'live fault')}, which is "
        f"{math.floor(share * 100) / 100:g}%, below {least_percent:g}%"
    )


def _missed(title: str, faults: Sequence[JudgedFault]) -> Iterator[str]:
    if faults:
        yield f"### {title}"
    for rank, fault in enumerate(faults[:_MOST_DIFFS]):
        if rank == OPEN_ROWS:
            yield "<details><summary>More misses</summary>"
        place = escaped(f"{fault.file}:{fault.line}")
        yield f"**{place}** " + escaped(f"({fault.kind}, {fault.id}). {trial.unnoticed(fault)}")
        body = "\n".join(_shown_lines(fault))
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", body))])
        yield f"{fence}diff\n{body}\n{fence}"
    if len(faults) > OPEN_ROWS:
        yield "</details>"
    if len(faults) > _MOST_DIFFS:
        yield f"Not shown: {plural(len(faults) - _MOST_DIFFS, 'more miss', 'more misses')}."


def _units(summary: TrialSummary) -> Iterator[str]:
    if len(summary.units) > 1:
        units = sorted(summary.units, key=lambda unit: unit.share)[:_MOST_UNITS]
        rows = [*(trial.row(unit.name, unit) for unit in units), trial.row("Total", summary)]
        yield f"<details><summary>{plural(len(units), 'unit')}, lowest share first</summary>"
        yield markdown_table(trial.HEADER, rows, range(1, len(trial.HEADER)))
        yield "</details>"


def _shown_lines(fault: JudgedFault) -> list[str]:
    """A diff's lines for people to read, without its three lines of header."""
    return [line[:_LONGEST_LINE] for line in trial.readable_diff(fault)[3 : 3 + _MOST_LINES]]


def _annotation(faults: Sequence[JudgedFault]) -> list[str]:
    """The lines of the message for the faults on one line of source."""
    lines = []
    for fault in faults:
        changed = [line for line in _shown_lines(fault) if line.startswith(("-", "+"))]
        lines += [f"{fault.kind} ({fault.id}):", *(f"{x[0]} {x[1:].strip()}" for x in changed)]
    missed = faults[0].verdict == "missed"
    return [trial.unnoticed(faults[0]) if missed else "No test runs this code.", *lines]


def _message(lines: Sequence[str]) -> str:
    return "%0A".join(printable(line).replace("%", "%25") for line in lines)


def _property(text: str) -> str:
    return _message([text]).replace(":", "%3A").replace(",", "%2C")
