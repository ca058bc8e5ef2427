"""Littlewood–Verrall: gap i has density b·ψ(i)^b / (t + ψ(i))^(b+1), ψ(i) = e^(β₀ + β₁i)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from seedbug.estimate.growth.data import Array, Failures, FailureTimes, edges
from seedbug.estimate.growth.fit import AT_LIMIT, FAILED, Fit, Process, akaike, maximise

NAME = "littlewood-verrall"


@dataclass(frozen=True)
class _RandomRates(Process):
    b: float
    beta0: float
    beta1: float
    data: FailureTimes

    def psi(self, index: Array) -> Array:
        return np.exp(self.beta0 + self.beta1 * index)

    def gap_hazards(self, times: Array) -> Array:
        hazards: Array = self.b * np.log1p(np.diff(times) / self.psi(np.arange(1.0, len(times))))
        return hazards

    def expected(self, times: Array) -> Array:
        """Take each gap as ψ(i) times the observed ratio, since for b ≤ 1 a gap has no mean."""
        n, end = self.data.found, self.data.end
        ratio = np.mean(np.diff(edges(self.data)) / self.psi(np.arange(1.0, n + 1)))
        start, elapsed = np.where(times < end, 0.0, n), np.where(times < end, times, times - end)
        slope = max(self.beta1, 1e-12)
        expected: Array = start + np.log1p(slope * elapsed / ratio / self.psi(start + 0.5)) / slope
        return expected


def fit_littlewood(data: Failures, rough: bool) -> Fit:
    """Maximum likelihood. The model never runs out of failures, so it has no total."""
    if not isinstance(data, FailureTimes):
        return Fit(NAME, False, note="needs the time of each failure")
    n = data.found
    gaps = np.append(np.diff(edges(data)), data.end - data.times[-1])[:, None]
    index = np.arange(1.0, n + 2)[:, None]

    def unpack(points: Array) -> tuple[Array, Array, Array]:
        beta0 = points[0] + points[1] - points[2] / 2 + math.log(data.end / n)
        return np.exp(points[0]), beta0, points[2] / n

    def score(points: Array) -> Array:
        b, beta0, beta1 = unpack(points)
        log_psi = beta0 + beta1 * index
        spent = np.log1p(gaps * np.exp(-log_psi))
        value: Array = n * np.log(b) - (log_psi + spent)[:-1].sum(axis=0) - b * spent.sum(axis=0)
        return value

    best = maximise(
        score,
        starts=[(0.0, 1.0, 3.0), (-3.0, -2.0, -1.0, 0.0), (0.3, 1.0, 2.0, 4.0, 8.0)],
        limits=[(-3.0, 20.0), (-25.0, 10.0), (0.0, 100.0)],
        rough=rough,
    )
    b, beta0, beta1 = map(float, unpack(best.point))
    process = _RandomRates(b, beta0, beta1, data)
    if best.point[2] < 1e-3:
        return Fit(NAME, False, note="the gaps do not lengthen", _process=process)
    if best.point[0] < -2.9 or best.at_limit[1] or not best.settled:
        return Fit(NAME, False, note=AT_LIMIT if best.settled else FAILED)
    return Fit(
        NAME,
        converged=True,
        log_likelihood=best.value,
        aic=akaike(best.value, 3),
        intensity=float(process.b / (process.psi(index[-1]) + gaps[-1])[0]),
        parameters={"b": process.b, "beta0": process.beta0, "beta1": process.beta1},
        note="has no total by design",
        _process=process,
    )
