"""The JSON report's keys about markers, faults and estimates."""

from __future__ import annotations

from typing import Any

from seedbug.report.json_values import estimate_data, finite
from seedbug.results.assessment_model import Assessment, MarkerResult, OtherEstimate
from seedbug.results.model import Result
from seedbug.results.other_estimates import other_estimates


def campaign_data(result: Result) -> dict[str, Any]:
    """Keys for the top level of the report."""
    assessment = result.assessment
    return {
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
    }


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
            "evidence": assessment.evidence,
            "needs": assessment.needs,
            "method": assessment.method,
            "plain": estimate_data(assessment.tally.estimate()),
            "ease": assessment.ease,
            "remaining_unexercised": assessment.unexercised,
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
