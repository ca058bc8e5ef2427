"""The terminal report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from seedbug.report import cells, estimate_words
from seedbug.report.columns import table
from seedbug.report.path_words import Wording, missing_words, title
from seedbug.results.model import Assessment, Infeasible, Result
from seedbug.results.paths.missing import Missing, Ranking
from seedbug.text import percent, plural, printable, wrapped

_LISTED = 10
_LISTED_BRIEFLY = 5


def render(result: Result, brief: bool = False, missing: bool = False) -> str:
    """`brief` is for the end of a test run, and leaves the finer tables to `seedbug report`.

    `missing` lists every missing path, and not only those to test next.
    """
    sections = [
        [*_paths(result), *wrapped(cells.scope(result))],
        [f"Not measured: {printable(f'{file}: {why}')}" for file, why in result.not_measured],
        _all_missing(result) if missing else _next(result, _LISTED_BRIEFLY if brief else _LISTED),
        *_campaign(result, brief),
        _candidates(result),
        _revealed(result),
        wrapped(f"warning: {notice}" for notice in result.warnings),
    ]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines))) + "\n"


def infeasible_lines(marks: Sequence[Infeasible]) -> list[str]:
    """What `seedbug infeasible list` prints."""
    if not marks:
        return ["No path is marked as infeasible."]
    return table(cells.INFEASIBLE, cells.infeasible_rows(marks), left=range(5))


def _paths(result: Result) -> list[str]:
    rows = [cells.coverage_row(result, f.file, f) for f in result.files if f.total[0]]
    if not rows:
        return []
    total = cells.coverage_row(result, "TOTAL", None)
    return [*table(cells.coverage_header(result), rows, total), cells.legend(result)]


def _next(result: Result, count: int) -> list[str]:
    best = Ranking(result).best(count) if any((result.whole or result).tested) else []
    heading = "Test next, by the C* to gain and the unit's faults so far:"
    more = "`seedbug report --missing` lists all. `seedbug infeasible add ID` rules one out."
    return [heading, *map(_entry, best), more] if best else []


def _all_missing(result: Result) -> Iterator[str]:
    if result.tested == result.total:
        yield "No path is missing."
        return
    yield "Missing paths (the C* to gain from each, and its id for `seedbug infeasible add`):"
    ranking = Ranking(result)
    for function in result.functions:
        wording = Wording(function.graph)
        for missing in sorted(ranking.within(function), key=lambda m: (len(m.path), m.line)):
            yield _entry(missing, wording)


def _entry(missing: Missing, wording: Wording | None = None) -> str:
    """One line however long, so that it can be searched for."""
    place = f"{missing.function.file}:{missing.line} {title(missing.function.name)}"
    words = printable(f"{place}: {missing_words(missing, wording)}")
    return f"{cells.gain(missing.gain):>8}  {missing.id}  {words}"


def _campaign(result: Result, brief: bool) -> Iterator[Iterable[str]]:
    assessment = result.assessment
    if result.runs and all(run.kind == "baseline" for run in result.runs):
        step = "Runs from now on count as the campaign." if result.plan else "Next: `seedbug seed`."
        yield [f"The baseline is recorded. Baseline runs capture no markers. {step}"]
        if not result.plan:
            return
    yield wrapped(_sentences(assessment, brief))
    if not brief:
        yield from _beside(result)
        yield _units(assessment)
        yield _rates(assessment)


def _sentences(assessment: Assessment, brief: bool) -> Iterator[str | None]:
    tally = assessment.tally
    yield estimate_words.counts(tally)
    yield estimate_words.headline(tally, assessment.estimate)
    yield estimate_words.basis(assessment) if tally.captured else None
    if tally.captured and not tally.found:
        yield "Record each real fault that testing finds with `seedbug faults add`."
    if brief:
        return
    yield estimate_words.density(assessment)
    yield estimate_words.effort(assessment.effort) if assessment.effort else None
    yield estimate_words.precision(tally, 0.5)
    if assessment.correlation is not None:
        yield f"Correlation between phases' past faults per unit: {assessment.correlation:.2f}."


def _beside(result: Result) -> Iterator[Iterable[str]]:
    from seedbug.report import estimates_table, trial

    if result.faults or result.trial:
        rows = [row[:4] for row in estimates_table.rows(result)]
        yield [*table(estimates_table.HEADER, rows, left=range(4)), estimates_table.RANGES]
    if result.trial:
        yield wrapped(trial.summary_lines(result.trial))


def _units(assessment: Assessment) -> list[str]:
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
    rows = cells.revealed_rows(result)
    return table(cells.REVEALED, rows, left=range(4)) if rows else []
