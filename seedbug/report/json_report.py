"""The JSON report. docs/report.schema.json describes it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from seedbug.report.json_values import dumps, estimate_data, finite, not_measured_data
from seedbug.report.path_words import Wording, mark_words, missing_words
from seedbug.report.trial import summary_data
from seedbug.results.model import Assessment, FunctionResult, Infeasible, MarkerResult, Result
from seedbug.results.other_estimates import OtherEstimate, other_estimates
from seedbug.results.paths.missing import Ranking


def render(result: Result) -> str:
    """The whole result."""
    return dumps(document(result))


def document(result: Result) -> dict[str, Any]:
    """The result as built-in types."""
    assessment = result.assessment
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
        "missing": _missing(result),
        "infeasible": infeasible_data(result.infeasible),
        "diff": result.diff,
        "not_measured": not_measured_data(result.not_measured),
        "markers": {
            "seeded": assessment.tally.seeded,
            "captured": assessment.tally.captured,
            "retired": sum(marker.state == "retired" for marker in result.markers),
            "set_aside": sum(marker.state == "baseline" for marker in result.markers),
            "inert": assessment.inert,
            "rates": [rate._asdict() for rate in assessment.rates],
            "list": [_marker(marker) for marker in result.markers if marker.place],
        },
        "faults": {
            "found": assessment.tally.found,
            "list": [vars(fault) for fault in result.faults],
            "candidates": result.candidates,
        },
        **_estimates(assessment),
        "other_estimates": [_other(other) for other in other_estimates(result)],
        "trial": result.trial and summary_data(result.trial),
        "warnings": [str(notice) for notice in result.warnings],
    }


def infeasible_data(marks: Iterable[Infeasible]) -> list[dict[str, Any]]:
    """The paths that users have marked."""
    names = ("id", "file", "name", "state", "reason")
    return [{**{n: getattr(mark, n) for n in names}, "words": mark_words(mark)} for mark in marks]


def _missing(result: Result) -> list[dict[str, Any]]:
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


def _other(other: OtherEstimate) -> dict[str, Any]:
    figures = {
        "remaining": other.remaining,
        "remaining_low": other.low,
        "remaining_high": other.high,
    }
    return {
        "method": other.method,
        "kind": other.kind,
        **{name: None if value is None else finite(value) for name, value in figures.items()},
        "note": other.note,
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


def _marker(marker: MarkerResult) -> dict[str, Any]:
    names = ("id", "unit", "kind", "origin", "difficulty", "state", "captures")
    return {
        **{name: getattr(marker, name) for name in names},
        **(marker.place._asdict() if marker.place else {}),
        "test": (marker.first and marker.first.test) or None,
    }


def _estimates(assessment: Assessment) -> dict[str, Any]:
    estimate, effort = assessment.estimate, assessment.effort
    return {
        "estimate": {
            **estimate_data(estimate),
            "method": assessment.method,
            "statements": assessment.statements,
            "density": finite(assessment.density(estimate.remaining)),
            "density_high": finite(assessment.density(estimate.remaining_high)),
            "baseline_tests": assessment.baseline_tests,
            "past_faults": assessment.past_faults,
            "phase_correlation": assessment.correlation,
        },
        "cross_check": assessment.cross_check and estimate_data(assessment.cross_check),
        "effort": effort
        and {name: value and finite(value) for name, value in effort._asdict().items()},
        "units": [
            {
                "name": unit.name,
                "statements": unit.statements,
                "past_faults": unit.past_faults,
                **vars(unit.tally),
                "estimate": unit.estimate and estimate_data(unit.estimate),
            }
            for unit in assessment.units
        ],
    }
