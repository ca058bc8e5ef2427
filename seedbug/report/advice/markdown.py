"""What to test next, as blocks of Markdown."""

from __future__ import annotations

from seedbug.report.advice import rows as advice_rows
from seedbug.report.advice.words import missing_words, title
from seedbug.report.markup import markdown_table
from seedbug.results.model import Result
from seedbug.results.paths.missing import Ranking

_NEXT = 10


def advice_blocks(result: Result) -> list[str]:
    rows = [
        [
            f"{missing.function.file}:{missing.line}",
            f"{title(missing.function.name)}: {missing_words(missing)}",
            advice_rows.gain(missing.gain),
            missing.id,
        ]
        for missing in Ranking(result).best(_NEXT)
    ]
    header = ["Place", "Missing path", "C* to gain", "Id"]
    return ["### Test next", markdown_table(header, rows, [2])] if rows else []
