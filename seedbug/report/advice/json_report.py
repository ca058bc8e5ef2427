"""The JSON report's ranks, and its lists of missing and infeasible paths."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from seedbug.report.advice.items import reason
from seedbug.report.advice.words import mark_words, wording_of
from seedbug.results.model import Infeasible, Result
from seedbug.results.paths.missing import Missing
from seedbug.results.paths.ranking import Ranking


def infeasible_data(marks: Iterable[Infeasible]) -> list[dict[str, Any]]:
    """The paths that users have marked."""
    names = ("id", "file", "name", "state", "reason")
    return [{**{n: getattr(mark, n) for n in names}, "words": mark_words(mark)} for mark in marks]


def advice_data(result: Result) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The keys that each of the result's functions gains, and those of the report itself."""
    ranking = Ranking(result)
    scores = {id(r.profile.function): (r.score, reason(r)) for r in ranking.ordered}
    ranks = []
    for function in result.functions:
        score, why = scores.get(id(function), (None, None))
        ranks.append({"rank": ranking.ranks.get(id(function)), "score": score, "reason": why})
    advised = []
    left_out: list[dict[str, Any]] = []
    for function, _ in ranking.functions():
        paths, adviser = ranking.paths(function), ranking.adviser(function)
        if paths.advised or paths.left_out:
            words = wording_of(adviser).missing
            for missing in paths.advised:
                test = adviser.closest_test(missing)
                advised.append({**_path(missing, words(missing)), "closest_test": test})
            left_out += ({**_path(m, words(m)), "reason": why} for m, why in paths.left_out)
    return ranks, {"missing": advised, "unreachable": left_out}


def _path(missing: Missing, words: str) -> dict[str, Any]:
    return {
        "id": missing.id,
        "file": missing.function.file,
        "name": missing.function.name,
        "line": missing.line,
        "lines": [missing.function.graph.link_line(link) for link in missing.path],
        "words": words,
        "gain": missing.gain,
    }
