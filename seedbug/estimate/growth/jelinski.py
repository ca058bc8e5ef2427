"""Jelinski–Moranda: m faults with one rate k, so that gap i has rate k(m − i + 1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from seedbug.estimate.growth.curves import log_mass
from seedbug.estimate.growth.data import Array, FailureCounts, Failures, FailureTimes, edges
from seedbug.estimate.growth.fit import (
    AT_LEAST,
    ENDLESS,
    FAILED,
    RUNS_AWAY,
    Fit,
    Process,
    akaike,
    maximise,
)

NAME = "jelinski-moranda"


@dataclass(frozen=True)
class _EqualRates(Process):
    total: float
    rate: float
    end: float
    found: int

    def expected(self, times: Array) -> Array:
        past = np.expm1(-self.rate * np.minimum(times, self.end)) / np.expm1(-self.rate * self.end)
        future = -np.expm1(-self.rate * np.maximum(times - self.end, 0.0))
        expected: Array = self.found * past + (self.total - self.found) * future
        return expected

    def gap_hazards(self, times: Array) -> Array:
        left = np.maximum(self.total - np.arange(len(times) - 1), 0.0)
        hazards: Array = self.rate * left * np.diff(times)
        return hazards


def fit_jelinski(data: Failures, rough: bool) -> Fit:
    """Maximum likelihood, with m a real number no less than the faults found."""
    n = data.found

    def unpack(points: Array) -> tuple[Array, Array]:
        total = n * (1 + np.exp(points[0]))
        return total, np.exp(points[1]) * n / total / data.end

    best = maximise(
        lambda points: _log_likelihood(data, *unpack(points)),
        starts=[np.arange(-7.0, 4.0).tolist(), np.arange(-0.5, 6.0, 0.5).tolist()],
        limits=[(-30.0, math.log(10 * ENDLESS)), (-5.0, 20.0)],
        rough=rough,
    )
    total, rate = map(float, unpack(best.point))
    process = _EqualRates(total, rate, data.end, n)
    if total > ENDLESS * n or not best.settled:
        note = RUNS_AWAY if total > ENDLESS * n else FAILED
        return Fit(NAME, False, note=note, _process=process)
    exhausted = total - n < 1e-3
    return Fit(
        NAME,
        converged=True,
        total=float(n) if exhausted else total,
        log_likelihood=best.value,
        aic=None if exhausted else akaike(best.value, 2),  # AIC does not hold at a boundary.
        intensity=0.0 if exhausted else rate * (total - n),
        parameters={"m": total, "k": rate},
        note=AT_LEAST if exhausted else None,
        _process=process,
    )


def _log_likelihood(data: Failures, total: Array, rate: Array) -> Array:
    n = data.found
    orders = special.gammaln(n) - special.betaln(n, total - n + 1)  # ln m!/(m − n)!
    value: Array = orders - rate * data.end * (total - n)
    if isinstance(data, FailureTimes):
        value += n * np.log(rate) - rate * data.times.sum()
    else:
        value += _log_periods(data, rate)
    return value


def _log_periods(data: FailureCounts, rate: Array) -> Array:
    busy = np.flatnonzero(data.counts)
    times, counts = edges(data)[:, None], data.counts[busy, None]
    masses = log_mass(rate * times[busy], rate * times[busy + 1])
    value: Array = (counts * masses - special.gammaln(counts + 1)).sum(axis=0)
    return value
