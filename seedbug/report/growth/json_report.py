"""The growth report as JSON. `null` stands for no finite value."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

from seedbug.estimate.growth import FailureTimes, Fit, Interval, Recommendation
from seedbug.estimate.growth.result import HeldOut, ModelAssessment
from seedbug.report.growth.model import GrowthReport

FORMAT = 1

_Object = dict[str, Any]


def render_json(report: GrowthReport) -> str:
    """The whole report."""
    growth, forecasts = report.growth, report.module_forecasts
    outlook = growth.recommendation.outlook
    document = {
        "format": FORMAT,
        "found": growth.data.found,
        "best": growth.best,
        "confidence": growth.confidence,
        "data": _data(report),
        "trend": {"growth": growth.trend.growth, **asdict(growth.trend)},
        "estimate": _estimate(growth.recommendation, growth.data.found),
        "forecast": asdict(report.forecast) if report.forecast else None,
        "targets": [asdict(target) for target in report.targets],
        "held_out": _held_out(growth.held_out),
        "models": [_model(model, growth.data.found) for model in growth.models],
        "scatter": growth.scatter,
        "endless_weight": outlook.endless_weight if outlook else None,
        "stages": [
            {"start": stage.start, "end": stage.end, "found": stage.found, **_fit(stage.fit)}
            for stage in growth.stages
        ],
        "modules": [
            {
                "name": module.name,
                "found": module.found,
                "estimate": _estimate(module.recommendation, module.found),
                "forecast": asdict(ahead) if (ahead := forecasts.get(module.name)) else None,
                "hypergeometric": _fit(module.fit),
            }
            for module in growth.modules
        ],
        "rates": asdict(growth.rates) if growth.rates else None,
        "warnings": [{"id": key, "message": text} for key, text in report.warnings.items()],
    }
    return json.dumps(_finite(document), indent=2, allow_nan=False)


def _data(report: GrowthReport) -> _Object:
    series, data = report.series, report.growth.data
    return {
        "source": series.source,
        "form": "times" if isinstance(data, FailureTimes) else "counts",
        "observations": len(data),
        "end": data.end,
        "unit": series.unit,
        "origin": series.calendar.origin.isoformat() if series.calendar else None,
    }


def _estimate(answer: Recommendation, found: int) -> _Object:
    counts = _counts(answer.remaining, answer.low, answer.high, found)
    return {**counts, "bounded": answer.bounded, "reason": answer.reason}


def _counts(value: float | None, low: float | None, high: float | None, found: int) -> _Object:
    left = {"": value, "_low": low, "_high": high}
    totals = {f"total{end}": None if n is None else found + n for end, n in left.items()}
    return totals | {f"remaining{end}": n for end, n in left.items()}


def _fit(fit: Fit) -> _Object:
    return {
        "name": fit.name,
        "converged": fit.converged,
        "total": fit.total,
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "parameters": dict(fit.parameters),
        "note": fit.note,
    }


def _model(model: ModelAssessment, found: int) -> _Object:
    left = model.remaining or Interval(math.inf, math.inf, math.inf)
    return {
        **_fit(model.fit),
        **_counts(left.value, left.low, left.high, found),
        "median": model.median,
        "rank": model.rank,
        "weight": model.weight,
        "intensity": model.fit.intensity,
        "mean_time_to_failure": 1 / model.fit.intensity if model.fit.intensity else None,
        "held_out_error": model.held_out_error,
        "u_distance": model.u_plot.distance if model.u_plot else None,
        "y_distance": model.y_plot.distance if model.y_plot else None,
    }


def _held_out(check: HeldOut | None) -> _Object | None:
    return {**asdict(check), "held": check.held} if check else None


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
