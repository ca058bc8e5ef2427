"""Maximum likelihood for a growth curve, as the mean of a non-homogeneous Poisson process."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from seedbug.estimate.growth.curves import CURVES, Curve, log_found, log_mass
from seedbug.estimate.growth.data import Array, Failures, FailureTimes, edges
from seedbug.estimate.growth.fit import (
    AT_LIMIT,
    ENDLESS,
    FAILED,
    RUNS_AWAY,
    Fit,
    Optimum,
    Process,
    akaike,
    maximise,
)

_LOG_RATES = (-4.0, -2.0, -1.0, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 7.0)
_SHAPES = (-3.0, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0)


@dataclass(frozen=True)
class _Mean(Process):
    curve: Curve
    point: Array
    end: float
    found: int

    def expected(self, times: Array) -> Array:
        x = np.append(times / self.end, 1.0) * np.exp(self.point[0])
        shares = log_found(self.curve.hazard(x, list(self.point[1:])))
        expected: Array = self.found * np.exp(shares[:-1] - shares[-1])
        return expected

    def intensity(self, end: float) -> float:
        density = self.curve.log_density(np.exp(self.point[0]), list(self.point[1:]))
        return float(self.total * np.exp(self.point[0] + density) / end)

    @property
    def total(self) -> float:
        hazard = self.curve.hazard(np.exp(self.point[0]), list(self.point[1:]))
        return float(self.found * np.exp(-log_found(hazard)))


def fit_curve(curve: Curve, data: Failures, rough: bool) -> Fit:
    """Fit a·F(t). For any F the best a is found/F(end), so only F is searched for."""
    score = _likelihood(curve, data)
    best = _search(curve, score, rough)
    mean = _Mean(curve, best.point, data.end, data.found)
    trouble = _why_not_converged(mean, best, score)
    if trouble:
        return Fit(curve.name, False, note=trouble, _process=mean if best.value > -1e299 else None)
    rate = math.exp(best.point[0]) / data.end
    return Fit(
        curve.name,
        converged=True,
        total=mean.total,
        log_likelihood=best.value,
        aic=akaike(best.value, len(best.point) + 1),
        intensity=mean.intensity(data.end),
        parameters=curve.parameters(mean.total, rate, list(map(float, best.point[1:]))),
        note="reduces to goel-okumoto" if _is_exponential(mean, data) else None,
        _process=mean,
    )


def _search(curve: Curve, score: Callable[[Array], Array], rough: bool) -> Optimum:
    widest = 25.0 if curve.nests_exponential else 5.0
    return maximise(
        score,
        starts=[_LOG_RATES, *([spread * s for s in _SHAPES] for spread in curve.spreads)],
        limits=[(-40.0, 20.0), *((-widest, widest) for _ in curve.spreads)],
        rough=rough,
    )


def _likelihood(curve: Curve, data: Failures) -> Callable[[Array], Array]:
    """ln L as a function of (ln rate·end, shapes), with the total profiled out."""
    n = data.found
    constant = n * math.log(n) - n
    if isinstance(data, FailureTimes):
        times = off_zero(data)[:, None] / data.end
        constant -= n * math.log(data.end)

        def shape_of_data(rate: Array, shapes: list[Array]) -> Array:
            value: Array = n * np.log(rate) + curve.log_density(rate * times, shapes).sum(axis=0)
            return value - n * log_found(curve.hazard(rate, shapes))

    else:
        busy = np.flatnonzero(data.counts)
        needed = np.unique(np.concatenate([busy, busy + 1, [len(data)]]))
        times, counts = edges(data)[needed, None] / data.end, data.counts[busy, None]
        first = np.searchsorted(needed, busy)
        constant -= special.gammaln(counts + 1).sum()

        def shape_of_data(rate: Array, shapes: list[Array]) -> Array:
            hazards = curve.hazard(rate * times, shapes)
            value: Array = (counts * log_mass(hazards[first], hazards[first + 1])).sum(axis=0)
            value -= n * log_found(hazards[-1])
            return value

    return lambda points: constant + shape_of_data(np.exp(points[0]), list(points[1:]))


def off_zero(data: FailureTimes) -> Array:
    """The times, with any at 0 moved halfway to the next: some curves have no density at 0."""
    later = data.times[data.times > 0]
    moved: Array = np.maximum(data.times, (later[0] if len(later) else data.end) / 2)
    return moved


def _why_not_converged(mean: _Mean, best: Optimum, score: Callable[[Array], Array]) -> str | None:
    """Why a fit does not count as converged, or None if it does."""

    def no_worse(change: float) -> bool:
        point = best.point.copy()
        point[0] += change
        return bool(score(point[:, None])[0] > best.value - 1e-6)

    if not mean.total < ENDLESS * mean.found or no_worse(-5.0):
        return RUNS_AWAY
    if any(best.at_limit[1:]) and not mean.curve.nests_exponential:
        return AT_LIMIT
    if best.at_limit[0] or (no_worse(2.0) and not any(best.at_limit[1:])):
        return AT_LIMIT
    return None if best.settled else FAILED


def _is_exponential(mean: _Mean, data: Failures) -> bool:
    """Whether a more general curve ended up as Goel–Okumoto's."""
    if not mean.curve.nests_exponential:
        return False
    times = np.linspace(0, data.end, 9)
    hazards = -np.log1p(-mean.expected(times[:2]) / mean.total)
    point = np.log(hazards[1:] * 8)
    plain = _Mean(CURVES["goel-okumoto"], point, data.end, data.found)
    return bool(np.allclose(plain.expected(times), mean.expected(times), rtol=1e-4))
