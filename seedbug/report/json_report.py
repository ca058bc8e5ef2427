"""The JSON report. docs/report.schema.json describes it."""

from __future__ import annotations

from typing import Any

from seedbug.report.advice.json_report import infeasible_data, missing_data
from seedbug.report.estimate.json_report import campaign_data
from seedbug.report.json_values import dumps, not_measured_data
from seedbug.report.trial import summary_data
from seedbug.results.model import FunctionResult, Result


def render(result: Result) -> str:
    """The whole result."""
    return dumps(document(result))


def document(result: Result) -> dict[str, Any]:
    """The result as built-in types."""
    return {
        "depth": result.depth,
        "r": result.r,
        "total": result.total,
        "tested": result.tested,
        "coverage": result.coverage(),
        "functions": [_function(function) for function in result.functions],
        "files": [
            {
                "file": file.file,
                "total": file.total,
                "tested": file.tested,
                "coverage": result.coverage(file),
                "executed_lines": file.executed_lines,
                "missing_lines": sorted({*file.lines} - {*file.executed_lines}),
            }
            for file in result.files
        ],
        "missing": missing_data(result),
        "infeasible": infeasible_data(result.infeasible),
        "diff": result.diff,
        "not_measured": not_measured_data(result.not_measured),
        **campaign_data(result),
        "trial": result.trial and summary_data(result.trial),
        "warnings": [str(notice) for notice in result.warnings],
    }


def _function(function: FunctionResult) -> dict[str, Any]:
    return {
        "file": function.file,
        "name": function.name,
        "line": function.graph.line,
        "total": function.total,
        "tested": function.tested,
        "capped": function.capped,
    }
