"""Adaptive importance sampling of a density in a few dimensions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from seedbug.estimate.growth.data import Array

ROUNDS = 6
BATCH = 700
FREEDOM = 4
"""Proposals are Student's t, whose tails are heavier than the target's."""
ENOUGH = 40
"""The effective number of points that the next proposal is fitted to, at least."""


@dataclass(frozen=True)
class _Proposal:
    centre: Array
    root: Array

    def sample(self, random: np.random.Generator) -> Array:
        normal = random.standard_normal((len(self.centre), BATCH))
        steps = normal / np.sqrt(random.chisquare(FREEDOM, BATCH) / FREEDOM)
        points: Array = self.centre[:, None] + np.einsum("ij,jn->in", self.root, steps)
        return points

    def log_density(self, points: Array) -> Array:
        size = len(self.centre)
        steps = np.einsum("ij,jn->in", np.linalg.inv(self.root), points - self.centre[:, None])
        scale = special.gammaln((FREEDOM + size) / 2) - special.gammaln(FREEDOM / 2)
        scale -= size / 2 * np.log(FREEDOM * np.pi) + np.log(np.diag(self.root)).sum()
        density: Array = scale - (FREEDOM + size) / 2 * np.log1p((steps**2).sum(axis=0) / FREEDOM)
        return density


def importance_sample(
    log_density: Callable[[Array], Array], spreads: Array, size: int, random: np.random.Generator
) -> tuple[Array, float]:
    """`size` equally weighted points, one per column, and the log of the density's integral.

    The search starts about 0 with the given `spreads`. Each round draws from a proposal fitted
    to all points so far, which are weighted against the mixture of all proposals.
    """
    proposals = [_Proposal(np.zeros_like(spreads), np.diag(spreads))]
    points, heights = np.empty((len(spreads), 0)), np.empty(0)
    for _ in range(ROUNDS):
        batch = proposals[-1].sample(random)
        points = np.hstack([points, batch])
        height = log_density(batch)
        heights = np.append(heights, np.where(np.isfinite(height), height, -1e300))
        mixture = np.mean([np.exp(each.log_density(points)) for each in proposals], axis=0)
        log_weights = heights - np.log(mixture)
        proposals.append(_fitted(points, _flattened(log_weights)))
    chosen = np.searchsorted(np.cumsum(normalised(log_weights)), (np.arange(size) + 0.5) / size)
    return points[:, chosen], float(special.logsumexp(log_weights) - np.log(len(heights)))


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1."""
    weights: Array = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def _flattened(log_weights: Array) -> Array:
    """The weights, tempered until the effective number of points is at least `ENOUGH`."""
    for power in 0.5 ** np.arange(60):
        weights = normalised(log_weights * power)
        if 1 / (weights**2).sum() >= ENOUGH:
            break
    return weights


def _fitted(points: Array, weights: Array) -> _Proposal:
    centre = (points * weights).sum(axis=1)
    offsets = points - centre[:, None]
    covariance = np.einsum("in,jn->ij", offsets * weights, offsets)
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(centre)))
    return _Proposal(centre, root.astype(np.float64))
