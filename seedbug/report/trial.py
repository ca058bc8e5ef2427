"""A trial as text and as JSON. docs/trial.md describes both."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from seedbug.estimate.recapture import Estimate
from seedbug.report.columns import table
from seedbug.report.estimate.words import faults, interval
from seedbug.report.json_values import dumps, estimate_data
from seedbug.results.trial_summary import Score, TrialSummary
from seedbug.store.trials import VERDICTS, JudgedFault
from seedbug.text import percent, plural, printable, wrapped

# Which test failed first depends on timing, so it is left out and a trial's JSON repeats exactly.
_KEYS = ("id", "file", "line", "unit", "kind", "diff", "verdict", "detail")
_HARMLESS = (
    "Some edits are harmless, so that no test could catch them, and they make the share too low. "
    "Leave one out for good with `seedbug trial --dismiss ID`."
)


def summary_lines(summary: TrialSummary) -> list[str]:
    """A few sentences for the campaign's report, one to a line and not wrapped."""
    lines = [*_findings(summary), *summary.warnings]
    return [printable(line) for line in lines]


def summary_data(summary: TrialSummary) -> dict[str, Any]:
    """The trial as built-in types."""
    return {
        **vars(summary),
        "share": summary.share if summary.seeded else None,
        "estimate": summary.estimate and estimate_data(summary.estimate),
        "units": [dict(vars(unit)) for unit in summary.units],
        "faults": [{name: getattr(fault, name) for name in _KEYS} for fault in summary.faults],
        "warnings": list(summary.warnings),
    }


def render_json(summary: TrialSummary, markers: Estimate | None) -> str:
    """What `seedbug trial --format json` prints. `markers` is the markers' estimate."""
    return dumps({**summary_data(summary), "marker_estimate": markers and estimate_data(markers)})


def render_text(summary: TrialSummary, markers: Estimate | None, terminal: bool) -> str:
    """What `seedbug trial` prints. Diffs stay exact unless they are for a `terminal`."""
    lines = []
    for fault in summary.faults:
        if fault.verdict == "missed":
            lines += [_heading(fault), *_diff(fault, terminal), ""]
    apart = [fault for fault in summary.faults if fault.verdict not in ("caught", "missed")]
    if apart:
        lines += [*map(_heading, sorted(apart, key=lambda f: VERDICTS.index(f.verdict))), ""]
    rows = [_row(unit.name, unit) for unit in summary.units]
    header = ["Unit", "Seeded", *map(str.capitalize, VERDICTS), "Share", "95% interval"]
    lines += [*table(header, rows, _row("Total", summary)), ""] if rows else []
    lines += wrapped(_closing(summary, markers))
    return "\n".join(lines) + "\n"


def _closing(summary: TrialSummary, markers: Estimate | None) -> Iterator[str]:
    yield from _findings(summary)
    if summary.estimate and markers:
        yield f"Remaining faults by the markers: {_remaining(markers)}."
    if summary.verdicts["missed"]:
        yield _HARMLESS
    yield from (f"Warning: {warning}" for warning in summary.warnings)


def _findings(summary: TrialSummary) -> Iterator[str]:
    if not summary.seeded:
        yield "Trial: there is no fault to count. None could be drawn, or all are dismissed."
        return
    yield (
        f"Trial: the tests caught {summary.caught:,} of {plural(summary.seeded, 'live fault')} "
        f"({percent(summary.share)}, 95% interval {_bounds(summary)}), "
        f"drawn from {summary.possible:,}."
    )
    if others := [
        f"{n:,} {name}" for name, n in summary.verdicts.items() if n and name != "caught"
    ]:
        yield f"Not counted as caught: {', '.join(others)}."
    if stopped := summary.verdicts["timeout"]:
        share = percent((summary.caught + stopped) / summary.seeded)
        yield f"If timeouts counted as caught, the share would be {share}."
    if summary.dismissed:
        yield f"Left out: {plural(summary.dismissed, 'dismissed fault')}."
    if summary.estimate:
        yield (
            f"Remaining faults by the trial: {_remaining(summary.estimate)}. This assumes that "
            f"these tests found the ledger's {plural(summary.found, 'fault')}, and that small "
            "edits are as hard to catch as real faults. Tests written for a fix make it too low."
        )


def _remaining(estimate: Estimate) -> str:
    bounds = f"95% interval {interval(estimate)}"
    if 0 < estimate.remaining < float("inf"):
        return f"about {faults(estimate.remaining)}, {bounds}"
    return bounds


def _bounds(score: Score) -> str:
    return f"{percent(score.share_low)} to {percent(score.share_high)}"


def _row(name: str, score: Score) -> list[str]:
    counts = (score.seeded, *score.verdicts.values())
    return [name, *(f"{count:,}" for count in counts), percent(score.share), _bounds(score)]


def _heading(fault: JudgedFault) -> str:
    reason = "".join(f", {part}" for part in (fault.test, fault.detail) if part)
    return printable(f"{fault.verdict} {fault.id}: {fault.file}:{fault.line}, {fault.kind}{reason}")


def _diff(fault: JudgedFault, terminal: bool) -> list[str]:
    lines = fault.diff.removesuffix("\n").split("\n")
    if terminal:
        return [printable(line.removesuffix("\r").expandtabs()) for line in lines]
    return [_inert(line) for line in lines]


def _inert(line: str) -> str:
    """Keep what `patch` needs, which is every byte but those that steer a terminal."""
    body = line.removesuffix("\r")
    steers = {c for c in body if (c < " " and c not in "\t\f") or "\x7f" <= c <= "\x9f"}
    return "".join(printable(c) if c in steers else c for c in body) + line[len(body) :]
