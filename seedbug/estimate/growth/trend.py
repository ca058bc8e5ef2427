"""The Laplace test of whether failures are becoming rarer, and their recent rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from seedbug.estimate.growth.data import Failures, FailureTimes, cumulative, edges

CRITICAL = 1.959964
"""One-sided 2.5% for each of two looks, so at most 5% of steady rates pass for growth."""
RECENT = 1 / 4


@dataclass(frozen=True)
class Trend:
    """Laplace factors: standard normal at a steady rate, and negative when failures thin out.

    An S-shaped curve rises before it falls and can look steady as a whole, so the later half
    of the time is tested too.
    """

    whole: float
    later_half: float

    @property
    def growth(self) -> bool:
        """Whether either factor is evidence of growth in reliability."""
        return min(self.whole, self.later_half) < -CRITICAL


def laplace(data: Failures) -> Trend:
    """Test the whole observation and its later half."""
    return Trend(_factor(data, 0.0), _factor(data, data.end / 2))


def recent_rate(data: Failures) -> float:
    """Faults per unit of time over the last `RECENT` of the observation."""
    start = data.end * (1 - RECENT)
    if isinstance(data, FailureTimes):
        before = float((data.times <= start).sum())
    else:
        before = float(np.interp(start, edges(data), [0.0, *cumulative(data)]))
    return (data.found - before) / (data.end - start)


def _factor(data: Failures, start: float) -> float:
    """(mean failure time − middle of the span) over its standard error at a steady rate."""
    if isinstance(data, FailureTimes):
        times = data.times[data.times >= start]
        if len(times) and times[-1] == data.end:  # A failure that ends observation is not random.
            times = times[:-1]
        found, variance = len(times), 1 / 12
        offset = ((times - start) / (data.end - start) - 0.5).sum()
    else:
        first = min(int(np.abs(edges(data) - start).argmin()), len(data) - 1)
        bounds = edges(data)[first:]
        bounds = (bounds - bounds[0]) / (data.end - bounds[0])
        middles = (bounds[1:] + bounds[:-1]) / 2 - 0.5
        found, variance = int(data.counts[first:].sum()), (np.diff(bounds) * middles**2).sum()
        offset = (data.counts[first:] * middles).sum()
    return float(offset / math.sqrt(found * variance)) if found * variance > 0 else 0.0
