"""How unequal the faults' rates are, from the number of times that each was detected."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from seedbug.estimate.growth.data import numbers


@dataclass(frozen=True)
class RateSpread:
    """Detections of each fault that has any, most first, and measures of their inequality."""

    detections: tuple[float, ...]
    gini: float
    """0 when all are equal, near 1 when one fault has them all."""
    top_fifth: float
    """The share of detections that belongs to the most detected fifth of the faults."""
    p_value: float
    """The chance of so much spread if every fault had the same rate."""


def rate_spread(detections: Iterable[float]) -> RateSpread | None:
    """Measure how unequal the counts are. None unless at least two faults have a detection."""
    counts = np.sort(numbers(detections, "detection count"))[::-1]
    counts = counts[counts >= 1]
    size, total = len(counts), counts.sum()
    if size < 2:
        return None
    gini = ((size - 1 - 2 * np.arange(size)) * counts).sum() / (size * total)
    top = np.interp(size / 5, np.arange(size + 1), np.cumsum([0.0, *counts])) / total
    variance = _variance_at_equal_rates(total / size)
    statistic = size * counts.var() / variance if variance > 0 else 0.0
    p_value = special.chdtrc(size - 1, statistic)
    return RateSpread(tuple(counts.tolist()), float(gini), float(top), float(p_value))


def _variance_at_equal_rates(mean: float) -> float:
    """The variance of a zero-truncated Poisson count with this mean."""
    if mean <= 1:
        return 0.0
    rate = mean + float(special.lambertw(-mean * math.exp(-mean)).real)
    return mean * (1 + rate - mean)
