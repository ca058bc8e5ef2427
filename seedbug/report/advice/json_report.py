"""The JSON report's lists of missing and infeasible paths."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from seedbug.report.advice.words import Wording, mark_words, missing_words
from seedbug.results.model import Infeasible, Result
from seedbug.results.paths.missing import Ranking


def infeasible_data(marks: Iterable[Infeasible]) -> list[dict[str, Any]]:
    """The paths that users have marked."""
    names = ("id", "file", "name", "state", "reason")
    return [{**{n: getattr(mark, n) for n in names}, "words": mark_words(mark)} for mark in marks]


def missing_data(result: Result) -> list[dict[str, Any]]:
    wordings = {id(function): Wording(function.graph) for function in result.functions}
    return [
        {
            "id": missing.id,
            "file": missing.function.file,
            "name": missing.function.name,
            "line": missing.line,
            "lines": [missing.function.graph.link_line(link) for link in missing.path],
            "words": missing_words(missing, wordings[id(missing.function)]),
            "gain": missing.gain,
        }
        for missing in Ranking(result).all()
    ]
