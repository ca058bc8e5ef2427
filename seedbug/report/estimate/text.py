"""The markers and the remaining faults, for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from seedbug.report.columns import table
from seedbug.report.estimate import rows as estimate_rows
from seedbug.report.estimate import words as estimate_words
from seedbug.results.assessment_model import Assessment
from seedbug.results.model import Result
from seedbug.text import percent, plural, printable, wrapped

_LISTED = 10


def sections(result: Result, brief: bool) -> list[Iterable[str]]:
    """Paragraphs of lines. `brief` is for the end of a test run."""
    only_baseline = result.runs and all(run.kind == "baseline" for run in result.runs)
    if only_baseline and not result.plan:
        return [["The baseline is recorded. Next: `seedbug seed`."]]
    if not result.has_campaign:
        return [wrapped(estimate_words.outside_campaign(result.tally)), _revealed(result)]
    parts: list[Iterable[str]] = [wrapped(_sentences(result.assessment, brief))]
    if only_baseline:
        parts.insert(0, ["The baseline is recorded. Runs from now on count as the campaign."])
    if not brief:
        parts += [*_beside(result), _units(result.assessment), _rates(result.assessment)]
    return [*parts, _candidates(result), _revealed(result)]


def _sentences(assessment: Assessment, brief: bool) -> Iterator[str | None]:
    tally = assessment.tally
    yield estimate_words.counts(tally)
    yield estimate_words.verdict(assessment)
    yield estimate_words.exercised(assessment)
    yield estimate_words.basis(assessment)
    if not tally.found:
        yield (
            "Record the real faults that testing finds: `seedbug faults fixes` takes them from "
            "git, and `seedbug faults add` one by one."
        )
    if brief or assessment.needs:
        return
    yield estimate_words.density(assessment)
    yield estimate_words.effort(assessment.effort) if assessment.effort else None
    yield estimate_words.precision(tally, 0.5) if assessment.method == "plain" else None
    if assessment.correlation is not None:
        yield f"Correlation between phases' past faults per unit: {assessment.correlation:.2f}."


def _beside(result: Result) -> Iterator[Iterable[str]]:
    from seedbug.report import trial
    from seedbug.report.estimate import table as estimates_table

    if result.faults or result.trial:
        rows = [row[:4] for row in estimates_table.rows(result)]
        if any(row[1:3] != ("-", "-") for row in rows):
            yield [*table(estimates_table.HEADER, rows, left=range(4)), estimates_table.RANGES]
    if result.trial:
        yield wrapped(trial.summary_lines(result.trial))


def _units(assessment: Assessment) -> list[str]:
    if assessment.needs:
        return []
    units = [unit for unit in assessment.units if unit.tally.found]
    units.sort(key=lambda unit: -unit.estimate.remaining if unit.estimate else 1)
    rows = [
        [
            unit.name,
            f"{unit.tally.captured}/{unit.tally.seeded}",
            str(unit.tally.found),
            estimate_words.faults(unit.estimate.remaining) if unit.estimate else "-",
            estimate_words.interval(unit.estimate) if unit.estimate else "too few",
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
    """The captures by kind of marker. The JSON report also has them by origin and difficulty."""
    rows = [
        [r.name, f"{r.captured}/{r.seeded}", percent(r.captured / r.seeded, 0)]
        for r in assessment.rates
        if r.by == "kind"
    ]
    return table(["Kind of marker", "Captured", "Rate"], rows) if len(rows) > 1 else []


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
    rows = estimate_rows.revealed_rows(result)
    return table(estimate_rows.REVEALED, rows, left=range(4)) if rows else []
