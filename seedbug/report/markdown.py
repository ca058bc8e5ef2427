"""The Markdown report, for a job summary or a comment on a pull request."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from seedbug.report import cells, estimate_words, estimates_table, release
from seedbug.report.path_words import missing_words, title
from seedbug.results.model import Result
from seedbug.results.paths.missing import Ranking
from seedbug.text import percent, plural, printable

_NEXT = 10
_ROWS = 200  # GitHub refuses a job summary of over 1 MiB.
_OPEN_ROWS = 15
_MARKUP = re.compile(r"[\\`*_\[\]<>|~&$#!@]|:(?=//|[\w+-]+:)|(?<=www)\.")


def render(result: Result) -> str:
    """GitHub's dialect, which has tables."""
    blocks = [
        f"## seedbug: {percent(result.coverage())} weighted path coverage"
        if any(result.total)
        else "## seedbug",
        _escaped(" ".join(cells.scope(result))),
        *_estimates(result),
        "\n".join(f"- **Warning:** {_escaped(str(notice))}" for notice in result.warnings),
        *_next(result),
        *_coverage(result),
        *_missed(result),
        *_listed("Not measured", [f"{file}: {why}" for file, why in result.not_measured]),
        *_listed("Failing tests that no recorded fault accounts for", result.candidates),
        *_revealed(result),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int]) -> str:
    head, *body = (f"| {' | '.join(map(_escaped, row))} |" for row in (header, *rows))
    rule = "|" + "|".join("--:" if at in right else "---" for at in range(len(header))) + "|"
    return "\n".join([head, rule, *body])


def _estimates(result: Result) -> list[str]:
    answer, tally = release.answer(result), result.tally
    blocks = [
        f"**Can we release? {answer.words}.** {_escaped(' '.join(answer.reasons))}",
        _escaped(
            f"{estimate_words.headline(tally, result.estimate)} {estimate_words.counts(tally)}"
        ),
        _escaped(estimate_words.basis(result.assessment)) if tally.captured else "",
    ]
    if tally.found or result.trial:
        blocks += [
            _table(estimates_table.HEADER, [r[:4] for r in estimates_table.rows(result)], ()),
            estimates_table.RANGES,
        ]
    return blocks


def _next(result: Result) -> list[str]:
    rows = [
        [
            f"{missing.function.file}:{missing.line}",
            f"{title(missing.function.name)}: {missing_words(missing)}",
            cells.gain(missing.gain),
            missing.id,
        ]
        for missing in Ranking(result).best(_NEXT)
    ]
    header = ["Place", "Missing path", "C* to gain", "Id"]
    return ["### Test next", _table(header, rows, [2])] if rows else []


def _coverage(result: Result) -> list[str]:
    files = sorted((file for file in result.files if file.total[0]), key=result.coverage)
    if not files:
        return []
    rows = [cells.coverage_row(result, file.file, file) for file in files[:_ROWS]]
    rows.append(cells.coverage_row(result, "Total", None))
    blocks = [_table(cells.coverage_header(result), rows, range(1, len(rows[0])))]
    if len(files) > _ROWS:
        blocks.append(f"Not listed: {plural(len(files) - _ROWS, 'file')} with better coverage.")
    if len(files) > _OPEN_ROWS:
        opening = f"<details><summary>{plural(len(files), 'file')}, least covered first</summary>"
        blocks = [opening, *blocks, "</details>"]
    return ["### Coverage", *blocks, _escaped(cells.legend(result))]


def _missed(result: Result) -> list[str]:
    faults = result.trial.faults if result.trial else ()
    missed = [f"{f.file}:{f.line}, {f.kind} ({f.id})" for f in faults if f.verdict == "missed"]
    return _listed("Live faults that the tests missed", missed)


def _listed(heading: str, items: Sequence[str]) -> list[str]:
    # An item that starts like a list or a rule would open one.
    lines = [re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", _escaped(item)) for item in items[:_OPEN_ROWS]]
    if len(items) > _OPEN_ROWS:
        lines.append(f"and {len(items) - _OPEN_ROWS:,} more")
    return [f"### {heading}", "\n".join(f"- {line}" for line in lines)] if items else []


def _revealed(result: Result) -> list[str]:
    rows = cells.revealed_rows(result)
    return ["### Markers not captured", _table(cells.REVEALED, rows, ())] if rows else []
