"""The growth report for a terminal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from seedbug.estimate.growth import FailureTimes, Fit, Growth, Interval, Recommendation
from seedbug.estimate.growth.calibration import Uniformity
from seedbug.estimate.growth.fit import AT_LEAST
from seedbug.estimate.growth.rates import RateSpread
from seedbug.estimate.growth.result import ModelAssessment
from seedbug.report.columns import table
from seedbug.report.growth.model import GrowthReport, Target
from seedbug.text import percent, plural, printable, wrapped

SIGNIFICANT = 0.05


def render_text(report: GrowthReport) -> str:
    """The answer first, then the evidence."""
    growth = report.growth
    blocks = [
        [_heading(report)],
        wrapped([headline(growth), *_predictions(report)]),
        wrapped(_checks(report)),
        [] if growth.recommendation.reason else _models(growth),
        _stages(growth),
        _modules(growth),
        wrapped([_rates(growth.rates)] if growth.rates else []),
        wrapped(f"warning [{key}]: {printable(text)}" for key, text in report.warnings.items()),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def headline(growth: Growth) -> str:
    """The recommended answer in a sentence."""
    answer = growth.recommendation
    if answer.remaining is None:
        return f"No estimate of the faults remaining: {answer.reason}."
    verb = "remains" if answer.remaining == 1 else "remain"
    about = f"About {plural(round(answer.remaining), 'fault')} {verb}"
    interval = f"{100 * growth.confidence:g}% interval"
    if answer.remaining == 0:
        return f"Perhaps no fault remains, but the {interval} is {_span(answer, _count)}."
    return f"{about}, {interval} {_span(answer, _count)}."


def _heading(report: GrowthReport) -> str:
    seen, data = report.observations, report.growth.data
    form = "failure times" if isinstance(data, FailureTimes) else plural(len(data), "count")
    since = f" from {seen.calendar.origin.date()}" if seen.calendar else ""
    length = _duration(data.end, seen.unit, digits=6)
    return f"{printable(seen.source)}: {plural(data.found, 'fault')} in {length}{since} ({form})"


def _predictions(report: GrowthReport) -> Iterator[str]:
    answer, unit = report.growth.recommendation, report.observations.unit
    if answer.remaining is not None and answer.low is not None and answer.high is not None:
        found = report.growth.data.found
        total = Interval(answer.remaining + found, answer.low + found, answer.high + found)
        yield f"  Total faults: {_estimate(total, _count)}"
    if forecast := report.forecast:
        ahead = _duration(forecast.horizon, unit, digits=6)
        yield f"  Faults in the next {ahead}: {_estimate(forecast.faults, _count)}"
        yield f"  Failures per {unit} now: {_estimate(forecast.intensity, _number)}"
        yield f"  Time to the next failure: {_wait(forecast.next_failure, unit)}"
    for target in report.targets:
        yield f"  Further testing until {_goal(target, unit)}: {_wait(target.time, unit)}"


def _goal(target: Target, unit: str) -> str:
    if target.kind == "intensity":
        return f"failures per {unit} stay under {target.level:g}"
    return f"at most {target.level:,.0f} remain" if target.level else "none remains"


def _checks(report: GrowthReport) -> Iterator[str]:
    trend, check = report.growth.trend, report.growth.held_out
    yield (
        f"Laplace trend: {trend.whole:.2f} overall and {trend.later_half:.2f} in the later half. "
        "Under -1.96 means that failures are thinning out."
    )
    if check:
        early = _duration(check.time, report.observations.unit, digits=6)
        yield (
            f"Held out: the first {early} predict {_estimate(check.predicted, _count)} faults by "
            f"the end; there were {check.actual:,}."
        )


def _models(growth: Growth) -> list[str]:
    fitted = [model for model in growth.models if model.fit.converged or model.weight]
    fitted.sort(key=lambda model: (model.rank or math.inf, not model.fit.converged))
    header = ("model", "total", "remaining", "interval", "AIC", "weight", "held out", "u", "y")
    notes: dict[str, list[str]] = {}
    for model in growth.models:
        if model.fit.note:
            note = model.fit.note
            notes.setdefault(note, []).append(model.fit.name)
    legend = [
        f"Best single model by AIC: {growth.best or 'none'}. Best fits often run low, so the "
        "answer above averages over every plausible fit of each curve, by weight. u and y are "
        "the plots' distances from uniform; smaller is better.",
        *(f"  {', '.join(names)}: {note}" for note, names in notes.items()),
    ]
    return [*table(header, map(_model_row, fitted)), "", *wrapped(legend)]


def _model_row(model: ModelAssessment) -> list[str]:
    fit, left = model.fit, model.remaining
    return [
        fit.name,
        _optional(fit.total, "{:,.1f}"),
        _optional(left.value if left else None, "{:,.1f}"),
        _span(left, _count) if left else "-",
        _optional(fit.aic, "{:,.1f}"),
        _optional(model.weight, "{:.0%}"),
        _optional(model.held_out_error, "{:+.1%}"),
        _distance(model.u_plot),
        _distance(model.y_plot),
    ]


def _stages(growth: Growth) -> list[str]:
    rows = [
        [f"{stage.start:g} to {stage.end:g}", f"{stage.found:,}", *_sensing(stage.fit)]
        for stage in growth.stages
    ]
    return table(("stage", "found", "hypergeometric total", "w_max", "p"), rows) if rows else []


def _modules(growth: Growth) -> list[str]:
    rows = [
        [printable(m.name), f"{m.found:,}", _answer(m.recommendation), _sensing(m.fit)[0]]
        for m in sorted(growth.modules, key=lambda m: -(m.recommendation.remaining or 0))
    ]
    return table(("module", "found", "remaining", "hypergeometric total"), rows) if rows else []


def _answer(answer: Recommendation) -> str:
    if answer.remaining is None:
        return (answer.reason or "").partition(":")[0]
    return f"{_count(answer.remaining)} ({_span(answer, _count)})"


def _sensing(fit: Fit) -> list[str]:
    total = f"{fit.total:,.1f}" if fit.total is not None else fit.note or "-"
    if fit.note == AT_LEAST:
        total = "no more than found"
    return [total, *(_optional(fit.parameters.get(name), "{:.2f}") for name in ("w_max", "p"))]


def _rates(rates: RateSpread) -> str:
    verdict = "That is consistent with equal rates."
    if rates.p_value < SIGNIFICANT:
        verdict = "Their rates are unequal, so jelinski-moranda and goel-okumoto will run low."
    most, least = rates.detections[0], rates.detections[-1]
    return (
        f"Detections per fault run from {least:,.0f} to {most:,.0f} over "
        f"{plural(len(rates.detections), 'fault')}; the top fifth have "
        f"{percent(rates.top_fifth, 0)} of them (Gini {rates.gini:.2f}). {verdict}"
    )


def _estimate(interval: Interval, show: Callable[[float], str]) -> str:
    return f"{show(interval.value)} ({_span(interval, show)})"


def _span(bounds: Interval | Recommendation, show: Callable[[float], str]) -> str:
    low, high = bounds.low or 0.0, math.inf if bounds.high is None else bounds.high
    return f"{show(low)} or more" if math.isinf(high) else f"{show(low)} to {show(high)}"


def _wait(time: Interval | None, unit: str) -> str:
    if time is None:
        return "unknown without growth"
    if math.isinf(time.value):
        least = "" if math.isinf(time.low) else f" ({_duration(time.low, unit)} or more)"
        return f"too far off to say{least}"
    return f"{_duration(time.value, unit)} ({_span(time, _number)})"


def _duration(time: float, unit: str, digits: int = 3) -> str:
    shown = _number(time, digits)
    return f"{shown} {unit}{'' if shown == '1' else 's'}"


def _count(value: float) -> str:
    return f"{value:,.0f}"


def _number(value: float, digits: int = 3) -> str:
    if 10 ** (digits - 1) <= value < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def _optional(value: float | None, pattern: str) -> str:
    return "-" if value is None else pattern.format(value)


def _distance(plot: Uniformity | None) -> str:
    return f"{plot.distance:.2f}" if plot else "-"
