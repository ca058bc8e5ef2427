"""The result of fitting any model, and the search for a maximum that all models share."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from seedbug.estimate.growth.data import Array

ENDLESS = 1000
"""A total beyond this many times the faults found has run to infinity."""
RUNS_AWAY = "the total runs to infinity"
AT_LIMIT = "a parameter runs to its limit"
AT_LEAST = "the total is at its least, the faults found"
FAILED = "the search did not converge"
TOO_FEW = "too little data"


class Process(ABC):
    """A model with its parameters fixed."""

    @abstractmethod
    def expected(self, times: Array) -> Array:
        """The faults expected by each time."""

    def gap_hazards(self, times: Array) -> Array:
        """−ln P(gap is longer) for the gaps between failures at `times`, which start with 0."""
        return np.diff(self.expected(times))


@dataclass(frozen=True)
class Fit:
    """One model fitted to one set of data. `note` says why not, or what to bear in mind."""

    name: str
    converged: bool
    total: float | None = None
    """None unless the fit converged and the model has a limit."""
    log_likelihood: float | None = None
    aic: float | None = None
    intensity: float | None = None
    """Failures per unit of time at the end. Its inverse is the mean time to the next failure."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    note: str | None = None
    _process: Process | None = field(default=None, repr=False, compare=False)

    def expected(self, time: float) -> float | None:
        """The faults expected by `time`. A fit that ran to infinity gives its limiting curve."""
        if self._process is None:
            return None
        with np.errstate(all="ignore"):
            value = float(self._process.expected(np.array([float(time)]))[0])
        return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Optimum:
    """The best point that a search found, its score, and whether the search converged."""

    point: Array
    value: float
    settled: bool
    at_limit: tuple[bool, ...]


def maximise(
    score: Callable[[Array], Array],
    starts: Sequence[Sequence[float]],
    limits: Sequence[tuple[float, float]],
    rough: bool,
) -> Optimum:
    """Maximise `score`, which takes one point per column, from the best of a grid of `starts`.

    A `rough` search is good enough to predict from, though not to quote, and is much quicker.
    """
    low, high = np.array(limits).T

    def loss(point: Array) -> float:
        inside = np.minimum(np.maximum(point, low), high)
        value = float(score(inside[:, None])[0])
        # The slope outside the limits keeps the simplex from wandering off on a plateau.
        return 1e-3 * float(abs(point - inside).sum()) - value if math.isfinite(value) else 1e300

    grid = np.array(list(itertools.product(*starts)), dtype=np.float64).T
    scores = np.concatenate([score(part) for part in np.array_split(grid, 8, axis=1) if part.size])
    point = grid[:, np.where(np.isfinite(scores), scores, -np.inf).argmax()]
    best, settled = loss(point), False
    tolerance = 1e-3 if rough else 1e-13 * min(max(abs(best), 1e3), 1e12)
    options = {"xatol": 0.5 if rough else 0.05, "fatol": tolerance, "maxfev": 500}
    for attempt, step in enumerate((0.5, -0.2, 0.1, -0.1, 0.1)):  # A restart unsticks a simplex.
        simplex = {"initial_simplex": np.vstack([point, point + step * np.eye(len(point))])}
        found = optimize.minimize(loss, point, method="Nelder-Mead", options=options | simplex)
        settled = rough or (attempt > 0 and best - found.fun < 1e5 * tolerance)
        point, best = np.clip(found.x, low, high), float(found.fun)
        if settled:
            break
    at_limit = tuple(map(bool, (point < low + 0.05) | (point > high - 0.05)))
    return Optimum(point, -loss(point), bool(settled and best < 1e300), at_limit)


def akaike(log_likelihood: float, parameters: int) -> float:
    """AIC = 2k − 2 ln L."""
    return 2 * parameters - 2 * log_likelihood
