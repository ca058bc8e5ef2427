"""The posterior of one curve's parameters, allowing for the bursts of real testing.

The count in a period has mean level·ΔF and variance `dispersion` times that, and the level
drifts as a random walk. Neither is assumed: the data say how much there is of each. Time is
scaled so that observation ends at 1.

Priors: the share of faults found so far is uniform on (0, 1); so is 1/dispersion; the drift
(standard deviation of ln level over the whole observation) is exponential with mean 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from seedbug.estimate.growth.curves import Curve, log_found, log_mass
from seedbug.estimate.growth.data import Array, FailureCounts, Failures, edges, grouped
from seedbug.estimate.growth.importance_sampling import importance_sample

PERIODS = 20
"""The data are grouped into this many periods, which bounds the cost."""
DRAWS = 400


class Uncertain(NamedTuple):
    """A gamma distribution for each draw, by its mean and its shape."""

    mean: Array
    certainty: Array


@dataclass(frozen=True)
class Draws:
    """Equally likely states of one curve at the end of observation. Arrays have one per draw."""

    curve: Curve
    log_evidence: float
    rate: Array
    shapes: tuple[Array, ...]
    level: Array
    """Faults expected over the observation, had the level always been what it is now."""
    certainty: Array
    """The shape of the level's gamma distribution."""
    dispersion: Array
    drift: Array
    """Signed: the change in ln level over one more observation's length, for this draw."""

    def left(self, after: float) -> Uncertain:
        """The faults expected to remain, `after` the end. Drift in testing does not change it."""
        with np.errstate(all="ignore"):
            return self._expected(-self._hazard(after), 1.0)

    def faults(self, within: float) -> Uncertain:
        """The faults expected `within` a time of the end."""
        with np.errstate(all="ignore"):
            mass = log_mass(self._hazard(0.0), self._hazard(within))
            # A random walk averaged over a stretch varies a third as much as its last point.
            stretch = np.fmin(np.exp(mass - self._log_density(0.0)), within)
            return self._expected(mass, self._drifted(stretch / 3))

    def intensity(self, after: float) -> Uncertain:
        """The faults expected per unit of time, `after` the end."""
        with np.errstate(all="ignore"):
            return self._expected(self._log_density(after), self._drifted(np.array(after)))

    def _expected(self, log_share: Array, factor: Array | float) -> Uncertain:
        """The faults in a share of the whole curve, times `factor`."""
        means = self.level * np.exp(log_share - log_found(self._hazard(0.0))) * factor
        return Uncertain(np.clip(np.nan_to_num(means), 1e-200, 1e100), self.certainty)

    def _drifted(self, time: Array) -> Array:
        """The factor by which the level drifts in `time`, or in the data's length if less."""
        return np.exp(self.drift * np.sqrt(np.fmin(time, 1.0)))

    def _hazard(self, after: float) -> Array:
        return self.curve.hazard(self.rate * (1 + after), self.shapes)

    def _log_density(self, after: float) -> Array:
        return np.log(self.rate) + self.curve.log_density(self.rate * (1 + after), self.shapes)


def draw(curve: Curve, data: Failures) -> Draws:
    """Sample the posterior. The same data always give the same draws."""
    periods = grouped(data, PERIODS)
    random = np.random.default_rng(list(curve.name.encode()))
    with np.errstate(all="ignore"):
        points, log_evidence = importance_sample(
            lambda points: _log_prior(curve, points) + _filter(curve, points, periods)[0],
            spreads=np.array([3.0, 1.8, 1.3, *curve.spreads]),
            size=DRAWS,
            random=random,
        )
        _, level, certainty = _filter(curve, points, periods)
    rate, dispersion, drift, shapes = _unpack(points)
    steps = special.ndtri((random.permutation(DRAWS) + 0.5) / DRAWS)
    return Draws(curve, log_evidence, rate, shapes, level, certainty, dispersion, drift * steps)


def _unpack(points: Array) -> tuple[Array, Array, Array, tuple[Array, ...]]:
    """Rate, dispersion, drift and shapes, from their unbounded scales."""
    return np.exp(points[0]), 1 + np.exp(points[1]), np.exp(points[2]), tuple(points[3:])


def _log_prior(curve: Curve, points: Array) -> Array:
    rate, dispersion, drift, shapes = _unpack(points)
    # dF(1)/d(ln rate) is the density that makes the share found, F(1), uniform.
    total = points[0] + curve.log_density(rate, shapes)
    total += points[1] - 2 * np.log(dispersion) + points[2] - drift
    for shape, spread in zip(shapes, curve.spreads, strict=True):
        total -= (shape / spread) ** 2 / 2 + np.log(spread * np.sqrt(2 * np.pi))
    prior: Array = total
    return prior


def _filter(curve: Curve, points: Array, periods: FailureCounts) -> tuple[Array, Array, Array]:
    """Follow the level, as a gamma distribution, through the periods.

    Returns the log-likelihood and the mean and shape of the last level.
    """
    rate, dispersion, drift, shapes = _unpack(points)
    times = edges(periods) / periods.end
    hazards = curve.hazard(times[:, None] * rate, shapes)
    shares = np.exp(log_mass(hazards[:-1], hazards[1:]) - log_found(hazards[-1]))
    likelihood, certainty = np.zeros_like(rate), np.ones_like(rate)
    level = np.full_like(rate, periods.found)
    for count, share, width in zip(periods.counts, shares, np.diff(times), strict=True):
        certainty = 1 / (1 / certainty + drift**2 * width)
        mean = np.maximum(level * share, 1e-200)
        likelihood += log_chance(count, mean, excess(mean, dispersion, certainty))
        exposure = certainty / level + share / dispersion
        certainty = certainty + count / dispersion
        level = certainty / exposure
    return likelihood, level, certainty


def excess(mean: Array, dispersion: Array, certainty: Array) -> Array:
    """Variance over mean, less 1, of a count whose level is uncertain."""
    return np.maximum(dispersion - 1 + mean / certainty, 1e-7)


def log_chance(count: float, mean: Array, extra: Array) -> Array:
    """ln P(count) for the negative binomial of variance mean·(1 + extra), less ln(1/count!)."""
    size = mean / extra
    chance: Array = -size * np.log1p(extra)
    if count:
        chance += special.gammaln(size + count) - special.gammaln(size)
        chance -= count * np.log1p(1 / extra)
    return chance
