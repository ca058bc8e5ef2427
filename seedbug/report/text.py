"""The terminal report."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator

from seedbug.campaign.result import Assessment, FileResult, Result
from seedbug.report import verdict
from seedbug.report.columns import count, table
from seedbug.text import percent, plural, printable

_LISTED = 10
_WIDTH = 100


def render(result: Result, brief: bool = False) -> str:
    """`brief` is for the end of a test run, and leaves the finer tables to `seedbug report`."""
    sections = [
        _paths(result),
        [f"Not measured: {printable(f'{file}: {why}')}" for file, why in result.not_measured],
        *_campaign(result, brief),
        _candidates(result),
        _revealed(result),
        wrapped(f"warning: {notice}" for notice in result.warnings),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def wrapped(sentences: Iterable[str | None]) -> Iterator[str]:
    """Each sentence as lines that fit a terminal."""
    for sentence in filter(None, sentences):
        yield from textwrap.wrap(
            printable(sentence),
            _WIDTH,
            subsequent_indent="  ",
            break_on_hyphens=False,
            break_long_words=False,
        )


def shown_lengths(depth: int) -> list[int]:
    """The few path lengths that a table has room for."""
    return sorted({*(length for length in (1, 2, 4) if length < depth), depth})


def _paths(result: Result) -> list[str]:
    lengths = shown_lengths(result.depth)

    def row(name: str, part: FileResult | None) -> list[str]:
        figures = part or result
        bound = ">=" if any(function.capped for function in figures.functions) else ""
        cells = [f"{count(figures.tested[n - 1])}/{count(figures.total[n - 1])}" for n in lengths]
        return [name, *cells, bound + percent(result.coverage(part))]

    rows = [row(file.file, file) for file in result.files if file.total[0]]
    if not rows:
        return []
    header = ["File", *(plural(length, "link") for length in lengths), "C*"]
    return [
        *table(header, rows, row("TOTAL", None)),
        f"Path coverage: tested/total paths by length. C* weights all lengths up to {result.depth}"
        f" (r = {result.r:g}).",
    ]


def _campaign(result: Result, brief: bool) -> Iterator[Iterable[str]]:
    assessment = result.assessment
    if result.runs and all(run.kind == "baseline" for run in result.runs):
        step = "Runs from now on count as the campaign." if result.plan else "Next: `seedbug seed`."
        yield [f"The baseline is recorded. Baseline runs capture no markers. {step}"]
        if not result.plan:
            return
    yield wrapped(_sentences(assessment, brief))
    if not brief:
        yield _units(assessment)
        yield _rates(assessment)


def _sentences(assessment: Assessment, brief: bool) -> Iterator[str | None]:
    tally = assessment.tally
    yield verdict.counts(tally)
    yield verdict.headline(tally, assessment.estimate)
    yield verdict.basis(assessment) if tally.captured else None
    if tally.captured and not tally.found:
        yield "Record each real fault that testing finds with `seedbug faults add`."
    if brief:
        return
    yield verdict.density(assessment)
    if check := assessment.cross_check:
        yield (
            f"Without markers, Chao's estimator gives {verdict.faults(check.remaining)} or more, "
            f"95% interval {verdict.interval(check)}."
        )
    yield verdict.effort(assessment.effort) if assessment.effort else None
    yield verdict.precision(tally, 0.5)
    if assessment.correlation is not None:
        yield f"Correlation between phases' past faults per unit: {assessment.correlation:.2f}."


def _units(assessment: Assessment) -> list[str]:
    units = [unit for unit in assessment.units if unit.tally.found]
    units.sort(key=lambda unit: -unit.estimate.remaining if unit.estimate else 1)
    rows = [
        [
            unit.name,
            f"{unit.tally.captured}/{unit.tally.seeded}",
            str(unit.tally.found),
            verdict.faults(unit.estimate.remaining) if unit.estimate else "-",
            verdict.interval(unit.estimate) if unit.estimate else "too few",
        ]
        for unit in units
    ]
    lines = table(["Unit", "Captured", "Found", "Remaining", "95% interval"], rows) if rows else []
    if unplaced := assessment.tally.found - sum(unit.tally.found for unit in units):
        lines.append(
            f"No estimate per unit: the ledger gives no known file or unit for {unplaced}."
        )
    return lines


def _rates(assessment: Assessment) -> list[str]:
    groups = [rate.by for rate in assessment.rates]
    rows = [
        [f"{r.by}: {r.name}", f"{r.captured}/{r.seeded}", percent(r.captured / r.seeded, 0)]
        for r in assessment.rates
        if groups.count(r.by) > 1 or (r.by != "origin" and assessment.method != "plain")
    ]
    return table(["Markers", "Captured", "Rate"], rows) if rows else []


def _candidates(result: Result) -> list[str]:
    tests = result.candidates
    if not tests:
        return []
    more = [f"  and {len(tests) - _LISTED:,} more"] if len(tests) > _LISTED else []
    return [
        f"Candidate faults, not counted: {plural(len(tests), 'failing test')}.",
        *(f"  {printable(test)}" for test in tests[:_LISTED]),
        *more,
        "If one shows a real fault, record it: `seedbug faults add --test TEST --file FILE`.",
    ]


def _revealed(result: Result) -> list[str]:
    rows = [
        [m.id, m.state, f"{m.place.file}:{m.place.line}", m.place.trigger]
        for m in sorted(result.markers, key=lambda marker: marker.place or ())
        if m.place and m.state in ("uncaptured", "retired")
    ]
    return table(["Marker", "State", "Place", "Fires"], rows, left=range(4)) if rows else []
