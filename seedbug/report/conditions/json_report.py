"""The `conditions` key of the JSON report."""

from __future__ import annotations

from typing import Any

from seedbug.report.conditions.words import needed_words
from seedbug.results.model import Result


def conditions_data(result: Result) -> dict[str, Any] | None:
    """None if no run recorded conditions."""
    if result.conditions is None:
        return None
    files = [(file.file, file.conditions) for file in result.files if file.conditions]
    return {
        "total": result.conditions.total,
        "shown": result.conditions.covered,
        "missing": [
            {
                "file": file,
                "line": condition.line,
                "text": condition.text,
                "function": decision.function,
                "decision": decision.text,
                "evaluated": decision.evaluated,
                "needs": [needed_words(condition, test) for test in condition.needed],
            }
            for file, found in files
            for decision in found.decisions
            for condition in decision.conditions
            if condition.needed
        ],
        "boundaries": [
            {
                "file": file,
                "line": boundary.line,
                "text": boundary.text,
                "function": boundary.function,
                "evaluated": boundary.evaluated,
            }
            for file, found in files
            for boundary in found.boundaries
        ],
    }
