"""The rival to every curve with a total: failures that thin out but never end.

The trend is Musa and Okumoto's logarithmic curve, ln(1 + θt), which is a steady rate when θ is
small. The level of testing swings about that trend and returns to it, so that a lull is not taken
for the end. Time is scaled so that observation ends at 1.

Priors: the faults expected over the observation are exponential about the number found, and the
level's relative standard deviation about 1; 1/dispersion is uniform; ln θ is normal about 0 with
standard deviation 2; ln of a swing's duration is normal about ln 0.3 with standard deviation 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seedbug.estimate.growth.data import Array, FailureCounts, Failures, edges, grouped
from seedbug.estimate.growth.importance_sampling import importance_sample
from seedbug.estimate.growth.posterior import DRAWS, PERIODS, Uncertain, excess, log_chance

_USUAL_SWING = 0.3
_BEND_SPREAD = 2.0


class _Parameters(NamedTuple):
    """Arrays with one value for each draw."""

    usual: Array
    """The level to which swings return: the faults expected over the observation."""
    dispersion: Array
    swing_size: Array
    swing_time: Array
    bend: Array
    """θ"""


@dataclass(frozen=True)
class EndlessDraws:
    """Equally likely states of the endless model at the end of observation."""

    log_evidence: float
    parameters: _Parameters
    level: Array
    level_variance: Array

    @property
    def dispersion(self) -> Array:
        """How many times a count's variance exceeds its mean, at a known level."""
        return self.parameters.dispersion

    def faults(self, within: float) -> Uncertain:
        """The faults expected `within` a time of the end."""
        p = self.parameters
        swings = np.maximum(within / p.swing_time, 1e-6)
        memory = -np.expm1(-swings) / swings  # The share of today's swing in the average level.
        level = self._level(memory, np.maximum(2 * (1 - memory) / swings - memory**2, 0.0))
        share = np.log1p(p.bend * within / (1 + p.bend)) / np.log1p(p.bend)
        return Uncertain(np.maximum(level.mean * share, 1e-200), level.certainty)

    def intensity(self, after: float) -> Uncertain:
        """The faults expected per unit of time, `after` the end."""
        p = self.parameters
        memory = np.exp(-after / p.swing_time)
        level = self._level(memory, 1 - memory**2)
        slope = p.bend / (1 + p.bend * (1 + after)) / np.log1p(p.bend)
        return Uncertain(level.mean * slope, level.certainty)

    def _level(self, memory: Array, novelty: Array) -> Uncertain:
        return _returning(self.parameters, self.level, self.level_variance, memory, novelty)


def draw_endless(data: Failures) -> EndlessDraws:
    """Sample the posterior. The same data always give the same draws."""
    periods = grouped(data, PERIODS)
    with np.errstate(all="ignore"):
        points, log_evidence = importance_sample(
            lambda points: _log_prior(points) + _filter(_unpack(points, data.found), periods)[0],
            spreads=np.array([1.0, 1.8, 1.3, 1.5, _BEND_SPREAD]),
            size=DRAWS,
            random=np.random.default_rng(1),
        )
        parameters = _unpack(points, data.found)
        _, level, variance = _filter(parameters, periods)
    return EndlessDraws(log_evidence, parameters, level, variance)


def _unpack(points: Array, found: int) -> _Parameters:
    """The parameters, from the logarithmic scales on which they are sampled."""
    usual, burst, size, time, bend = np.exp(points)
    return _Parameters(found * usual, 1 + burst, size, time, bend)


def _log_prior(points: Array) -> Array:
    usual, burst, size, time, bend = points
    total = usual - np.exp(usual) + burst - 2 * np.log1p(np.exp(burst)) + size - np.exp(size)
    total -= (time - np.log(_USUAL_SWING)) ** 2 / 2 + (bend / _BEND_SPREAD) ** 2 / 2
    prior: Array = total - np.log(2 * np.pi * _BEND_SPREAD)
    return prior


def _filter(p: _Parameters, periods: FailureCounts) -> tuple[Array, Array, Array]:
    """Follow the level, as a gamma distribution, through the periods.

    Returns the log-likelihood, and the mean and variance of the last level.
    """
    times = edges(periods) / periods.end
    shares = np.diff(np.log1p(times[:, None] * p.bend), axis=0) / np.log1p(p.bend)
    likelihood = np.zeros_like(p.usual)
    level, variance = p.usual, (p.swing_size * p.usual) ** 2
    for count, share, width in zip(periods.counts, shares, np.diff(times), strict=True):
        memory = np.exp(-width / p.swing_time)
        level, certainty = _returning(p, level, variance, memory, 1 - memory**2)
        mean = np.maximum(level * share, 1e-200)
        likelihood += log_chance(count, mean, excess(mean, p.dispersion, certainty))
        exposure = certainty / level + share / p.dispersion
        level = (certainty + count / p.dispersion) / exposure
        variance = level / exposure
    return likelihood, level, variance


def _returning(
    p: _Parameters, level: Array, variance: Array, memory: Array, novelty: Array
) -> Uncertain:
    """A later level. It keeps `memory` of today's swing, and gains `novelty` of a new one."""
    mean = p.usual + memory * (level - p.usual)
    spread = memory**2 * variance + novelty * p.swing_size**2 * p.usual * mean
    return Uncertain(mean, mean**2 / spread)
