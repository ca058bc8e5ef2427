"""The growth report for a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from seedbug.estimate.growth import FailureTimes, Fit, Growth, Interval, Recommendation
from seedbug.estimate.growth.detection_rates import RateSpread
from seedbug.estimate.growth.fit import AT_LEAST
from seedbug.estimate.growth.trend import RECENT
from seedbug.report.columns import table
from seedbug.report.growth.figures import duration, optional, rounded, span, whole, with_span
from seedbug.report.growth.model import PLAN_CHANCE, GrowthReport, Target
from seedbug.report.growth.models_table import models_table
from seedbug.text import percent, plural, printable, wrapped

SIGNIFICANT = 0.05


def render_text(report: GrowthReport) -> str:
    """How the file was read, then the forecast, the total, and the evidence."""
    growth = report.growth
    blocks = [
        [_heading(report), *_warnings(report.series.notes)],
        wrapped([headline(report), *_forecast(report)]),
        wrapped(_total(report)),
        _warnings(growth.warnings),
        _modules(report),
        wrapped(_checks(report)),
        [] if growth.recommendation.reason else models_table(growth),
        _stages(growth),
        wrapped([_rates(growth.rates)] if growth.rates else []),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def headline(report: GrowthReport) -> str:
    """The forecast in a sentence."""
    if (forecast := report.forecast) is None:
        return f"No forecast: {report.growth.recommendation.reason}."
    ahead = duration(forecast.horizon, report.series.unit, digits=6)
    interval = f"{100 * report.growth.confidence:g}% interval {span(forecast.faults, whole)}"
    if forecast.faults.value == 0:
        return f"Perhaps no more faults will be found in the next {ahead}, {interval}."
    faults = f"{whole(forecast.faults.value)} more fault{'' if forecast.faults.value == 1 else 's'}"
    return f"Expect about {faults} in the next {ahead}, {interval}."


def _warnings(messages: Mapping[str, str]) -> list[str]:
    return wrapped(f"warning [{key}]: {text}" for key, text in messages.items())


def _heading(report: GrowthReport) -> str:
    seen, data = report.series, report.growth.data
    form = "failure times" if isinstance(data, FailureTimes) else plural(len(data), "count")
    since = f" from {seen.calendar.origin.date()}" if seen.calendar else ""
    length = duration(data.end, seen.unit, digits=6)
    return f"{printable(seen.source)}: {plural(data.found, 'fault')} in {length}{since} ({form})"


def _forecast(report: GrowthReport) -> Iterator[str]:
    unit = report.series.unit
    if forecast := report.forecast:
        recent = duration(report.growth.data.end * RECENT, unit)
        yield (
            f"  Plan for {whole(forecast.plan_for)}: if testing goes on as before, the chance of "
            f"more is at most {1 - PLAN_CHANCE:.0%}"
        )
        yield f"  At the rate of the last {recent}, there would be {whole(forecast.at_recent_rate)}"
        yield f"  Failures per {unit} now: {with_span(forecast.intensity, rounded)}"
        yield f"  Time to the next failure: {_wait(forecast.next_failure, unit)}"
    yield from _targets(report, "intensity")


def _total(report: GrowthReport) -> Iterator[str]:
    answer, found = report.growth.recommendation, report.growth.data.found
    if answer.remaining is None or answer.low is None or answer.high is None:
        if report.forecast:
            yield f"No estimate of the faults remaining: {answer.reason}."
    elif answer.bounded:
        total = Interval(answer.remaining + found, answer.low + found, answer.high + found)
        yield (
            f"Total faults: {with_span(total, whole)}. At most {whole(answer.high)} remain, and "
            f"probably {f'about {whole(answer.remaining)}' if answer.remaining else 'few or none'}."
        )
    else:
        least = f" At least {whole(answer.low)} remain." if answer.low > 1 else ""
        yield f"The data do not bound the total.{least}"
    yield from _targets(report, "remaining")


def _targets(report: GrowthReport, kind: str) -> Iterator[str]:
    unit = report.series.unit
    for target in report.targets:
        if target.kind != kind:
            continue
        wait = _wait(target.time, unit)
        if kind == "remaining" and target.time and not report.growth.recommendation.bounded:
            wait += ". That is rough, as it rests on the total"
        yield f"  Further testing until {_goal(target, unit)}: {wait}"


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
        early = duration(check.time, report.series.unit, digits=6)
        yield (
            f"Held out: the first {early} predict {with_span(check.predicted, whole)} faults by "
            f"the end; there were {check.actual:,}."
        )


def _stages(growth: Growth) -> list[str]:
    rows = [
        [f"{stage.start:g} to {stage.end:g}", f"{stage.found:,}", *_sensing(stage.fit)]
        for stage in growth.stages
    ]
    return table(("stage", "found", "hypergeometric total", "w_max", "p"), rows) if rows else []


def _modules(report: GrowthReport) -> list[str]:
    """The modules, starting with the one in which most faults are expected."""
    forecasts = report.module_forecasts
    modules = sorted(
        report.growth.modules, key=lambda m: -forecasts[m.name].value if m.name in forecasts else 1
    )
    rows = [
        [
            m.name,
            f"{m.found:,}",
            with_span(forecasts[m.name], whole) if m.name in forecasts else "too few faults",
            _remaining(m.recommendation),
            _sensing(m.fit)[0],
        ]
        for m in modules
    ]
    header = ("module", "found", "forecast", "remaining", "hypergeometric total")
    return table(header, rows) if rows else []


def _remaining(answer: Recommendation) -> str:
    if answer.remaining is None or answer.low is None or answer.high is None:
        return (answer.reason or "").partition(":")[0]
    left = Interval(answer.remaining, answer.low, answer.high)
    return with_span(left, whole) if answer.bounded else "not bounded"


def _sensing(fit: Fit) -> list[str]:
    total = f"{fit.total:,.1f}" if fit.total is not None else fit.note or "-"
    if fit.note == AT_LEAST:
        total = "no more than found"
    return [total, *(optional(fit.parameters.get(name), "{:.2f}") for name in ("w_max", "p"))]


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


def _wait(time: Interval | None, unit: str) -> str:
    if time is None:
        return "unknown without growth"
    if math.isinf(time.value):
        least = "" if math.isinf(time.low) else f" ({duration(time.low, unit)} or more)"
        return f"too far off to say{least}"
    return f"{duration(time.value, unit)} ({span(time, rounded)})"
