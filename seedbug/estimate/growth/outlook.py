"""Predictions with intervals, from one curve's posterior or an average of several."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from seedbug.errors import SeedbugError
from seedbug.estimate.growth.data import Array, Failures
from seedbug.estimate.growth.posterior import DRAWS, Draws, excess
from seedbug.estimate.growth.sampling import normalised

REACH = 10
"""A bound beyond this many times the faults found would come from the prior, so none is given."""
FARTHEST = 100.0
"""Nor is any time given beyond this many times the length of the observation."""


@dataclass(frozen=True)
class Interval:
    """An estimate between its bounds. `math.inf` stands for no finite value."""

    value: float
    low: float
    high: float

    def _map(self, change: Callable[[float], float]) -> Interval:
        return Interval(change(self.value), change(self.low), change(self.high))


class Outlook:
    """What further testing of the same kind would bring. Each value is a median.

    Times are in the data's unit and count from the end of observation.
    """

    def __init__(self, draws: Sequence[Draws], data: Failures, confidence: float) -> None:
        weights = normalised(np.array([each.log_evidence for each in draws]))
        self.weights = {d.curve.name: float(w) for d, w in zip(draws, weights, strict=True)}
        kept = weights > 1e-4
        self._draws = [each for each, keep in zip(draws, kept, strict=True) if keep]
        self._chances = np.repeat(weights[kept] / weights[kept].sum() / DRAWS, DRAWS)
        self._dispersion = np.concatenate([each.dispersion for each in self._draws])
        self._certainty = np.concatenate([each.certainty for each in self._draws])
        self._levels = (0.5, (1 - confidence) / 2, (1 + confidence) / 2)
        self._end, self._found = data.end, data.found

    def remaining(self) -> Interval:
        """The faults not yet found."""
        count = self._count(math.inf)
        return Interval(count.value, count.low, _within(count.high, REACH * self._found))

    def faults_within(self, time: float) -> Interval:
        """The faults that `time` more of testing would find."""
        return self._count(_checked(time, "the time ahead") / self._end)

    def intensity(self) -> Interval:
        """Failures per unit of time, now."""
        means = self._intensities(0.0)
        typical = float(np.median(means))
        rates = self._quantiles(
            lambda rate: self._intensity_below(rate, means),
            typical * 1e-12,
            float(means.max()) * 99,
        )
        return rates._map(lambda rate: rate / self._end)

    def next_failure(self) -> Interval:
        """The time to the next failure."""
        return self._time_until(lambda time: 1 - self._count_below(0, self._further(0.0, time)))

    def time_to_remaining(self, faults: int) -> Interval:
        """The testing needed until at most `faults` remain."""
        most = math.floor(_checked(faults, "the target for remaining faults"))
        return self._time_until(lambda time: self._count_below(most, self._further(time, math.inf)))

    def time_to_intensity(self, intensity: float) -> Interval:
        """The testing needed until failures per unit of time stay below `intensity`."""
        target = _checked(intensity, "the target intensity") * self._end
        return self._time_until(lambda time: self._intensity_below(target, self._intensities(time)))

    def _further(self, start: float, stop: float) -> Array:
        return np.concatenate([each.further(start, stop) for each in self._draws])

    def _intensities(self, after: float) -> Array:
        return np.concatenate([each.intensity(after) for each in self._draws])

    def _count_below(self, count: float, means: Array) -> float:
        """P(N ≤ count) for the mixture of negative binomials with these means."""
        extra = excess(means, self._dispersion, self._certainty)
        below = special.betainc(means / extra, count + 1, 1 / (1 + extra))
        return float((self._chances * below).sum())

    def _intensity_below(self, rate: float, means: Array) -> float:
        below = special.gammainc(self._certainty, self._certainty * rate / means)
        return float((self._chances * below).sum())

    def _count(self, stop: float) -> Interval:
        means = self._further(0.0, stop)
        return Interval(
            *(_least_count(lambda n: self._count_below(n, means), p) for p in self._levels)
        )

    def _quantiles(self, chance: Callable[[float], float], low: float, high: float) -> Interval:
        return Interval(*(_crossing(chance, level, low, high) for level in self._levels))

    def _time_until(self, chance: Callable[[float], float]) -> Interval:
        """The times after which `chance` stays above each level. It may dip before it rises."""
        grid = [1e-12, *np.geomspace(1e-3, FARTHEST, 16)]
        chances = np.array([chance(time) for time in grid])

        def last_crossing(level: float) -> float:
            short = np.flatnonzero(chances < level)
            if len(short) == 0:
                return 0.0
            if short[-1] == len(grid) - 1:
                return math.inf
            return _crossing(chance, level, grid[short[-1]], grid[short[-1] + 1]) * self._end

        return Interval(*map(last_crossing, self._levels))


def _least_count(below: Callable[[float], float], level: float) -> float:
    """The least whole number at which `below` reaches `level`, to a part in a thousand."""
    low, high = -1, 0
    while below(high) < level:
        if high > 1e20:
            return math.inf
        low, high = high, 4 * high + 3
    while high - low > max(1, high // 1000):
        middle = (low + high) // 2
        low, high = (middle, high) if below(middle) < level else (low, middle)
    return float(high)


def _crossing(chance: Callable[[float], float], level: float, low: float, high: float) -> float:
    """Where a rising `chance` reaches `level`, to a part in a thousand."""
    while high > low * 1.001:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if chance(middle) < level else (low, middle)
    return float(high)


def _within(value: float, limit: float) -> float:
    return value if value <= limit else math.inf


def _checked(value: float, what: str) -> float:
    if not 0 <= value <= 1e30:
        raise SeedbugError(f"{what} must be a finite number, 0 or more, not {value}.")
    return value
