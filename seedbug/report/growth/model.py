"""The content of the growth report, which the text, the JSON and the plot all show."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from seedbug.estimate.growth import Growth, Interval
from seedbug.estimate.growth.trend import recent_rate
from seedbug.tables.failures import FailureSeries

PLAN_CHANCE = 0.8


@dataclass(frozen=True)
class Target:
    """The further testing needed to bring `kind`, "remaining" or "intensity", down to `level`."""

    kind: str
    level: float
    time: Interval | None
    """None without evidence of growth."""


@dataclass(frozen=True)
class Forecast:
    """The recommended predictions."""

    horizon: float
    faults: Interval
    intensity: Interval
    next_failure: Interval
    plan_for: float
    """The faults within the horizon are at most this many, with the chance `PLAN_CHANCE`."""
    at_recent_rate: float
    """The faults within the horizon if the recent rate went on, for comparison."""


@dataclass(frozen=True)
class GrowthReport:
    """One run of `seedbug growth`."""

    series: FailureSeries
    growth: Growth
    forecast: Forecast | None
    targets: tuple[Target, ...]
    module_forecasts: Mapping[str, Interval]
    """The faults within the horizon, for each module that has enough data."""

    @property
    def warnings(self) -> dict[str, str]:
        """Messages by id, from reading and then from analysis."""
        return {**self.series.notes, **self.growth.warnings}


def build_report(
    series: FailureSeries,
    growth: Growth,
    *,
    horizon: float | None = None,
    target_remaining: int | None = None,
    target_intensity: float | None = None,
) -> GrowthReport:
    """`horizon` is how far to forecast; by default, half as long as the observation."""
    outlook = growth.recommendation.outlook
    ahead = growth.data.end / 2 if horizon is None else horizon
    forecast = None
    if outlook:
        forecast = Forecast(
            horizon=ahead,
            faults=outlook.faults_within(ahead),
            intensity=outlook.intensity(),
            next_failure=outlook.next_failure(),
            plan_for=outlook.faults_at_most(ahead, PLAN_CHANCE),
            at_recent_rate=recent_rate(growth.data) * ahead,
        )
    by_module = {
        module.name: module.recommendation.outlook.faults_within(ahead)
        for module in growth.modules
        if module.recommendation.outlook
    }
    growing = None if growth.recommendation.reason else outlook
    targets = []
    if target_remaining is not None:
        time = growing.time_to_remaining(target_remaining) if growing else None
        targets.append(Target("remaining", target_remaining, time))
    if target_intensity is not None:
        time = growing.time_to_intensity(target_intensity) if growing else None
        targets.append(Target("intensity", target_intensity, time))
    return GrowthReport(series, growth, forecast, tuple(targets), by_module)
