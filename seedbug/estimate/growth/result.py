"""Everything that an analysis of growth finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from seedbug.estimate.growth.calibration import Uniformity
from seedbug.estimate.growth.data import Failures
from seedbug.estimate.growth.detection_rates import RateSpread
from seedbug.estimate.growth.fit import Fit
from seedbug.estimate.growth.hypergeometric import Stage
from seedbug.estimate.growth.outlook import Interval, Outlook
from seedbug.estimate.growth.recommendation import Recommendation
from seedbug.estimate.growth.trend import Trend


@dataclass(frozen=True)
class ModelAssessment:
    """One model's fit, and how it is judged."""

    fit: Fit
    rank: int | None = None
    """By AIC, from 1, among converged fits that have a likelihood and a total."""
    weight: float | None = None
    """Its share among the curves that the recommended answer averages."""
    remaining: Interval | None = None
    """The fit's total less the faults found, in an interval that allows for bursts and drift."""
    median: float | None = None
    """The median of the faults remaining, under the same allowance."""
    held_out_error: float | None = None
    """(predicted − actual)/actual final count, when fitted to the first two thirds."""
    u_plot: Uniformity | None = None
    y_plot: Uniformity | None = None
    outlook: Outlook | None = None
    """Predictions from this model alone, for models with a total that run on time."""


@dataclass(frozen=True)
class HeldOut:
    """The final count as the recommended method predicts it from the data up to `time`."""

    time: float
    predicted: Interval
    actual: int

    @property
    def held(self) -> bool:
        """Whether the interval holds the actual count."""
        return self.predicted.low <= self.actual <= self.predicted.high


@dataclass(frozen=True)
class ModuleGrowth:
    """One module's own data: the recommended answer, and the hypergeometric model's."""

    name: str
    found: int
    recommendation: Recommendation
    fit: Fit


@dataclass(frozen=True)
class Growth:
    """The result of `analyse`."""

    data: Failures
    confidence: float
    trend: Trend
    recommendation: Recommendation
    models: tuple[ModelAssessment, ...]
    held_out: HeldOut | None
    stages: tuple[Stage, ...]
    modules: tuple[ModuleGrowth, ...]
    rates: RateSpread | None
    warnings: Mapping[str, str]
    """Messages by id."""
    scatter: float | None = None
    """How many times the variance of counts about the best fit exceeds Poisson's."""

    @property
    def best(self) -> str | None:
        """The name of the model ranked first, if any is ranked."""
        return next((model.fit.name for model in self.models if model.rank == 1), None)
