"""The markers and the remaining faults, as blocks of Markdown."""

from __future__ import annotations

from seedbug.report.estimate import release
from seedbug.report.estimate import rows as estimate_rows
from seedbug.report.estimate import table as estimates_table
from seedbug.report.estimate import words as estimate_words
from seedbug.report.markup import escaped, markdown_table
from seedbug.results.model import Result


def estimate_blocks(result: Result) -> list[str]:
    """The verdict and the estimates. Outside a campaign, only the markers captured."""
    if not result.has_campaign:
        return [" ".join(estimate_words.outside_campaign(result.tally))]
    answer, tally = release.answer(result), result.tally
    blocks = [
        f"**Can we release? {answer.words}.** {escaped(' '.join(answer.reasons))}".rstrip(),
        escaped(f"{estimate_words.verdict(result.assessment)} {estimate_words.counts(tally)}"),
        escaped(estimate_words.exercised(result.assessment) or ""),
        escaped(estimate_words.basis(result.assessment)),
    ]
    if tally.found or result.trial:
        blocks += [
            markdown_table(
                estimates_table.HEADER, [r[:4] for r in estimates_table.rows(result)], ()
            ),
            estimates_table.RANGES,
        ]
    return blocks


def revealed_blocks(result: Result) -> list[str]:
    """The table that `--reveal` asks for."""
    rows = estimate_rows.revealed_rows(result)
    return (
        ["### Markers not captured", markdown_table(estimate_rows.REVEALED, rows, ())]
        if rows
        else []
    )
