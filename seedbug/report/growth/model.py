"""What every format of the growth report reads: the analysis, and the answers asked of it."""

from __future__ import annotations

from dataclasses import dataclass

from seedbug.estimate.growth import Growth, Interval
from seedbug.tables.failures import FailureSeries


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


@dataclass(frozen=True)
class GrowthReport:
    """One run of `seedbug growth`."""

    observations: FailureSeries
    growth: Growth
    forecast: Forecast | None
    targets: tuple[Target, ...]

    @property
    def warnings(self) -> dict[str, str]:
        """Messages by id, from reading and then from analysis."""
        return {**self.observations.notes, **self.growth.warnings}


def build_report(
    observations: FailureSeries,
    growth: Growth,
    *,
    horizon: float | None = None,
    target_remaining: int | None = None,
    target_intensity: float | None = None,
) -> GrowthReport:
    """`horizon` is how far to forecast; by default, half as long as the observation."""
    outlook = growth.recommendation.outlook
    forecast = None
    if outlook:
        ahead = growth.data.end / 2 if horizon is None else horizon
        forecast = Forecast(
            ahead, outlook.faults_within(ahead), outlook.intensity(), outlook.next_failure()
        )
    growing = None if growth.recommendation.reason else outlook
    targets = []
    if target_remaining is not None:
        time = growing.time_to_remaining(target_remaining) if growing else None
        targets.append(Target("remaining", target_remaining, time))
    if target_intensity is not None:
        time = growing.time_to_intensity(target_intensity) if growing else None
        targets.append(Target("intensity", target_intensity, time))
    return GrowthReport(observations, growth, forecast, tuple(targets))
