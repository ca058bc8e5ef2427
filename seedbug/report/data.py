"""The JSON report. docs/formats.md describes it."""

from __future__ import annotations

import json
import math
from typing import Any

from seedbug.campaign.result import Assessment, FunctionResult, MarkerResult, Result
from seedbug.estimate.recapture import Estimate

FORMAT = 1


def render(result: Result) -> str:
    """The whole result."""
    return dumps(document(result))


def dumps(content: dict[str, Any]) -> str:
    """A versioned JSON document."""
    return json.dumps({"format": FORMAT, **content}, allow_nan=False) + "\n"


def finite(number: float) -> float | None:
    """JSON's null stands for "no finite value"."""
    return number if math.isfinite(number) else None


def estimate_data(estimate: Estimate) -> dict[str, Any]:
    """An estimate's numbers."""
    return {name: finite(value) for name, value in vars(estimate).items()}


def not_measured_data(files: Any) -> list[dict[str, str]]:
    """From pairs of file and reason."""
    return [{"file": file, "reason": reason} for file, reason in files]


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
